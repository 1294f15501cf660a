"""GNSS fixes. The state is the antenna's position as the receiver sees it, so that one's error is a random walk."""

import math

from mef_attitude.core.algebra import (
    GRAVITY,
    UNIT_MATRIX,
    UP,
    Vector,
    add,
    add_scaled,
    add_scaled_matrix,
    apply,
    apply_transposed,
    cross,
    direction,
    dot,
    matrix,
    multiply,
    rotate,
    scale,
    subtract,
)
from mef_attitude.core.kernel import kernel
from mef_attitude.intake.queue import UNSTATED, Reading
from mef_attitude.intake.source import Source, is_new
from mef_attitude.model import partial
from mef_attitude.model.channels import FIX
from mef_attitude.model.history import SMOOTHING, Past, look_back, mean_velocity, significant
from mef_attitude.model.joint import add_noise, drive, part, put
from mef_attitude.model.measurement import Noise, learnt, weigh
from mef_attitude.model.shared import Model, Previous, gravity
from mef_attitude.model.states import ANTENNA, ATTITUDE, DELAYS, POSITION, VELOCITY
from mef_attitude.model.velocity import resolved, second_order_variance
from mef_attitude.sources import gnss

DELAY = DELAYS + FIX
USUAL_STDDEV, LEAST_STDDEV = 0.5, 0.014  # m, of a receiver that states none: a guess, and RTK's
ROUGH_STDDEV, WORST_STDDEV = 4.0, 25.0  # m, from which fixes do not show the velocity; and anything
SLIGHT, PLAIN = 0.03, 2.5  # m that a body moves under a repeated fix
FIRST_LEVEL = 400.0  # times that guess's variance, until the first few fixes have shown that they scatter less
ANYWHERE = 100.0  # m


@kernel
def predict(model: Model) -> None:
    """ṗ = v, with the states as they are at the block's end."""
    joint, block, time = model.joint, model.block, model.block.covered
    lever = add_scaled(scale(time, resolved(model, block.velocity)), -0.5 * GRAVITY * time * time, UP)
    for axis in range(2):
        joint.estimate[POSITION + axis] += time * block.velocity[axis]
        joint.row[VELOCITY + axis] = time
        put(joint.row, ATTITUDE, cross(lever, UNIT_MATRIX[axis]))
        drive(joint, POSITION + axis)
    add_noise(joint, POSITION, 2, ANYWHERE * max(block.duration - time, 0.0))


@kernel
def screen(source: Source, model: Model, past: Past, reading: Reading) -> bool:
    """A receiver holds its fix below a speed that suits its accuracy."""
    source.variance = max(reading.variance[0] or USUAL_STDDEV**2, LEAST_STDDEV**2)
    stddev = math.sqrt(source.variance * max(model.channels[FIX].level, 1.0))
    travelled = (model.evidence.travelled, 0.0, 0.0)
    return is_new(source.repeats, reading.time, reading.value, travelled, SLIGHT + 2.0 * stddev, PLAIN + 3.0 * stddev)


@kernel
def fuse(source: Source, model: Model, past: Past, reading: Reading) -> None:
    joint, tuning, channel, ago = model.joint, model.tuning, model.channels[FIX], past.ago
    variance, interval, channel.guessed = source.variance, source.interval, reading.variance[0] == UNSTATED
    channel.least = max(0.0 if channel.guessed else tuning.least_fix_scale, LEAST_STDDEV**2 / variance)
    if channel.guessed and source.used + source.rejected == 0:
        channel.level = FIRST_LEVEL
    gnss.place_antenna(model)
    _follow_antenna(channel.previous, model, past, reading.value, interval)
    walk = learnt(channel) * variance * interval / tuning.fix_time
    linearising = second_order_variance(model, past.velocity) * min(interval, 2.0) ** 2
    add_noise(joint, POSITION, 2, walk + linearising)
    since = scale(ago, mean_velocity(model.history, model.now.velocity, gravity(model), past.time, model.history.time))
    residual = subtract(since, part(joint.estimate, POSITION))
    lever = subtract(scale(0.5 * GRAVITY * ago * ago, UP), scale(ago, resolved(model, past.velocity)))
    along = direction((past.velocity[0] + 1e-9, past.velocity[1], 0.0))  # a late stamp moves a fix only along the track
    for i, axis in enumerate((along, cross(UP, along))):
        joint.row[POSITION], joint.row[POSITION + 1], _ = axis
        put(joint.row, VELOCITY, scale(-ago, axis))
        put(joint.row, ATTITUDE, cross(lever, axis))
        timing = (tuning.stamp_jitter * dot(past.velocity, axis)) ** 2 + tuning.fix_floor**2
        noise = Noise(tuning.fix_white**2 * variance, timing, interval, linearising)
        innovation, total, excess = weigh(model, FIX, i, dot(residual, axis), noise)
        for j in range(2):  # a fix that jumps mostly stays where it lands
            joint.cross[POSITION + j] += excess * axis[j]
            for k in range(2):
                joint.covariance[POSITION + j, POSITION + k] += excess * (axis[j] * axis[k])
        partial.apply(model, partial.TRACK, innovation, total + excess)


@kernel
def _follow_antenna(last: Previous, model: Model, past: Past, position: Vector, interval: float) -> None:
    """Count from the new fix, and add what the lever arm and the delay have added to the antenna's way.

    Were the whole of them in the measurement instead, each correction of them would pass for a sight of the heading.
    """
    joint, history, delay = model.joint, model.history, float(model.joint.estimate[DELAY])
    if math.isnan(last.time):
        last.attitude, last.value, last.delay = past.attitude, position, delay
        add_noise(joint, POSITION, 2, ANYWHERE**2)
    way = rotate(model.settings.from_true_north, subtract(position, last.value))
    before = look_back(history, model.now.velocity, gravity(model), past.time - interval, 0.0, past.noise)
    attitude = before.attitude if before.time < past.time - interval + 1e-3 else last.attitude
    swing = add_scaled_matrix(past.rotation, -1.0, matrix(multiply(history.to_world, attitude)))
    swung = apply(swing, part(joint.estimate, ANTENNA))
    bend = apply(swing, apply_transposed(past.rotation, past.velocity))
    variance = past.noise * max(interval, 2.0 * SMOOTHING) * interval
    gained = add(bend, significant(subtract(subtract(past.velocity, before.velocity), bend), variance))
    earlier = gnss.swept(model, before)
    gained, earlier = add(gained, subtract(gnss.swept(model, past), earlier)), add(before.velocity, earlier)
    for axis in range(2):
        joint.estimate[POSITION + axis] += swung[axis] + (delay - last.delay) * earlier[axis] - way[axis]
        put(joint.row, ANTENNA, swing[axis])
        put(joint.row, ATTITUDE, cross(swung, UNIT_MATRIX[axis]))
        joint.row[DELAY] = -gained[axis]
        drive(joint, POSITION + axis)
    last.time, last.attitude, last.value, last.delay = past.time, past.attitude, position, delay
