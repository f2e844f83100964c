# A rectangular warehouse robot, 0.8 m by 0.56 m, with a 270° lidar at two opposite corners.
# It is no particular product: every value is assumed. Put in your own footprint, limits and
# mounts, and let `kmpc-fleet calibrate` measure the rest.
/**:
  ros__parameters:
    robot:
      footprint: "[[0.4, 0.28], [-0.4, 0.28], [-0.4, -0.28], [0.4, -0.28]]"
      max_speed: 1.2
      max_accel: 1.2
    drive:
      kind: diff
      max_speed: 1.2
      wheel_separation: 0.44
      deadband: 0.005
      max_reverse_speed: 0.3
      max_turn_rate: 1.2
      max_turn_accel: 2.5
      cruise_accel: 0.6
      lag: 0.08
      dead_time: 0.02
      slip: 0.03
    sensing:
      kind: laser
      shelf_radius: 2.5
      latency: 0.03
      position_error: 0.005
      velocity_error: 0.02
      turn_rate_error: 0.03
      map_error: 0.04
    laser:
      # Frame, x, y and yaw. Between them they see along all four sides. TF overrides these.
      mounts: '[["front_laser", 0.4, 0.28, 0.7854], ["rear_laser", -0.4, -0.28, -2.3562]]'
      field_of_view: 4.7124
      beams: 541
      range_min: 0.05
      range_max: 15.0
      period: 0.067
      sweep_time: 0.05        # Three quarters of a turn of the mirror.
      range_error: 0.02
      bearing_error: 0.005
      stamp_error: 0.005
      outline_error: 0.01
    planner:
      base_model: warehouse_robot
    node:
      cmd_vel_stamped: true
      cmd_vel_in_stamped: true
    sim:                      # Only the simulator reads the rest.
      odometry_period: 0.02
    physics:
      mass: 70.0
      payload: 30.0
      wheel_radius: 0.0625
      encoder_ticks: 20000
      laser_height: 0.18
