"""GNSS fixes, each measured at the antenna. The state is the position as the receiver sees it, wander included."""

import math
from dataclasses import dataclass

from mef_attitude.core.algebra import (
    GRAVITY,
    UNIT_MATRIX,
    UP,
    ZERO,
    Vector,
    add,
    add_scaled,
    add_scaled_matrix,
    apply,
    apply_transposed,
    cross,
    direction,
    dot,
    rotate,
    scale,
    subtract,
)
from mef_attitude.core.kernel import kernel
from mef_attitude.intake.fixes import displacement
from mef_attitude.intake.queue import Reading
from mef_attitude.model import noise, standing, teaching
from mef_attitude.model.history import SMOOTHING, Moment, look_back, mean_velocity, standing_out
from mef_attitude.model.joint import add_noise, drive, forget, part, put
from mef_attitude.model.opinion import overrate
from mef_attitude.model.shared import Model, gravity
from mef_attitude.model.source import Source, conclude_reading, is_news, measure
from mef_attitude.model.states import ANTENNA, ATTITUDE, DELAYS, POSITION, VELOCITY
from mef_attitude.model.track import Track, is_strained
from mef_attitude.sources import gnss

DELAY = DELAYS + standing.FIX
USUAL_STDDEV = 1.0  # m, until the noise of a receiver that states none is learnt
LEAST_STDDEV, WORST_STDDEV = 0.005, 25.0  # m
LEAST_WALK, FIRST_WALK = 0.008, 0.3  # m/√s; even RTK wanders, and a plain receiver seldom does more
SHORTEST_WANDER, LONGEST_WANDER = 30.0, 200.0  # s in which a receiver's error moves by its stated σ
SCATTER_TIME, FRESH = 0.3, 30  # s in which it is first taken to wander as far as it scatters; for how many readings
SLIGHT, PLAIN = 0.03, 2.5  # m that a body moves under a repeated fix
ANYWHERE = 100.0  # m


@dataclass(slots=True)
class Fixes:
    last: Vector = ZERO  # latitude and longitude of the last one that was heard, from which the position counts
    way: Vector = ZERO  # from the one before it
    delay: float = 0.0  # as it was known at the last one that was used
    finest: tuple[float, float] = (math.inf, math.inf)  # the least step east and north, m
    rounded: bool = False  # one of the two has stood still while the other stepped
    lost: float = -math.inf  # when the receiver last said that it had none


@kernel
def predict(model: Model) -> None:
    """ṗ = v, with the states as they are at the block's end."""
    joint, block, time = model.joint, model.block, model.block.covered
    moved = scale(time, block.velocity)
    for axis in range(2):
        joint.estimate[POSITION + axis] += moved[axis]
        joint.row[VELOCITY + axis] = time
        put(joint.row, ATTITUDE, cross(add_scaled(moved, -0.5 * GRAVITY * time * time, UP), UNIT_MATRIX[axis]))
        drive(joint, POSITION + axis)
    add_noise(joint, POSITION, 2, ANYWHERE * (block.duration - time))


@kernel
def hear(source: Source, fixes: Fixes, track: Track, model: Model, moment: Moment, reading: Reading) -> float:
    if not is_news(source, moment.time, reading.value, (model.evidence.travelled, 0.0, 0.0), SLIGHT, PLAIN):
        return 0.0
    stated, learnt = reading.variance[0], source.noise
    variance = stated or USUAL_STDDEV**2
    noise.restate(learnt, stated, 0.1 * variance, variance / SHORTEST_WANDER)
    way = rotate(model.settings.from_true_north, displacement(fixes.last, reading.value))
    if fixes.last != ZERO and reading.value != fixes.last:
        _watch_rounding(source, fixes, displacement(fixes.last, reading.value))
    before, step = track.time, gnss.hear(source, track, model, moment, way, standing.FIX, DELAY)
    if track.time != before:
        fixes.last, fixes.way = reading.value, way
        source.anchored = source.anchored and step > 0.0
    learnt.white = min(max(learnt.white, LEAST_STDDEV**2), 1e12)
    learnt.walk = min(max(learnt.walk, LEAST_WALK**2, stated / LONGEST_WANDER), 1e12)
    noise.remember(learnt, step, variance / 4.0)  # what wanders by its σ within seconds is a jump
    if stated == 0.0:  # wander takes longer to show than scatter does, and real receivers have more of it
        fresh = 1.0 / (1.0 + (learnt.readings / FRESH) ** 2)
        learnt.walk = max(learnt.walk, fresh * min(learnt.white / SCATTER_TIME, FIRST_WALK**2))
    if learnt.white + learnt.walk > WORST_STDDEV**2:
        source.fault = standing.NOISY
    elif source.fault == standing.NOISY and learnt.white + learnt.walk < 0.1 * WORST_STDDEV**2:
        source.fault = standing.SOUND
    return step


@kernel
def _watch_rounding(source: Source, fixes: Fixes, way: Vector) -> None:
    """Fixes with too few digits err by half a step for as long as they take to the next, whatever they state."""
    east, north = abs(way[0]) or math.inf, abs(way[1]) or math.inf
    fixes.finest = (min(fixes.finest[0], east), min(fixes.finest[1], north))
    fixes.rounded = fixes.rounded or max(east, north) == math.inf
    step = max(fixes.finest) if max(fixes.finest) < math.inf else min(fixes.finest)
    if fixes.rounded and step < WORST_STDDEV:
        learnt, variance = source.noise, step * step / 12.0
        if variance > 9.0 * (learnt.white + learnt.walk):
            overrate(source)
        learnt.white, learnt.walk = max(learnt.white, variance), max(learnt.walk, variance)


@kernel
def _follow_antenna(fixes: Fixes, model: Model, moment: Moment, step: float) -> None:
    """Add what the lever arm and the delay have added to the antenna's way since the last fix.

    Were the whole of them in the measurement instead, each correction of them would pass for a sight of the heading.
    """
    joint, arm = model.joint, part(model.joint.estimate, ANTENNA)
    before = look_back(model.history, model.now.velocity, gravity(model), moment.time - step, 0.0, moment.noise)
    swing = add_scaled_matrix(moment.rotation, -1.0, before.rotation)
    way, bend = apply(swing, arm), apply(swing, apply_transposed(moment.rotation, moment.velocity))
    swept, earlier_swept = (
        cross(moment.rate, apply(moment.rotation, arm)),
        cross(before.rate, apply(before.rotation, arm)),
    )
    variance = moment.noise * max(step, 2.0 * SMOOTHING) * step
    gained = add(bend, standing_out(subtract(subtract(moment.velocity, before.velocity), bend), variance))
    gained, earlier = add(gained, subtract(swept, earlier_swept)), add(before.velocity, earlier_swept)
    later, fixes.delay = float(joint.estimate[DELAY]) - fixes.delay, float(joint.estimate[DELAY])
    for axis in range(2):
        joint.estimate[POSITION + axis] += way[axis] + later * earlier[axis] - fixes.way[axis]
        put(joint.row, ANTENNA, swing[axis])
        put(joint.row, ATTITUDE, cross(way, UNIT_MATRIX[axis]))
        joint.row[DELAY] = -gained[axis]
        drive(joint, POSITION + axis)


@kernel
def fuse(source: Source, fixes: Fixes, track: Track, model: Model, moment: Moment, step: float) -> None:
    joint, history, ago = model.joint, model.history, moment.ago
    _follow_antenna(fixes, model, moment, step)
    add_noise(joint, POSITION, 2, source.noise.walk * step)
    since = scale(ago, mean_velocity(history, model.now.velocity, gravity(model), moment.time, history.time))
    used = True
    if source.anchored:
        used = _measure(source, model, moment, since)
    if not (source.anchored and used):  # a fix that jumps mostly stays where it lands
        forget(joint, POSITION, 2, ANYWHERE)
        for axis in range(2):
            joint.estimate[POSITION + axis], joint.shift[POSITION + axis] = since[axis], 0.0
        _measure(source, model, moment, since)
    source.anchored = True
    conclude_reading(source, used, step, gnss.LONGEST_GLITCH, is_strained(track))


@kernel
def _measure(source: Source, model: Model, moment: Moment, since: Vector) -> bool:
    """Along the track and across it, since a late stamp moves a fix only along it. `since` is the way gone since."""
    joint, ago, used = model.joint, moment.ago, True
    error = subtract(since, part(joint.estimate, POSITION))
    x, y, _ = velocity = moment.velocity
    along = direction((x + 1e-9, y, 0.0))
    for axis in (along, cross(UP, along)):
        joint.row[POSITION], joint.row[POSITION + 1], _ = axis
        put(joint.row, VELOCITY, scale(-ago, axis))
        put(joint.row, ATTITUDE, cross(subtract(scale(0.5 * GRAVITY * ago * ago, UP), since), axis))
        variance = source.noise.white + (model.tuning.stamp_jitter * dot(velocity, axis)) ** 2
        used = measure(source, model, teaching.EVIDENCE, dot(error, axis), variance, 0.0) and used
    return used
