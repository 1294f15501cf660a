# A gyro, an accelerometer and a magnetometer. These are the defaults, and they suit a 6-axis IMU too:
# the output never waits for the magnetometer.
/**:
  ros__parameters:
    use_mag: true
    world_frame: enu      # or nwu, or ned
    fixed_frame: odom
    publish_tf: false     # leave it off if anything else publishes the IMU's frame

    # declination: 0.0    # rad, east positive; makes yaw refer to true north
    yaw_offset: 0.0       # rad, added to yaw

    # `mef-attitude calibrate` measures these. The field used is mag_matrix * (reading - mag_bias).
    # mag_bias_x: 0.0
    # mag_bias_y: 0.0
    # mag_bias_z: 0.0
    # mag_matrix: [1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0]
