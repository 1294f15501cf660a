# The paper's experiment: a gyro at 10 Hz, and one noisy vector whose reference moves.
/**:
  ros__parameters:
    use_accel: false      # leaves the gyro and the vectors alone

    vectors: [sun]
    sun:
      topic: sun
      stddev: 1.0
      reference_topic: sun_reference   # a fixed one would be `reference: [0.0, 0.0, 1.0]`

    gyro_noise: 0.00316   # 0.01 rad/s a sample, at 10 Hz

    # The paper's gyro has no other error.
    gyro_bias_stddev: 0.0
    gyro_scale_stddev: 0.0
    timing_stddev: 0.0
