"""Constants of the noise models that are no property of one sensor, and so are not parameters."""

from dataclasses import dataclass


@dataclass(slots=True)
class Tuning:
    block: float = 0.1  # s between updates of the joint covariance
    rate_noise: float = 0.00016  # gyro noise per unit of rate, √s
    force_noise: float = 0.00051  # gyro noise per unit of acceleration, (rad/s/√Hz) / (m/s²)
    cross_axis: float = 0.2  # uncertainty of the gyro's axes, relative to that of its scale
    scale_walk: float = 6.5e-6  # 1/√s
    accel_bias_walk: float = 4.7e-6  # m/s²/√s
    sway_floor: float = 0.019  # least noise density of the velocity, m/s √s
    sway_slow: float = 0.39  # s; turns the velocity's slow variance into a noise density
    sway_slow_time: float = 48.0  # s
    sway_fast: float = 0.02  # s; likewise for its present square
    sway_force: float = 0.0044  # s³; likewise for the squared change in the force's strength
    sway_turn: float = 0.00096  # m² s; and for the squared rate
    sway_youth: float = 1.9  # at first, that time is at most this many times the tilt's age
    sway_start: float = 0.00055  # variance of the velocity before any is seen, m²/s²
    drift_time: float = 1.7  # s over which a lasting sway is found
    drift_rate: float = 0.096  # 1/s; turns its square into noise of the velocity
    lean_time: float = 3.3  # s over which a lasting horizontal force is found
    lean_rate: float = 0.079  # 1/s; turns its square into noise of the tilt
    lean_doubt: float = 0.03  # the share that counts even when it looks like an acceleration
    lean_bias_rate: float = 0.00026  # 1/s³; and into noise of the gyro bias
    cruise_time: float = 650.0  # s for which a speed along the sensor's axes lasts
    first_time: float = 0.5  # s for which the mean force may overrule the first tilt
    first_error: float = 0.15  # rad by which it must differ to do so
    trust_time: float = 0.43  # s after which the gyro's calibration is learnt at half its gain
    level_spread: float = 0.01  # variance of the vertical, in sensor axes, below which a robot stays level
    rest_noise: float = 0.0003  # of the gyro as a measurement of its bias, rad/s/√Hz
    field_wander: float = 0.0035  # uncertainty of the local field, relative to its strength
    field_unevenness: float = 0.23  # how much the usual misfit adds to its square
    first_field: float = 0.92  # uncertainty of the reference that one reading gives
    field_time: float = 0.94  # s for which the local field stays the same
    field_reference_time: float = 2800.0  # s over which the reference field is learnt
    field_misfit: float = 0.024  # s; turns the field's squared misfit into a noise density
    field_misfit_time: float = 3.3  # s for which a misfit is remembered
    field_limit: float = 0.16  # misfit at which the field counts as disturbed
    field_excess: float = 1.5  # s; likewise for the part of it that is near that limit or past it
    field_tolerance: float = 6.0  # how much the usual misfit adds to that limit's square
    field_first_time: float = 1.5  # s in which any misfit counts as usual
    field_motion: float = 0.0088  # field noise per unit of rate
    hard_iron_walk: float = 3.7e-6  # relative to the field's strength, 1/√s
    hard_iron_variety: float = 0.33  # variance of the field's direction from which hard iron is learnt
    mag_lag: float = 0.01  # s; where learning starts
    heading_alignment: float = 0.012  # error of magnetic north that no motion reveals, rad

