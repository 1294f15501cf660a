# A gyro and an accelerometer. Yaw starts at 0 and rests on the gyro, and its variance grows.
# Apart from use_mag, these are the defaults.
/**:
  ros__parameters:
    use_mag: false
    world_frame: enu      # or nwu, or ned
    fixed_frame: odom
    publish_tf: false     # leave it off if anything else publishes the IMU's frame

    # gyro_scale: 1.0     # 0.0174533 if the driver publishes deg/s
    # accel_scale: 1.0    # 9.80665 if it publishes g
    # gyro_range: 0.0     # rad/s at which the gyro clips; 0 detects it

    # `mef-attitude calibrate` measures these two.
    # gyro_bias: [0.0, 0.0, 0.0]
    # gyro_noise: 0.0002  # rad/s/sqrt(Hz)
