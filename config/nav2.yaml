# For nav2.launch.py: mef_attitude, robot_localization's two EKFs and navsat_transform_node.
# The launch file hands the topics and base_frame below on to the other three.

# mef_attitude. Keep it first: the sections below must win over it for their own nodes.
/**:
  ros__parameters:
    platform: wheeled
    base_frame: base_link        # /tf_static must lead from it to the IMU's frame and the fix's
    odom_topic: odom             # the wheels' own Odometry
    gnss_fix_topic: gps/fix
    use_mag: false
    remove_gyro_bias: true       # the EKFs have no bias of their own
    # gnss_velocity_topic: gps/fix_velocity
    # heading_topic: gps/navheading

# Both EKFs are planar: height, roll and pitch are not fused and have no process noise, so they stay zero.
# two_d_mode would overwrite the tilt's variances and keep their correlations, which need not be a valid covariance.
# Keep process_noise_covariance whole: robot_localization 3.6.0 has no default, and 3.5.2 wants all 15 x 15.

# odom -> base_link, which never jumps: the wheels, and ~/imu_continuous.
/**/ekf_odom:
  ros__parameters:
    frequency: 30.0
    two_d_mode: false
    publish_tf: true
    world_frame: odom
    odom0_config: [false, false, false,  false, false, false,
                   true,  true,  false,  false, false, false,   # velocity
                   false, false, false]
    imu0_config: [false, false, false,  false, false, true,     # yaw
                  false, false, false,  false, false, true,     # its rate
                  false, false, false]
    process_noise_covariance: [
      0.05, 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0.,
      0., 0.05, 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0.,
      0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0.,
      0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0.,
      0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0.,
      0., 0., 0., 0., 0., 0.06, 0., 0., 0., 0., 0., 0., 0., 0., 0.,
      0., 0., 0., 0., 0., 0., 0.03, 0., 0., 0., 0., 0., 0., 0., 0.,
      0., 0., 0., 0., 0., 0., 0., 0.03, 0., 0., 0., 0., 0., 0., 0.,
      0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0.,
      0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0.,
      0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0.,
      0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0.02, 0., 0., 0.,
      0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0.01, 0., 0.,
      0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0.01, 0.,
      0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0.]

# map -> odom, east-north-up: the wheels, imu/data and the fixes.
/**/ekf_map:
  ros__parameters:
    frequency: 30.0
    two_d_mode: false
    publish_tf: true
    world_frame: map
    odom0_config: [false, false, false,  false, false, false,
                   true,  true,  false,  false, false, false,   # velocity
                   false, false, false]
    odom1_config: [true,  true,  false,  false, false, false,   # position
                   false, false, false,  false, false, false,
                   false, false, false]
    imu0_config: [false, false, false,  false, false, true,     # yaw; set no rejection threshold, as it steps once
                  false, false, false,  false, false, true,     # its rate
                  false, false, false]
    process_noise_covariance: [
      0.05, 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0.,
      0., 0.05, 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0.,
      0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0.,
      0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0.,
      0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0.,
      0., 0., 0., 0., 0., 0.06, 0., 0., 0., 0., 0., 0., 0., 0., 0.,
      0., 0., 0., 0., 0., 0., 0.03, 0., 0., 0., 0., 0., 0., 0., 0.,
      0., 0., 0., 0., 0., 0., 0., 0.03, 0., 0., 0., 0., 0., 0., 0.,
      0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0.,
      0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0.,
      0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0.,
      0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0.02, 0., 0., 0.,
      0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0.01, 0., 0.,
      0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0.01, 0.,
      0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0., 0.]

/**/navsat_transform:
  ros__parameters:
    frequency: 30.0
    use_odometry_yaw: true       # makes the map east-north-up whatever the yaw is at the start
    magnetic_declination_radians: 0.0
    yaw_offset: 0.0
    zero_altitude: true
    wait_for_datum: false        # the map's origin is where the robot starts
