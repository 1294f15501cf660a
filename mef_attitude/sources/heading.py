"""A heading from two antennas, a compass, SLAM or a dock. It leaves the tilt alone."""

import math

from mef_attitude.core import circle
from mef_attitude.core.algebra import ZERO_SYMMETRIC, Vector, apply, dot, horizontal_square
from mef_attitude.core.circle import Belief, wrap
from mef_attitude.core.kernel import kernel
from mef_attitude.intake.queue import Reading
from mef_attitude.model import noise, pointing, standing, teaching
from mef_attitude.model.energy import note
from mef_attitude.model.history import Moment
from mef_attitude.model.joint import attitude_covariance, put
from mef_attitude.model.opinion import let_drift
from mef_attitude.model.shared import Model
from mef_attitude.model.source import Source, conclude_reading, is_news, judge_axes, weigh_account
from mef_attitude.model.states import ATTITUDE, DELAYS

DELAY = DELAYS + standing.HEADING
USUAL_STDDEV, LEAST_STDDEV = math.radians(3.0), math.radians(0.5)  # of a source that states none
MEDIAN = 0.91  # of the squared change between two errors, over their variance
STEEPEST = 0.1  # the least level share of the forward axis, squared


@kernel
def _forward(model: Model, moment: Moment) -> tuple[float, Vector]:
    """The yaw of the body's forward axis, and how it depends on a turn about the world's axes."""
    x, y, z = apply(moment.rotation, model.settings.body_axes[0])
    k = z / max(x * x + y * y, STEEPEST)
    return math.atan2(y, x), (-k * x, -k * y, 1.0)


@kernel
def _listen(belief: Belief, angle: float, variance: float, afresh: bool) -> float:
    """Returns the reading's energy. An outlier is left out, unless the belief is to start `afresh` from it."""
    cost = circle.add_angle(ZERO_SYMMETRIC, angle, 1.0 / variance)
    energy = circle.least_energy(belief, cost)[0]
    if energy > pointing.GATE and afresh:
        circle.forget(belief)
    if energy < pointing.GATE or afresh:
        circle.absorb(belief, cost)
    return energy


@kernel
def hear(source: Source, model: Model, moment: Moment, reading: Reading, step: float) -> bool:
    """Returns whether the reading is one to use."""
    opinion, (yaw, slope), turned = source.opinion, _forward(model, moment), model.history.turned
    own, (measured, _, _) = yaw - turned, reading.value
    let_drift(source.opinion, model, step)
    level = horizontal_square(apply(moment.rotation, model.settings.body_axes[0])) > STEEPEST
    if not (level and is_news(source, moment.time, reading.value, circle.embed(own), pointing.SLIGHT, pointing.PLAIN)):
        return False
    stated = source.given.stddev**2 or reading.variance[0]
    noise.restate(source.noise, stated, stated or USUAL_STDDEV**2, 0.0)
    opinion.angle = wrap(measured - own)
    scatter = pointing.follow_scatter(source, circle.embed(opinion.angle), MEDIAN)
    opinion.variance = max(stated, scatter / 2.0) if stated > 0.0 else max(scatter, LEAST_STDDEV**2)
    xx, yy, zz, _, _, _ = attitude_covariance(model.joint)
    blurred = opinion.variance + pointing.delay_variance(model, DELAY) * dot(moment.rate, slope) ** 2
    blurred += max(xx, yy) * horizontal_square(slope)
    sound = _listen(opinion.belief, opinion.angle, blurred, opinion.misfits > 1)
    mirror = _listen(opinion.mirror, wrap(-measured - own), blurred, True)
    opinion.sure = sound < pointing.GATE
    opinion.misfits = 0 if opinion.sure or opinion.misfits > 1 else opinion.misfits + 1
    if abs(dot(moment.rate, slope)) * step > 0.1 * math.sqrt(opinion.variance):  # only a turn tells them apart
        source.mirrored = weigh_account(source.mirrored, sound, mirror)
    judge_axes(source)
    error = wrap(opinion.angle - turned)
    opinion.agrees = error * error < max(pointing.GATE * (blurred + zz), pointing.CLOSE**2)
    opinion.agrees = opinion.agrees or not model.evidence.true_north
    source.energy.stated = stated > 0.0
    if model.evidence.true_north:
        note(source.energy, error * error / (blurred - opinion.variance + (stated or opinion.variance) + zz), 1.0)
    return True


@kernel
def fuse(source: Source, model: Model, moment: Moment, reading: Reading) -> None:
    if source.opinion.agrees:
        yaw, slope = _forward(model, moment)
        put(model.joint.row, ATTITUDE, slope)
        model.joint.row[DELAY] = -dot(moment.rate, slope)
        teaching.teach(model, teaching.HEADING, wrap(reading.value[0] - yaw), source.opinion.variance)
    conclude_reading(source, source.opinion.agrees, 0.0, math.inf, False)
