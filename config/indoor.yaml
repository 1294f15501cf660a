# A robot with wheels and a localiser, and no source of north.
/**:
  ros__parameters:
    platform: wheeled
    use_mag: false        # steel and motors bend the field indoors
    odom_topic: odom      # the wheels' own, never a filter's
    heading_topic: pose   # slam_toolbox's; AMCL's is amcl_pose. Leave it out if there is no localiser
