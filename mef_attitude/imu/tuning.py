"""Constants of the noise models that are no property of one sensor, and so are not parameters."""

from dataclasses import dataclass


@dataclass(slots=True)
class Tuning:
    block: float = 0.1  # s between updates of the joint covariance
    rate_noise: float = 0.00031  # gyro noise per unit of rate, √s
    force_noise: float = 0.00055  # gyro noise per unit of acceleration, (rad/s/√Hz) / (m/s²)
    cross_axis: float = 0.13  # uncertainty of the gyro's axes, relative to that of its scale
    scale_walk: float = 7.5e-6  # 1/√s
    accel_bias_walk: float = 8.6e-6  # m/s²/√s
    sway_floor: float = 0.0088  # least noise density of the velocity, m/s √s
    sway_slow: float = 1.2  # s; turns the velocity's slow variance into a noise density
    sway_slow_time: float = 47.0  # s
    sway_fast: float = 0.049  # s; likewise for its recent variance
    sway_fast_time: float = 0.14  # s
    sway_start: float = 0.0082  # variance of the velocity before any is seen, m²/s²
    drift_time: float = 0.93  # s over which a lasting sway is found
    drift_rate: float = 0.095  # 1/s; turns its square into noise of the velocity
    lean_time: float = 1.1  # s over which a lasting horizontal force is found
    lean_rate: float = 0.079  # 1/s; turns its square into noise of the tilt
    lean_bias_rate: float = 0.0001  # 1/s³; and into noise of the gyro bias
    cruise_time: float = 100.0  # s for which a speed along the sensor's axes lasts
    first_tilt: float = 0.5  # uncertainty of the tilt that one accelerometer sample gives, rad
    level_spread: float = 0.01  # variance of the vertical, in sensor axes, below which a robot stays level
    rest_noise: float = 0.0003  # of the gyro as a measurement of its bias, rad/s/√Hz
    field_wander: float = 0.0047  # uncertainty of the local field, relative to its strength
    field_time: float = 8.7  # s for which the local field stays the same
    field_reference_time: float = 90.0  # s over which the reference field is learnt
    field_misfit: float = 0.061  # s; turns the field's squared misfit into a noise density
    field_misfit_time: float = 4.3  # s for which a misfit is remembered
    field_limit: float = 0.18  # misfit at which the field counts as disturbed
    field_excess: float = 2.9  # s; likewise for the part of it that is near that limit or past it
    field_tolerance: float = 5.0  # how much the usual misfit adds to that limit's square
    field_first_time: float = 3.0  # s in which any misfit counts as usual
    field_motion: float = 0.0018  # field noise per unit of rate
    hard_iron_walk: float = 1.3e-5  # relative to the field's strength, 1/√s
    mag_lag: float = 0.01  # s; where learning starts
    heading_alignment: float = 0.012  # error of magnetic north that no motion reveals, rad
    x2: float = 3.6
    x8: float = 0.3
