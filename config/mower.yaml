# A slow robot that finds true north from RTK fixes and its wheels.
/**:
  ros__parameters:
    platform: wheeled
    use_mag: false
    odom_topic: odom                 # the wheels' own, never a filter's
    gnss_fix_topic: gnss/fix
    gnss_antenna: [0.3, 0.0, 0.2]    # the demo's: forward, left and up from the axle, m; or set base_frame
