"""The constants that were fitted to recordings. They are no property of one sensor, and so are not parameters."""

from dataclasses import dataclass


@dataclass(slots=True)
class Tuning:
    # Partial updates. Each is a variance of a direction in sensor axes.
    handled: float = 0.043  # of the vertical, from which the sensor is no vehicle's
    hard_iron_variety: float = 0.79  # of the field, from which hard iron is learnt
    assumed_life: float = 1200.0  # s for which a calibration lasts that rests on assumptions
    aided_life: float = 7200.0  # and one that rests on a measured velocity, on an upright body
    # Gyro.
    force_noise: float = 0.00033  # noise per unit of acceleration, (rad/s/√Hz) / (m/s²)
    aliasing: float = 0.0073  # the share of the jitter between samples that is noise
    cross_axis: float = 0.22  # uncertainty of its axes, relative to that of its scale
    rest_noise: float = 0.0003  # as a measurement of its bias, rad/s/√Hz
    accel_scale: float = 0.02  # uncertainty of the accelerometer's, by its data sheet
    wheeled_accel_scale: float = 0.05  # and by the worst, where too small a one would pass for speed up a slope
    # Any motion.
    residual_floor: float = 0.043  # least noise density of the velocity, m/s √s
    residual_time: float = 0.15  # s; turns its residual's square into a noise density
    residual_force: float = 0.0081  # s³; likewise for the squared change in the force's strength
    residual_vertical: float = 22.0  # the vertical's noise density over the horizontal's
    drift_rate: float = 0.19  # 1/s; turns a lasting residual's square into noise of the velocity
    low_pass_time: float = 1.1  # s over which a lasting residual or force is found
    tilt_rate: float = 0.052  # 1/s; turns a handled sensor's squared horizontal force into noise of the tilt
    force_time: float = 3.5  # s; turns a vehicle's mean square of that force into noise of its speed
    force_fast: float = 0.25  # s; likewise for its present square
    force_memory: float = 41.0  # s for which that mean lasts
    first_force: float = 0.0026  # where it starts, m²/s⁴
    wind_share: float = 0.11  # the share of that noise that the wind or the current has too
    unseen_tilt: float = 0.036  # the share of the force's mean square that may have become tilt unseen
    bias_forgetting: float = 0.0048  # s³/m²; how fast that force undoes the bias that was learnt from this model
    first_speed: float = 7.8  # uncertainty of the speed at the start, m/s
    body_velocity_time: float = 100.0  # s for which a speed along the sensor's axes lasts
    lever: float = 0.2  # uncertainty of the sensor's place, m
    # Vehicles.
    skid_time: float = 1.5  # s for which a contradicted constraint gives way
    wheel_slip: float = 0.1  # noise density of the sideways and vertical speed, m/s √s
    slip_angle: float = 0.04  # and what each m/s of speed adds to it, rad √s
    wheel_drift: float = 0.04  # `wind_share` on the ground
    wheel_cornering: float = 2.2  # s; turns the mean square of the cornering force into noise of the speed
    wheel_pull: float = 0.3  # s; likewise for the present square of the forward force
    rotor_noise: float = 0.043  # noise density of the drag, m/s² √s
    wing_slip: float = 2.0  # noise density of the sideways and vertical airspeed, m/s √s
    airspeed_noise: float = 3.0  # noise of the airspeed, m²/s³
    yaw_misalignment: float = 0.018  # how well the sensor is lined up with the direction of travel, rad
    side_slip: float = 0.017  # rad
    # The IMU's errors that only a measured velocity shows.
    force_floor: float = 0.02  # noise density of the integrated acceleration, m/s²/√Hz
    force_error: float = 0.02  # and its part that is relative to the acceleration, √s
    vibration: float = 0.5  # the share of the accelerometer's jitter that does not cancel in the velocity
    opened_bias: float = 0.05  # uncertainty of the accelerometer's bias, m/s²
    turning_noise: float = 0.002  # the gyro's noise density relative to its rate, √s
    # Wheels.
    slip: float = 0.01  # noise density of their speed, along and across, m/s √s
    turning_slip: float = 0.065  # what each rad/s adds to it, m √s
    rolling_slip: float = 0.005  # and each m/s, √s
    turn_noise: float = 0.02  # noise density of their turn rate, rad/s √s
    turn_slip: float = 0.06  # and its part that is relative to the rate, √s
    turn_scale: float = 0.3  # uncertainty of that rate's scale, which skid steering makes large
    turn_offset: float = 0.01  # and of its offset, rad/s
    # GNSS.
    fix_white: float = 0.4  # the white noise of a fix, over its σ
    fix_floor: float = 0.01  # and that which any has, m
    fix_time: float = 8.0  # s in which its error moves by its σ
    least_fix_scale: float = 0.15  # how far below the stated variance that may be learnt
    usual_velocity: float = 0.07  # σ of a velocity that states none, m/s
    velocity_error: float = 0.65  # its Gauss-Markov error, over its σ
    gnss_smoothing: float = 0.08  # s; turns the acceleration into an error of that velocity
    stamp_jitter: float = 0.012  # s
    resolution: float = 2.0  # the squared speed, over its variance, below which it is taken for none
    linear_yaw: float = 0.15  # rad; the σ of the yaw from which GNSS leaves the calibrations alone
    linearising_time: float = 0.5  # s for which the errors of an unsure yaw outlast it
    drift_walk: float = 3e-4  # of a drifting heading's rate, rad/s/√s
    second_order: float = 0.7  # the shares of θ × δv and of θ² v̂ that count as noise
    second_order_yaw: float = 0.25
    first_tilt: float = 0.2  # rad; the error of the tilt that one reading gives on wheels
    track_margin: float = 0.2  # the share of its variance that is added to a yaw from GNSS, whose errors last
    track_alignment: float = 0.005  # error of the heading from GNSS that no motion reveals, rad
    # The robust update, and the learner of noise.
    tail: float = 5.0  # Student's degrees of freedom
    wild: float = 16.0  # the energy of a reading that has nothing to do with the prediction
    evidence_time: float = 1.1  # s within which readings count as one
    bias_cost: float = 0.85  # the energy, for each such time and axis, of a source's staying biased
    sum_time: float = 2.0  # s over which innovations are summed
    learning_time: float = 4.5  # s
    level_time: float = 25.0  # s; the same for the noise's usual level
    first_readings: float = 4.0  # how many a first guess of the noise is worth
    # The search.
    alarm: float = 14.0  # the normalised innovation squared at which faults are tried
    cover: float = 10.0  # the energy within which σ covers a rival
    naming: float = 13.0  # within which a rival keeps the leader's fault from being named
    beam: float = 45.0  # and beyond which it is dropped
    patience: float = 600.0  # s for which a rival that gains nothing is kept, times the energy by which it is behind
    # Rest.
    resting_walk: float = 0.3  # the share of `gyro_bias_walk` that holds at rest
    retroactive_yaw: float = 0.2  # rad; up to this σ of the yaw, a new bias takes back the old one's drift
    # Magnetometer. Fields are relative to the reference's strength.
    field_limit: float = 0.1  # misfit at which the field counts as disturbed
    field_tolerance: float = 9.4  # how much the usual misfit adds to that limit's square
    field_misfit: float = 0.24  # s; turns the field's squared misfit into a noise density
    field_misfit_time: float = 2.3  # s for which a misfit is remembered
    field_excess: float = 6.1  # s; turns squared misfit near the limit, or past it, into a noise density
    field_motion: float = 0.042  # noise density that motion adds
    heading_alignment: float = 0.004  # error of magnetic north that no motion reveals, rad
    # The shares of these squares that count as such an error too.
    uneven_share: float = 0.17  # of the usual misfit
    iron_share: float = 0.14  # of hard iron that has shown itself, but is not yet learnt
    offset_share: float = 0.33  # of the angle between the field's north and the filter's
