# A rover, a car or a tracked robot: it moves along its own forward axis, either way.
/**:
  ros__parameters:
    platform: wheeled

    # The IMU's joint in the URDF. The body's axes are forward, left and up.
    # mounting: [0.0, 0.0, 0.0]       # roll, pitch, yaw, rad; the last few degrees are learnt
    # imu_position: [0.0, 0.0, 0.0]   # m, from the middle of the axle that does not steer
    # base_frame: base_link           # takes those two from /tf_static, and makes the outputs the body's

    use_mag: true                   # false indoors, or near the motors
    # declination: 0.0              # rad, east positive
