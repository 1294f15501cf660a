"""Tilt from the accelerometer.

A tilt error leaks gravity into the horizontal velocity, which then grows without bound; real motion does
not. So the measurement is that the velocity, less a lasting one along the sensor's own axes, stays near
zero. Its recent variance is its noise.
"""

import math
from dataclasses import dataclass, field

from mef_attitude.core.algebra import (
    GRAVITY,
    ZERO,
    Matrix,
    Quaternion,
    Symmetric,
    Vector,
    add,
    add_scaled,
    apply,
    blend,
    cross,
    dot,
    norm,
    rotate,
    scale,
    subtract,
)
from mef_attitude.core.kernel import kernel
from mef_attitude.core.value import Hessian, add_projection
from mef_attitude.imu.block import Block
from mef_attitude.imu.gyro import Gyro, keep_off_vertical
from mef_attitude.imu.joint import (
    ACCEL_BIAS,
    ATTITUDE,
    CRUISE,
    GYRO_BIAS,
    VELOCITY,
    Joint,
    add_noise,
    forget,
    measure,
    part,
    put,
    relax,
    seen_by_attitude,
    weigh,
)
from mef_attitude.imu.screening import ACCEL_SPIKE, SpikeFilter, despike
from mef_attitude.imu.settings import Settings
from mef_attitude.imu.tuning import Tuning

LONGEST_HOLD = 0.25  # s for which a reading stands in for missing ones
FIRST_TILT = 0.5  # rad; uncertainty of the tilt that one reading gives
FIRST_SPEED = 1.0  # m/s; uncertainty of the sway when the tilt is first taken
BEND_TIME = 2.0  # s
STRENGTH_TIME = 30.0  # s
FASTEST = 30.0  # m/s; bounds the sideways force in a bend
WRONG_TILT = math.cos(math.radians(20.0))


@dataclass(slots=True)
class Gravity:
    acquired: bool = False
    bias: Vector = ZERO
    cruise: Vector = ZERO
    velocity: Vector = ZERO  # world axes; the vertical part is not used
    reading: Vector = ZERO
    force: Vector = ZERO  # the last reading in world axes
    age: float = math.inf  # of that reading
    sway: Vector = ZERO  # the velocity less the cruise
    slow_variance: float = 0.0
    fast_variance: float = 0.0
    agitation: float = 0.0
    time: float = 0.0  # since the tilt was acquired
    mean_sway: Vector = ZERO
    recent_lean: Vector = ZERO  # the force, averaged once and twice
    lean: Vector = ZERO
    mean_reading: Vector = ZERO
    turn_rate: float = 0.0  # the mean rate about the vertical
    turn_power: float = 0.0  # the mean square of the whole rate
    strength: float = GRAVITY  # the mean upward force while the sensor does not turn
    straight_time: float = 0.5
    first_force: Vector = ZERO  # ∫ force dt since a single reading gave the tilt
    first_time: float = 0.0
    mean_force: Vector = ZERO
    contradicted: float = 0.0  # for how long `mean_force` has been gravity, pointing the wrong way
    screen: SpikeFilter = field(default_factory=SpikeFilter)
    # Sums over the block.
    covered: float = 0.0
    force_sum: Vector = ZERO
    sway_sum: Vector = ZERO
    reading_sum: Vector = ZERO
    power_sum: float = 0.0  # ∫ |force|² dt
    # How the east and north sway depend on the attitude error, and their weight per second.
    east_row: Vector = ZERO
    north_row: Vector = ZERO
    weight: float = 0.0


@kernel
def read_accel(gravity: Gravity, sample: Vector, age: float, rate: Vector, rotation: Matrix) -> None:
    gravity.reading = reading = despike(gravity.screen, sample, ACCEL_SPIKE)
    force = subtract(reading, gravity.bias)
    if age != 0.0:
        force = add_scaled(force, age, cross(force, rate))
    gravity.force = apply(rotation, force)
    gravity.age = 0.0


@kernel
def integrate_force(gravity: Gravity, rotation: Matrix, dt: float) -> None:
    force = gravity.force
    gravity.velocity = velocity = add_scaled(gravity.velocity, dt, force)
    gravity.sway = sway = subtract(velocity, apply(rotation, gravity.cruise))
    gravity.sway_sum = add_scaled(gravity.sway_sum, dt, sway)
    gravity.force_sum = add_scaled(gravity.force_sum, dt, force)
    gravity.reading_sum = add_scaled(gravity.reading_sum, dt, gravity.reading)
    gravity.power_sum += dt * dot(force, force)
    gravity.covered += dt


@kernel
def add_gravity_cost(gravity: Gravity, hessian: Hessian, corrected: Vector, dt: float) -> Hessian:
    """This sample's cost, given the corrections that the observer has made since the block opened."""
    east, north, weight = gravity.east_row, gravity.north_row, gravity.weight * dt
    hessian = add_projection(hessian, east, -gravity.sway[0] - dot(east, corrected), weight)
    return add_projection(hessian, north, -gravity.sway[1] - dot(north, corrected), weight)


@kernel
def restart_gravity(gravity: Gravity, joint: Joint, settings: Settings, tuning: Tuning) -> None:
    """Start from a tilt that was taken outright."""
    forget(joint, ATTITUDE, 2, FIRST_TILT)
    forget(joint, VELOCITY, 2, math.hypot(FIRST_SPEED, settings.speed_stddev))
    forget(joint, CRUISE, 3, settings.speed_stddev)
    gravity.acquired = True
    gravity.velocity = gravity.cruise = gravity.sway = ZERO
    gravity.mean_sway = ZERO
    gravity.recent_lean = gravity.lean = (0.0, 0.0, gravity.strength)
    gravity.force = gravity.mean_force = (0.0, 0.0, GRAVITY)
    gravity.time = gravity.contradicted = 0.0
    gravity.slow_variance = gravity.fast_variance = tuning.sway_start


@kernel
def model_gravity(
    gravity: Gravity, joint: Joint, block: Block, level: float, settings: Settings, tuning: Tuning
) -> None:
    """Fill in how errors of tilt and bias have changed the velocity during the block."""
    time = gravity.covered
    joint.transition[VELOCITY, ATTITUDE + 1] = GRAVITY * time
    joint.transition[VELOCITY + 1, ATTITUDE] = -GRAVITY * time
    for i in range(2):
        put(joint.transition[VELOCITY + i], ACCEL_BIAS, scale(-time, block.rotation[i]))
    unseen = max(block.duration - time, 0.0)
    add_noise(joint, VELOCITY, 2, settings.accel_noise**2 * time + unseen)
    if settings.accel_bias_stddev > 0.0:
        add_noise(joint, ACCEL_BIAS, 3, tuning.accel_bias_walk**2 * block.duration)
    keep = 1.0 / (1.0 + block.duration / tuning.cruise_time)
    gravity.cruise = scale(keep, gravity.cruise)
    relax(joint, CRUISE, 3, keep, level * settings.speed_stddev)
    # A sway that lasts is a new velocity, and a horizontal force that lasts is a tilt that the model missed.
    add_noise(joint, VELOCITY, 2, tuning.drift_rate * _horizontal_square(gravity.mean_sway) * time)
    sideways = _horizontal_square(gravity.lean)
    added = dot(gravity.lean, gravity.lean) - gravity.strength**2  # an acceleration adds to gravity; a tilt does not
    lean = min(max(sideways - added, tuning.lean_doubt * sideways), sideways) / GRAVITY**2
    add_noise(joint, ATTITUDE, 2, tuning.lean_rate * lean * time)
    if settings.gyro_bias_stddev > 0.0:
        add_noise(joint, GYRO_BIAS, 3, (1.0 - level) * tuning.lean_bias_rate * lean * time)


@kernel
def _horizontal_square(v: Vector) -> float:
    return v[0] * v[0] + v[1] * v[1]


@kernel
def bend_variance(gravity: Gravity) -> float:
    """Of the tilt error that a steady bend may be hiding, rad².

    A lasting sideways force passes for a tilt and a gyro bias. All that shows is that it adds to gravity.
    """
    excess = dot(gravity.mean_reading, gravity.mean_reading) - gravity.strength**2
    turning = gravity.turn_rate**2
    steady = min(1.2 * turning / (gravity.turn_power + 1e-12), 1.0) ** 8
    return 0.25 * steady * min(max(excess, 0.0), turning * FASTEST**2) / GRAVITY**2


@kernel
def _follow_means(gravity: Gravity, block: Block, gyro: Gyro, sway: Vector, tuning: Tuning) -> None:
    time = gravity.covered
    gravity.mean_sway = blend(gravity.mean_sway, time / (time + tuning.drift_time), sway)
    k = time / (time + tuning.lean_time)
    gravity.recent_lean = blend(gravity.recent_lean, k, scale(1.0 / time, gravity.force_sum))
    gravity.lean = blend(gravity.lean, k, gravity.recent_lean)
    k = time / min(gravity.time, time + BEND_TIME)
    gravity.mean_reading = blend(gravity.mean_reading, k, scale(1.0 / time, gravity.reading_sum))
    gravity.turn_rate += k * (dot(block.rotation[2], subtract(block.gyro, gyro.bias)) - gravity.turn_rate)
    gravity.turn_power += k * (block.power - gravity.turn_power)
    if gravity.turn_power < 1e-3:
        gravity.straight_time = min(gravity.straight_time + time, STRENGTH_TIME)
        gravity.strength += (gravity.force_sum[2] - time * gravity.strength) / gravity.straight_time


@kernel
def _describe_sway(joint: Joint, axis: int, rotation: Matrix, delay: float) -> None:
    """The row of one part of the sway, as it was `delay` seconds ago."""
    joint.row[VELOCITY + axis] = 1.0
    joint.row[ATTITUDE + 1 - axis] = (2 * axis - 1) * GRAVITY * delay
    put(joint.row, CRUISE, scale(-1.0, rotation[axis]))


@kernel
def _noise_density(gravity: Gravity, tuning: Tuning) -> float:
    slow, fast = tuning.sway_slow * gravity.slow_variance, tuning.sway_fast * gravity.fast_variance
    return tuning.sway_floor**2 + slow + fast + gravity.agitation


@kernel
def measure_gravity(gravity: Gravity, joint: Joint, block: Block, gyro: Gyro, tuning: Tuning) -> None:
    time = gravity.covered
    sway = scale(1.0 / time, gravity.sway_sum)
    square = _horizontal_square(sway)
    gravity.time += time
    _follow_means(gravity, block, gyro, sway, tuning)
    slow_time = min(tuning.sway_slow_time, tuning.sway_youth * gravity.time)
    gravity.slow_variance += (min(square, 4.0) - gravity.slow_variance) * time / (time + slow_time)
    gravity.fast_variance = square
    # Turning and a changing force foretell a sway before it has been seen, whatever the tilt's error.
    surplus = math.sqrt(gravity.power_sum / time) - GRAVITY
    foretold = tuning.sway_force * surplus * surplus + tuning.sway_turn * block.power
    gravity.agitation += (foretold - gravity.agitation) * time / min(gravity.time, time + 1.0)
    noise = _noise_density(gravity, tuning) / time
    for axis in range(2):
        _describe_sway(joint, axis, block.rotation, 0.5 * time)
        spread = weigh(joint, noise)
        keep_off_vertical(gyro, joint)
        measure(joint, -sway[axis], spread)


@kernel
def first_tilt_was_wrong(gravity: Gravity, tuning: Tuning) -> bool:
    """In violent motion one reading is far from gravity, and the mean since then is a better start."""
    if gravity.first_time > tuning.first_time:
        return False
    gravity.first_time += gravity.covered
    gravity.first_force = add(gravity.first_force, gravity.force_sum)
    return gravity.first_force[2] < math.cos(tuning.first_error) * norm(gravity.first_force)


@kernel
def tilt_is_contradicted(gravity: Gravity, block: Block) -> bool:
    """Whether a force as strong as gravity keeps pointing far from up. An acceleration would add to it."""
    time = gravity.covered
    force = scale(1.0 / time, gravity.force_sum)
    gravity.mean_force = blend(gravity.mean_force, time / (time + 0.5), force)
    quiet = block.power < 0.05 and gravity.power_sum / time - dot(force, force) < 1.0
    if quiet:
        gravity.mean_force = force
    strength = norm(gravity.mean_force)
    up = gravity.mean_force[2]
    wrong = up < WRONG_TILT * min(strength, GRAVITY) and strength > 0.8 * GRAVITY
    gravity.contradicted = gravity.contradicted + time * (4.0 if quiet else 1.0) if wrong else 0.0
    return gravity.contradicted > 1.5


@kernel
def shift_gravity(gravity: Gravity, joint: Joint, correction: Quaternion) -> None:
    shift = joint.shift
    east, north, _ = part(shift, VELOCITY)
    yaw = (math.sqrt(1.0 - min(correction[3] ** 2, 1.0)), 0.0, 0.0, correction[3])
    gravity.velocity = rotate(yaw, (gravity.velocity[0] + east, gravity.velocity[1] + north, 0.0))
    gravity.force = rotate(correction, gravity.force)
    gravity.first_force = rotate(correction, gravity.first_force)
    gravity.cruise = add(gravity.cruise, part(shift, CRUISE))
    gravity.bias = add(gravity.bias, part(shift, ACCEL_BIAS))


@kernel
def open_gravity(gravity: Gravity, joint: Joint, rotation: Matrix, inverse: Symmetric, tuning: Tuning) -> None:
    """Start a block: work out what each sample will say of the attitude."""
    gravity.covered = gravity.power_sum = 0.0
    gravity.force_sum = gravity.sway_sum = gravity.reading_sum = ZERO
    _describe_sway(joint, 0, rotation, 0.0)
    gravity.east_row, east = seen_by_attitude(joint, inverse)
    _describe_sway(joint, 1, rotation, 0.0)
    gravity.north_row, north = seen_by_attitude(joint, inverse)
    gravity.weight = 1.0 / (_noise_density(gravity, tuning) + max(east, north) * tuning.block)
