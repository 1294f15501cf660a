"""Keeps a source's own opinion of the heading: it drifts with the gyro, and takes the cost of each reading."""

import math

from mef_attitude.core import circle
from mef_attitude.core.algebra import (
    ZERO_SYMMETRIC,
    add_square,
    apply_symmetric,
    dot,
    subtract,
    trace,
)
from mef_attitude.core.kernel import kernel
from mef_attitude.model import track as tracks
from mef_attitude.model.joint import group_covariance, part
from mef_attitude.model.shared import Model
from mef_attitude.model.source import GATE, Opinion, Source, weigh_account
from mef_attitude.model.states import GYRO_BIAS
from mef_attitude.model.track import Terms, Track

MANOEUVRE = 1.5  # s for which the error from an unknown lever arm, or from the gyro's scale, lasts
WARMING = 4.0  # a witness allows for this much more wander of the bias than the filter does


@kernel
def bias_variances(model: Model) -> tuple[float, float]:
    """Of the gyro about the vertical, and about each level axis."""
    vertical, bias = model.block.rotation[2], group_covariance(model.joint, GYRO_BIAS)
    along = dot(vertical, apply_symmetric(bias, vertical))
    return along, max(0.5 * (trace(bias) - along), 0.0)


@kernel
def turn_density(model: Model) -> float:
    """Of the noise with which the dead-reckoned axes wander."""
    return model.block.gyro_noise + model.settings.gyro_scale_stddev**2 * model.block.power * MANOEUVRE


@kernel
def let_drift(opinion: Opinion, model: Model, step: float) -> None:
    """The dead-reckoned axes turn by the error of the gyro's bias.

    The filter's own idea of that error may have been spoilt by a faulty source, so only rest is taken on trust.
    """
    bias, variance = part(model.joint.estimate, GYRO_BIAS), bias_variances(model)[0]
    change = dot(model.block.rotation[2], subtract(bias, opinion.gyro_bias))
    opinion.gyro_bias = bias
    _drift(opinion.belief, model, step, change, variance)
    _drift(opinion.mirror, model, step, change, variance)


@kernel
def _drift(belief: circle.Belief, model: Model, step: float, change: float, variance: float) -> None:
    belief.rate += change
    if math.isnan(change) or (model.evidence.resting and variance < belief.rate_variance):
        belief.rate, belief.rate_variance, belief.coupling = 0.0, variance, 0.0
    circle.drift(belief, step, turn_density(model), WARMING * model.settings.gyro_bias_walk**2)


@kernel
def overrate(source: Source) -> None:
    """Its noise has proved far larger than was thought, so what it has shown so far counts for nothing."""
    circle.forget(source.opinion.belief)
    circle.forget(source.opinion.mirror)
    source.overrated = True


@kernel
def charge_outlier(source: Source, track: Track, news: tuple[Terms, Terms], spreads: tuple[float, float]) -> None:
    sound = mirror = ZERO_SYMMETRIC
    body = 0.0
    for i in range(2):
        sound = add_square(sound, 1.0 / spreads[i], tracks.of_turn(news[i], False))
        mirror = add_square(mirror, 1.0 / spreads[i], tracks.of_turn(news[i], True))
        body += (news[i][0] + news[i][5]) ** 2 / spreads[i]
    constant = (1.0, 0.0, 0.0)
    track.cost = add_square(track.cost, min(circle.least_energy(source.opinion.belief, sound)[0], GATE), constant)
    mirror_energy = circle.least_energy(source.opinion.mirror, mirror)[0]
    track.mirror_cost = add_square(track.mirror_cost, min(mirror_energy, GATE), constant)
    track.body_cost += min(body, GATE)


@kernel
def absorb_cost(source: Source, track: Track, step: float) -> None:
    """Take the track's cost into the opinion, and weigh the other accounts of the source's axes against it."""
    opinion, before = source.opinion, source.opinion.belief.angle
    sound = circle.absorb(opinion.belief, track.cost)
    # Where nothing tells two accounts apart, their energies differ by chance, which must not add up.
    chance = 0.3 * step
    source.mirrored_fit = weigh_account(
        source.mirrored_fit, sound, circle.absorb(opinion.mirror, track.mirror_cost) + chance
    )
    source.bodily = weigh_account(source.bodily, sound, track.body_cost + chance * (source.bodily > 0.0))
    if math.cos(opinion.belief.angle - before) < 0.0:
        opinion.hint = -opinion.hint
