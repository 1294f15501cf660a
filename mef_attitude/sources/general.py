"""What holds for any body: its speed does not grow without bound, as it seems to when the tilt is wrong.

The velocity is R (c + ω × r), plus a residual about zero whose noise is its recent variance. The body velocity c
lasts, along the sensor's own axes, and changes in the ways that the low-passed horizontal force has lately shown.
"""

import math
from dataclasses import dataclass, field

from mef_attitude.core.algebra import (
    GRAVITY,
    UNIT_MATRIX,
    ZERO,
    ZERO_SYMMETRIC,
    Quaternion,
    Symmetric,
    Vector,
    add,
    add_identity,
    add_square,
    apply,
    apply_transposed,
    blend,
    cross,
    dot,
    horizontal_square,
    rotate,
    scale,
    scale_symmetric,
    share,
    subtract,
    trace,
)
from mef_attitude.core.kernel import kernel
from mef_attitude.core.reversal import odd
from mef_attitude.core.value import Hessian, add_projection
from mef_attitude.model import partial
from mef_attitude.model.energy import Energy, note
from mef_attitude.model.joint import add_noise, forget, give_prior, part, put, relax, seen_by_attitude, widen
from mef_attitude.model.settings import WHEELED
from mef_attitude.model.shared import Model, gravity
from mef_attitude.model.states import ATTITUDE, BODY_VELOCITY, GYRO_BIAS, LEVER, VELOCITY
from mef_attitude.model.velocity import add_unknown_speed, describe_velocity

STEADY = 0.5  # s
VEHICLE_FORCE = 0.6  # m/s²
MEASURED_NOISE = 30.0  # m²/s³; so much that the assumption says nothing while the velocity is measured
WIND = 5.0  # m/s, or a current
FIRST_RESIDUAL = 1.0  # m/s; uncertainty of the residual when the tilt is first taken


@dataclass(slots=True)
class Motion:
    velocity: Vector = odd(ZERO)
    lever: Vector = ZERO
    mean_residual: Vector = odd(ZERO)
    agitation: float = 0.0
    density: float = 1.0  # of the residual as noise, m²/s
    # The force less what the body velocity explains, averaged once and twice.
    recent_force: Vector = ZERO
    lasting_force: Vector = ZERO
    force_square: Symmetric = ZERO_SYMMETRIC  # the recent mean square of its horizontal part, in sensor axes
    growth: float = 0.0  # variance that the body velocity gains in a block
    assumed_bias: Vector = odd(ZERO)  # what this assumption has lately added to the gyro's bias
    # How the east and north residual depend on the attitude error, and their weight per second.
    east_row: Vector = odd(ZERO)
    north_row: Vector = odd(ZERO)
    weight: float = 0.0
    energy: Energy = field(default_factory=Energy)


def start(model: Model) -> None:
    settings = model.settings
    give_prior(model.joint, LEVER, 3, model.tuning.lever, apply_transposed(settings.body_axes, settings.imu_position))


@kernel
def restart(motion: Motion, model: Model) -> None:
    """Start from a tilt that was taken outright, perhaps on the move."""
    tuning = model.tuning
    forget(model.joint, VELOCITY, 3, FIRST_RESIDUAL)
    forget(model.joint, BODY_VELOCITY, 3, model.settings.speed_stddev)
    model.now.velocity = motion.mean_residual = motion.assumed_bias = ZERO
    motion.recent_force = motion.lasting_force = (0.0, 0.0, GRAVITY)
    motion.force_square = add_identity(ZERO_SYMMETRIC, tuning.first_force)
    for axis in range(2):
        add_unknown_speed(model, model.now.rotation[axis], tuning.first_speed * model.evidence.mounted)


@kernel
def _level_force(motion: Motion, model: Model) -> Vector:
    east, north, _ = motion.lasting_force
    return apply_transposed(model.block.rotation, (east, north, 0.0))


@kernel
def _acceleration_share(motion: Motion, model: Model) -> float:
    """How far the horizontal force is an acceleration, as on a vehicle, and not an error of the tilt."""
    if model.evidence.steady < STEADY:
        return model.evidence.mounted
    # Steady readings are exact enough to tell: a tilt takes from the upward force, and an acceleration does not.
    strength = gravity(model)
    taken = 2.0 * strength * (strength - model.block.force[2]) / (horizontal_square(model.block.force) + 0.1)
    return model.evidence.mounted * min(max(1.5 - 2.0 * taken, 0.0), 1.0)


@kernel
def predict(motion: Motion, model: Model) -> None:
    joint, settings, tuning, aided = model.joint, model.settings, model.tuning, model.evidence.velocity_aided
    time, level, accelerating = model.block.covered, _level_force(motion, model), _acceleration_share(motion, model)
    keep = 1.0 - share(model.block.duration, tuning.body_velocity_time)
    relax(joint, BODY_VELOCITY, 3, keep, model.evidence.mounted * settings.speed_stddev)
    force_square = add_square(scale_symmetric(tuning.force_time, motion.force_square), tuning.force_fast, level)
    growth = add_identity(scale_symmetric(accelerating * time, force_square), MEASURED_NOISE * aided * time)
    widen(joint, BODY_VELOCITY, growth)
    motion.growth = trace(growth)
    if aided == 1.0:
        return
    # A residual that lasts is a new velocity, and so is some of any acceleration: wind, current or slip.
    wind_share = tuning.wheel_drift if settings.platform == WHEELED else tuning.wind_share
    drift = accelerating * time * trace(force_square) * wind_share
    add_noise(joint, VELOCITY, 2, tuning.drift_rate * horizontal_square(motion.mean_residual) * time + drift)
    add_noise(joint, VELOCITY + 2, 1, tuning.drift_rate * motion.mean_residual[2] ** 2 * time)
    square = dot(level, level) * time
    add_noise(joint, ATTITUDE, 2, tuning.tilt_rate * (1.0 - accelerating) * square / GRAVITY**2)
    widen(joint, GYRO_BIAS, add_square(ZERO_SYMMETRIC, tuning.bias_forgetting * square, motion.assumed_bias))


@kernel
def measure(motion: Motion, model: Model) -> None:
    joint, block, tuning = model.joint, model.block, model.tuning
    time, velocity = block.covered, part(joint.estimate, BODY_VELOCITY)
    residual = subtract(subtract(block.velocity, apply(block.rotation, velocity)), apply(block.turning, motion.lever))
    _follow_motion(motion, model, residual, subtract(block.force, apply(block.turning, velocity)))
    before = part(joint.shift, GYRO_BIAS)
    for axis in range(3):
        describe_velocity(model, UNIT_MATRIX[axis])
        put(joint.row, BODY_VELOCITY, scale(-1.0, block.rotation[axis]))
        noise = motion.density / time * (tuning.residual_vertical if axis == 2 else 1.0)
        note(motion.energy, partial.update(model, partial.MOTION, -residual[axis], noise), 1.0)
    kept = scale(1.0 - share(time, tuning.force_memory), motion.assumed_bias)
    motion.assumed_bias = add(kept, subtract(part(joint.shift, GYRO_BIAS), before))


@kernel
def stand(motion: Motion, model: Model) -> None:
    """The sensor has been still since the tilt was taken, so it did not start on the move."""
    motion.force_square = scale_symmetric(0.5, motion.force_square)
    for axis in range(3):
        model.joint.row[BODY_VELOCITY + axis] = 1.0
        partial.update(model, partial.MOTION, -motion.velocity[axis], model.settings.speed_stddev**2 + 1.0)


@kernel
def give_way(motion: Motion, model: Model) -> None:
    """A source is about to measure the velocity. What this assumption has done to it and to the tilt may be wrong."""
    assumed = 1.0 - model.evidence.velocity_aided
    level = FIRST_RESIDUAL if model.settings.platform == WHEELED else WIND
    for axis, stddev in enumerate((level, level, FIRST_RESIDUAL)):
        add_unknown_speed(model, model.now.rotation[axis], assumed * stddev)
    add_noise(model.joint, ATTITUDE, 2, 4.0 * assumed * unmodelled_tilt(motion, model))
    widen(model.joint, GYRO_BIAS, add_square(ZERO_SYMMETRIC, assumed, motion.assumed_bias))


@kernel
def _follow_motion(motion: Motion, model: Model, residual: Vector, force: Vector) -> None:
    block, tuning, time = model.block, model.tuning, model.block.covered
    k = share(time, tuning.low_pass_time)
    motion.mean_residual = blend(motion.mean_residual, k, residual)
    motion.recent_force = blend(motion.recent_force, k, force)
    motion.lasting_force = blend(motion.lasting_force, k, motion.recent_force)
    k = share(time, tuning.force_memory)
    motion.force_square = add_square(scale_symmetric(1.0 - k, motion.force_square), k, _level_force(motion, model))
    # A changing force foretells a residual before it has been seen, whatever the tilt's error.
    foretold = tuning.residual_force * (math.sqrt(block.force_power) - GRAVITY) ** 2
    foretold += tuning.residual_time * min(horizontal_square(residual), 4.0)
    motion.agitation += (foretold - motion.agitation) * share(time, tuning.low_pass_time, model.evidence.age)
    motion.density = tuning.residual_floor**2 + motion.agitation


@kernel
def follow_correction(motion: Motion, correction: Quaternion) -> None:
    """What a correction shows to have been tilt was no acceleration, and the other way round."""
    motion.recent_force = rotate(correction, motion.recent_force)
    motion.lasting_force = rotate(correction, motion.lasting_force)


@kernel
def is_accelerating(motion: Motion, model: Model) -> bool:
    """Whether there is a lasting acceleration that a hand does not give."""
    lasting = horizontal_square(motion.lasting_force) > VEHICLE_FORCE**2
    return lasting and model.evidence.velocity_aided == 0.0 and model.evidence.mounted > 0.5 and model.block.power < 4.0


@kernel
def unmodelled_tilt(motion: Motion, model: Model) -> float:
    """The variance of the tilt that lasting acceleration may have caused unseen."""
    evidence, bias, velocity = model.evidence, motion.assumed_bias, motion.velocity
    square = model.tuning.unseen_tilt * trace(motion.force_square) * (0.1 if evidence.modelled else 1.0)
    # A bend that has never changed cannot show how much of its force is a tilt.
    bend = horizontal_square(apply(model.block.turning, velocity))
    square += 0.25 * bend * min(evidence.steady / (evidence.age + 1.0), 1.0) ** 2
    # A rate that was wrongly taken for bias makes a false bend, the more so the faster it goes.
    square += 3.0 * dot(bias, bias) * dot(velocity, velocity) * evidence.mounted
    return (1.0 - 0.8 * evidence.velocity_aided) * square / GRAVITY**2


@kernel
def add_cost(motion: Motion, model: Model, hessian: Hessian, corrected: Vector, dt: float) -> Hessian:
    """This sample's cost, given the corrections that the observer has made since the block opened."""
    now, east, north, weight = model.now, motion.east_row, motion.north_row, motion.weight * dt
    residual = subtract(now.velocity, apply(now.rotation, add(motion.velocity, cross(now.rate, motion.lever))))
    hessian = add_projection(hessian, east, -residual[0] - dot(east, corrected), weight)
    return add_projection(hessian, north, -residual[1] - dot(north, corrected), weight)


@kernel
def reopen(motion: Motion, model: Model) -> None:
    motion.velocity, motion.lever = part(model.joint.estimate, BODY_VELOCITY), part(model.joint.estimate, LEVER)


@kernel
def linearise(motion: Motion, model: Model, inverse: Symmetric) -> None:
    """Work out what each sample will say of the attitude. `inverse` is that of the attitude's covariance."""
    motion.east_row, east = _seen_by_attitude(model, 0, inverse)
    motion.north_row, north = _seen_by_attitude(model, 1, inverse)
    motion.weight = 1.0 / (motion.density + (max(east, north) + motion.growth) * model.sums.length)


@kernel
def _seen_by_attitude(model: Model, axis: int, inverse: Symmetric) -> tuple[Vector, float]:
    joint, in_sensor = model.joint, model.now.rotation[axis]
    joint.row[VELOCITY + axis] = 1.0
    put(joint.row, BODY_VELOCITY, scale(-1.0, in_sensor))
    put(joint.row, LEVER, cross(model.now.rate, in_sensor))
    return seen_by_attitude(joint, inverse)
