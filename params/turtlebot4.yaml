# A TurtleBot 4 (Standard) on ROS 2 Jazzy. This file has not run on hardware.
# "Published" values are from its URDF, the Create 3's documentation and simulator (3.0.3), and
# rplidar_ros 2.1.0. "Assumed" ones are starting points: `kmpc-fleet calibrate` measures them.
# Turn off the Create 3's reflexes, which override cmd_vel; see docs/deployment.md.
/**:
  ros__parameters:
    robot:
      radius: 0.2             # Published: 342 mm across; 3 cm are added.
      separation: 0.4
      max_speed: 0.306        # Published: the limit while the base's safety features are on.
      max_accel: 0.6          # Each wheel is ramped at 0.9 (published), for this and for turning.
    drive:
      kind: diff
      max_speed: 0.306
      wheel_separation: 0.233 # Published; the speed limit holds for each wheel.
      max_reverse_speed: 0.0  # Published: the base limits how far it backs up.
      max_turn_rate: 1.9      # Published.
      max_turn_accel: 2.5     # The rest of the wheels' 0.9 m/s².
      cruise_accel: 0.4       # Assumed.
      lag: 0.1                # Assumed.
      slip: 0.05              # Assumed.
    sensing:
      kind: laser
      radius: 3.0
      latency: 0.08           # Odometry comes at 20 Hz (published); 30 ms more are assumed.
      position_error: 0.01    # Assumed, as are the errors below.
      velocity_error: 0.03
      turn_rate_error: 0.08
      map_error: 0.08
    laser:
      x: -0.04                # Published; TF overrides the mount.
      yaw: 1.5708
      stamp_at: 1.0           # Published: the driver stamps a sweep when it has ended,
      reversed: true          # lists its last beam first,
      infinity: failed        # and gives +inf for a failed beam as for an empty one.
      beams: 720              # Published, for an RPLIDAR A1 at 8000 samples a second.
      range_min: 0.15
      range_max: 12.0
      period: 0.13            # Real units' messages show 0.12 to 0.135.
      sweep_time: 0.13
      self_radius: 0.18       # Returns from the robot's own tower.
      # The tower's four posts are nearer than range_min, so their beams read +inf. These wedges are
      # outside the proof. Listed as `own_sectors` they are inside it, but another robot could hide in
      # one, so a robot then drives only under `fleet.alone: true`.
      own_wedges: [-0.614, -0.493, 0.301, 0.455, 2.686, 2.84, -2.649, -2.528]
      visible_radius: 0.035   # Assumed: at this height it shows its lidar,
      outline_error: 0.05     # which is 4 cm off its centre.
      parts_radius: 0.125     # Published: it also shows the tower's posts,
      parts_width: 0.112      # of which only one at a time is seen next to the lidar.
      parts_clearance: 0.09   # Assumed: nothing comes within 15 mm of `robot.radius`.
      range_error: 0.02       # Assumed, as are the rest.
      range_error_share: 0.01
      bearing_error: 0.01
      stamp_error: 0.02
      invalid_share: 0.1
      timeout: 0.5
      typical_position_error: 0.35  # What the errors above lead to in the simulator.
      typical_velocity_error: 1.42
      typical_return_error: 0.1
    planner:
      base_model: turtlebot4
    node:
      cmd_vel_stamped: true
      cmd_vel_in_stamped: true
      # radio_interface: wlan0  # For more than a few robots; see docs/network.md.
    sim:                      # Only the simulator reads the rest. All is published.
      odometry_period: 0.05
      wheel_accel: 0.9
    physics:
      mass: 4.9               # The sum of the URDF's parts.
      wheel_radius: 0.03575
      encoder_ticks: 508.8
      laser_height: 0.193
      posts: [0.031, 0.114, 0.006, 0.031, -0.114, 0.006, -0.076, 0.091, 0.006, -0.076, -0.091, 0.006]
