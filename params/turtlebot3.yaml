# A TurtleBot 3 Burger with an LDS-01 on ROS 2 Jazzy. This file has not run on hardware.
# "Published" values are from turtlebot3 2.3.6, its OpenCR firmware, hls_lfcd_lds_driver 2.1.1 and
# the e-Manual. "Assumed" ones are starting points: `kmpc-fleet calibrate` measures them.
# An LDS-02 or LDS-03 has another driver, so calibrate before driving with one.
# The base holds its last cmd_vel for as long as turtlebot3_node runs.
/**:
  ros__parameters:
    robot:
      radius: 0.16            # Published: 0.124 to the rear corners; the lidar is blind to 0.152.
      separation: 0.32
      max_speed: 0.21         # Published: 61 rpm on wheels of 33 mm radius.
      max_accel: 0.8          # Assumed; the firmware does not ramp.
    drive:
      kind: diff
      max_speed: 0.21
      wheel_separation: 0.16  # Published; a wheel cannot go faster to turn.
      deadband: 0.01          # Published: cmd_vel is cut to whole cm/s.
      max_reverse_speed: 0.1
      max_turn_rate: 2.6      # Published.
      max_turn_accel: 3.2     # Assumed, as are the rest.
      cruise_accel: 0.4
      lag: 0.1
      slip: 0.05
    sensing:
      kind: laser
      radius: 2.5
      latency: 0.03           # Assumed. `filter.certificate: tracks` needs 0.08, for odometry's age.
      position_error: 0.01    # Assumed, as are the errors below.
      velocity_error: 0.03    # Odometry gives the mean over its last 50 ms (published), so these
      turn_rate_error: 0.1    # two cover 25 ms of the accelerations above.
      map_error: 0.06
    laser:
      x: -0.032               # Published; TF overrides the mount.
      stamp_at: 1.0           # Published: the driver stamps a sweep when it has ended,
      reversed: true          # lists its last beam first,
      zero_is_free: true      # and gives 0 for an empty beam
      infinity: failed        # as for a failed one.
      beyond_range_is_free: true  # Real units also give returns of up to 4.2 m.
      beams: 360              # Published, down to range_error_share.
      range_min: 0.12
      range_max: 3.5
      period: 0.2
      sweep_time: 0.2
      range_error: 0.009      # With the share: 15 mm up to half a metre, and 5% beyond.
      range_error_share: 0.05
      visible_radius: 0.03    # Assumed: at this height it shows only its lidar,
      outline_error: 0.035    # which is 3.2 cm off its centre (published).
      bearing_error: 0.01     # Assumed, as are the rest.
      stamp_error: 0.02
      invalid_share: 0.05
      timeout: 0.7
      typical_position_error: 0.35
      typical_velocity_error: 1.42
      typical_return_error: 0.1
    planner:
      base_model: turtlebot3
    node:
      base_frame: base_footprint
      cmd_vel_stamped: true
      cmd_vel_in_stamped: true
    sim:                      # Only the simulator reads the rest. All is published.
      odometry_period: 0.05
      angle_min: 0.0
      command_step: 0.01
      cmd_vel_timeout: 0.0
    physics:
      mass: 1.0
      wheel_radius: 0.033
      averaged_twist: true
      laser_height: 0.182
