"""Constants of the noise models that are no property of one sensor, and so are not parameters."""

from dataclasses import dataclass


@dataclass(slots=True)
class Tuning:
    block: float = 0.1  # least s between updates of the joint covariance
    rate_noise: float = 4.9e-5  # gyro noise per unit of rate, √s
    force_noise: float = 0.00068  # gyro noise per unit of acceleration, (rad/s/√Hz) / (m/s²)
    cross_axis: float = 0.24  # uncertainty of the gyro's axes, relative to that of its scale
    scale_walk: float = 9.1e-6  # 1/√s
    accel_bias_walk: float = 2.9e-6  # m/s²/√s
    sway_floor: float = 0.0043  # least noise density of the velocity, m/s √s
    sway_slow: float = 0.023  # s; turns the velocity's slow variance into a noise density
    sway_slow_time: float = 40.0  # s
    sway_fast: float = 0.014  # s; likewise for its present square
    sway_force: float = 0.018  # s³; likewise for the squared change in the force's strength
    sway_turn: float = 0.00026  # m² s; and for the squared rate
    sway_youth: float = 4.1  # at first, that time is at most this many times the tilt's age
    sway_start: float = 0.002  # variance of the velocity before any is seen, m²/s²
    drift_time: float = 1.4  # s over which a lasting sway is found
    drift_rate: float = 0.042  # 1/s; turns its square into noise of the velocity
    lean_time: float = 2.9  # s over which a lasting horizontal force is found
    lean_rate: float = 0.012  # 1/s; turns its square into noise of the tilt
    lean_doubt: float = 0.005  # the share that counts even when it looks like an acceleration
    lean_bias_rate: float = 9.1e-5  # 1/s³; and into noise of the gyro bias
    cruise_time: float = 140.0  # s for which a speed along the sensor's axes lasts
    first_time: float = 0.5  # s for which the mean force may overrule the first tilt
    first_error: float = 0.26  # rad by which it must differ to do so
    trust_time: float = 0.74  # s after which the gyro's calibration is learnt at half its gain
    level_spread: float = 0.01  # variance of the vertical, in sensor axes, below which a robot stays level
    rest_noise: float = 0.0003  # of the gyro as a measurement of its bias, rad/s/√Hz
    field_wander: float = 0.0029  # uncertainty of the local field, relative to its strength
    field_unevenness: float = 0.11  # how much the usual misfit adds to its square
    first_field: float = 0.24  # uncertainty of the reference that one reading gives
    field_time: float = 1.2  # s for which the local field stays the same
    field_reference_time: float = 71.0  # s over which the reference field is learnt
    field_misfit: float = 0.13  # s; turns the field's squared misfit into a noise density
    field_misfit_time: float = 2.2  # s for which a misfit is remembered
    field_limit: float = 0.11  # misfit at which the field counts as disturbed
    field_excess: float = 1.5  # s; turns squared misfit near that limit, or past it, into a noise density
    field_tolerance: float = 9.6  # how much the usual misfit adds to that limit's square
    field_first_time: float = 3.6  # s in which any misfit counts as usual
    field_motion: float = 0.016  # field noise density that motion adds
    hard_iron_walk: float = 5.9e-6  # relative to the field's strength, 1/√s
    hard_iron_variety: float = 0.73  # variance of the field's direction from which hard iron is learnt
    mag_lag: float = 0.01  # s; where learning starts
    heading_alignment: float = 0.012  # error of magnetic north that no motion reveals, rad
