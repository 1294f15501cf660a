"""GNSS velocity, measured at the antenna. v = v̂ + θ × v̂ + δv shows tilt and heading alike."""

import math

from mef_attitude.core.algebra import (
    GRAVITY,
    UNIT_MATRIX,
    UP,
    add,
    add_scaled,
    apply,
    apply_transposed,
    cross,
    dot,
    norm,
    rotate,
    subtract,
)
from mef_attitude.core.kernel import kernel
from mef_attitude.intake.queue import Reading, is_measured
from mef_attitude.model import noise, standing, teaching
from mef_attitude.model.history import Moment, to_dead_reckoned
from mef_attitude.model.joint import part, put, relax
from mef_attitude.model.shared import Model
from mef_attitude.model.source import Source, conclude_reading, is_news, measure
from mef_attitude.model.states import ANTENNA, ATTITUDE, DELAYS, VELOCITY, WANDER
from mef_attitude.model.track import WANDER_TIME, Track, is_strained
from mef_attitude.sources import gnss

DELAY = DELAYS + standing.VELOCITY
USUAL_STDDEV = 0.1  # m/s, until the noise of a receiver that states none is learnt
LEAST_STDDEV, WORST_STDDEV = 0.01, 3.0  # m/s
WORST_WANDER = 0.5  # m/s, beyond what is stated; more would hide a fault
VERTICAL = 4.0  # the variance of the vertical over the horizontal's
SLIGHT, PLAIN = 0.03, 0.4  # the change that a repeated reading misses, as a share of its speed plus 1 m/s


@kernel
def hear(source: Source, track: Track, model: Model, moment: Moment, reading: Reading) -> float:
    expected = rotate(to_dead_reckoned(model.history), moment.velocity)
    size = math.inf if model.evidence.parked else 1.0 + norm(reading.value)
    if not is_news(source, moment.time, reading.value, expected, SLIGHT * size, PLAIN * size):
        return 0.0
    stated, learnt = reading.variance[0], source.noise
    variance = stated or USUAL_STDDEV**2
    noise.restate(learnt, stated, 0.7 * variance, 0.6 * variance / WANDER_TIME)
    step = gnss.hear(source, track, model, moment, reading.value, standing.VELOCITY, DELAY)
    most = 2.0 * (WORST_WANDER**2 + stated) / WANDER_TIME
    learnt.worst = min(learnt.worst, most)
    learnt.white = min(max(learnt.white, LEAST_STDDEV**2, 0.25 * stated), 1e6)
    learnt.walk = min(max(learnt.walk, model.tuning.least_wander * min(learnt.white, variance) / WANDER_TIME), most)
    if learnt.white > WORST_STDDEV**2 + 4.0 * stated:
        source.fault = standing.NOISY
    elif source.fault == standing.NOISY and learnt.white < 0.1 * WORST_STDDEV**2 + stated:
        source.fault = standing.SOUND
    return step


@kernel
def fuse(source: Source, track: Track, model: Model, moment: Moment, reading: Reading, step: float) -> None:
    joint, acceleration = model.joint, moment.acceleration
    keep = math.exp(-step / WANDER_TIME) * source.anchored
    relax(joint, WANDER, 2, keep, math.sqrt(0.5 * WANDER_TIME * source.noise.walk))
    velocity = add(moment.velocity, cross(moment.rate, apply(moment.rotation, part(joint.estimate, ANTENNA))))
    error = subtract(reading.value, velocity)
    # A receiver smooths its velocity, so it errs most in a manoeuvre.
    variance = source.noise.white + model.tuning.gnss_smoothing**2 * dot(acceleration, acceleration)
    used = source.anchored = True
    source.energy.stated = reading.variance[0] > 0.0
    for i in range(3 if is_measured(reading, 2) else 2):
        axis, value = UNIT_MATRIX[i], error[i]
        joint.row[VELOCITY + i] = 1.0
        put(joint.row, ATTITUDE, cross(add_scaled(velocity, -GRAVITY * moment.ago, UP), axis))
        put(joint.row, ANTENNA, apply_transposed(moment.rotation, cross(axis, moment.rate)))
        joint.row[DELAY] = -acceleration[i]
        if i < 2:
            joint.row[WANDER + i], value = 1.0, value - float(joint.estimate[WANDER + i])
        else:
            variance += (VERTICAL - 1.0) * source.noise.white + VERTICAL * WANDER_TIME * source.noise.walk
        surplus = variance - reading.variance[i]
        used = measure(source, model, teaching.EVIDENCE, value, variance, surplus * source.energy.stated) and used
    conclude_reading(source, used, step, gnss.LONGEST_GLITCH, is_strained(track))
