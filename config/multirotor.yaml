# A multirotor: its thrust is along its own up, and rotor drag shows its airspeed.
/**:
  ros__parameters:
    platform: multirotor

    # The IMU's joint in the URDF. The body's axes are forward, left and up, so for an autopilot's
    # forward-right-down IMU the roll is 3.14159.
    # mounting: [0.0, 0.0, 0.0]       # roll, pitch, yaw, rad; the last few degrees are learnt
    # imu_position: [0.0, 0.0, 0.0]   # m, from the centre of mass
    # base_frame: base_link           # takes those two from /tf_static, and makes the outputs the body's

    use_mag: true
    # declination: 0.0              # rad, east positive
