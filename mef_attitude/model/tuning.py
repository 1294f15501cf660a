"""The constants that were fitted to recordings. They are no property of one sensor, and so are not parameters."""

from dataclasses import dataclass


@dataclass(slots=True)
class Tuning:
    # Teaching. Each is a variance of a direction in sensor axes.
    handled: float = 0.043  # of the vertical, from which the sensor is no vehicle's
    hard_iron_variety: float = 0.79  # of the field, from which hard iron is learnt
    # Gyro.
    force_noise: float = 0.00033  # noise per unit of acceleration, (rad/s/√Hz) / (m/s²)
    aliasing: float = 0.0073  # the share of the jitter between samples that is noise
    cross_axis: float = 0.22  # uncertainty of its axes, relative to that of its scale
    rest_noise: float = 0.0003  # as a measurement of its bias, rad/s/√Hz
    # Any motion.
    sway_floor: float = 0.043  # least noise density of the velocity, m/s √s
    sway_time: float = 0.15  # s; turns the sway's square into a noise density
    sway_force: float = 0.0081  # s³; likewise for the squared change in the force's strength
    sway_vertical: float = 22.0  # the vertical's noise density over the horizontal's
    drift_rate: float = 0.19  # 1/s; turns a lasting sway's square into noise of the velocity
    lean_time: float = 1.1  # s over which a lasting sway or force is found
    lean_rate: float = 0.052  # 1/s; turns a handled sensor's squared lean into noise of the tilt
    surge_time: float = 3.5  # s; turns a vehicle's mean square lean into noise of the cruise
    surge_fast: float = 0.25  # s; likewise for its present square
    surge_memory: float = 41.0  # s for which that mean lasts
    surge_start: float = 0.0026  # where it starts, m²/s⁴
    surge_drift: float = 0.11  # the share of the cruise's noise that the wind or the current has too
    surge_doubt: float = 0.036  # the share of the mean square lean that may have become tilt unseen
    unlearn: float = 0.0048  # s³/m²; how fast a lean puts in doubt what the motion taught the gyro
    first_speed: float = 7.8  # uncertainty of the speed at the start, m/s
    cruise_time: float = 100.0  # s for which a speed along the sensor's axes lasts
    lever: float = 0.2  # uncertainty of the sensor's place, m
    # Vehicles.
    slack_time: float = 1.5  # s for which a contradicted model gives way
    wheel_slip: float = 0.1  # noise density of the sideways and vertical speed, m/s √s
    slip_angle: float = 0.08  # and what each m/s of speed adds to it, rad √s
    wheel_drift: float = 0.062  # `surge_drift` on the ground
    wheel_surge: float = 2.2  # s; turns the mean square of the cornering force into noise of the speed
    wheel_pull: float = 0.3  # s; likewise for the present square of the forward force
    rotor_noise: float = 0.043  # noise density of the drag, m/s² √s
    wing_slip: float = 2.0  # noise density of the sideways and vertical airspeed, m/s √s
    wing_surge: float = 3.0  # noise of the airspeed, m²/s³
    yaw_trim: float = 0.02  # how well the sensor is lined up with the direction of travel, rad
    least_slip: float = 0.01  # noise density of the sideways speed on the best of ground, m/s √s
    least_slip_angle: float = 0.005  # and what each m/s of speed adds to it, rad √s
    # Odometry and GNSS.
    force_error: float = 0.02  # noise density of the integrated acceleration, relative to it, √s
    vibration: float = 0.5  # the share of the accelerometer's jitter that does not cancel in the velocity
    opened_bias: float = 0.02  # uncertainty of the accelerometer's bias, once a measured velocity can show it, m/s²
    odometry_slip: float = 0.012  # least error of a window's speed, relative to it
    odometry_wander: float = 10.0  # s²; turns the learnt wander of that speed into a noise density
    gnss_smoothing: float = 0.15  # s; turns the acceleration into an error of the receiver's velocity
    least_wander: float = 1.0  # the least lasting variance of that velocity, over its white one
    stamp_jitter: float = 0.012  # s, of a fix
    lean_walk: float = 0.003  # of the acceleration's error in a track, m/s² /√s
    track_slip: float = 0.02  # noise density of the sideways speed in a track, m/s √s
    track_slip_angle: float = 0.03  # and what each m/s of speed adds to it, rad √s
    track_alignment: float = 0.005  # error of the heading from GNSS that no motion reveals, rad
    weak_margin: float = 0.6  # the share of the joint filter's variance of that heading which is added to it
    vague_margin: float = 1.5  # likewise of the track's own variance, where that is large
    # Magnetometer. Fields are relative to the reference's strength.
    field_limit: float = 0.1  # misfit at which the field counts as disturbed
    field_tolerance: float = 9.4  # how much the usual misfit adds to that limit's square
    field_misfit: float = 0.24  # s; turns the field's squared misfit into a noise density
    field_misfit_time: float = 2.3  # s for which a misfit is remembered
    field_excess: float = 6.1  # s; turns squared misfit near the limit, or past it, into a noise density
    field_motion: float = 0.042  # noise density that motion adds
    heading_alignment: float = 0.004  # error of magnetic north that no motion reveals, rad
    # The shares of these squares that count as such an error too.
    uneven_doubt: float = 0.17  # of the usual misfit
    iron_doubt: float = 0.14  # of hard iron that has shown itself, but is not yet learnt
    offset_doubt: float = 0.33  # of the angle between the field's north and the filter's
