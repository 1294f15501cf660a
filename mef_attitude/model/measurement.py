"""The one robust update, and the one learner of noise. A source gives a residual, its Jacobian and its noise."""

import math
from typing import NamedTuple

from mef_attitude.core.kernel import kernel
from mef_attitude.model import partial
from mef_attitude.model.energy import note
from mef_attitude.model.joint import innovation_of, predicted_variance
from mef_attitude.model.shared import Channel, Model

OUTLIER = 5.0**2  # normalised innovation squared, from which a reading counts as rejected
MOST_SCALE = 1e12


class Noise(NamedTuple):
    nominal: float  # the variance that is stated or usual, which the learnt scale multiplies
    allowance: float  # and that of what else the prediction misses, such as an error of timing
    interval: float  # the time that the reading stands for
    linearising: float  # the part of the variance that is the linear model's, and so no evidence against a hypothesis


@kernel
def measure(model: Model, index: int, axis: int, kind: int, residual: float, noise: Noise) -> None:
    """Measure `joint.row` · x = `residual` on one axis of a channel, with a partial update of this `kind`."""
    innovation, variance, excess = weigh(model, index, axis, residual, noise)
    if model.channels[index].biased:
        model.joint.row.fill(0.0)
    else:
        partial.apply(model, kind, innovation, variance + excess)


@kernel
def weigh(model: Model, index: int, axis: int, residual: float, noise: Noise) -> tuple[float, float, float]:
    """Charge for a measurement, and learn from it. Returns the innovation, its variance, and an outlier's excess."""
    channel, tuning = model.channels[index], model.tuning
    innovation, own = innovation_of(model.joint, residual), channel.scale * noise.nominal + noise.allowance
    predicted = predicted_variance(model.joint)
    note(channel.energy, innovation * innovation / (predicted + noise.nominal), 1.0)
    variance, last, channel.last[axis] = predicted + own, float(channel.last[axis]), innovation
    if channel.biased:  # the offset is a random walk, so the last reading is the best prediction
        innovation, variance = innovation - last, 2.0 * own * channel.inflation
    else:
        channel.inflation += (min(variance / own, 10.0) - channel.inflation) * min(noise.interval, 0.3)
    square = innovation * innovation / variance
    # Errors that are not modelled last for a while, so readings within that time count as one.
    share = min(noise.interval / tuning.evidence_time, 1.0)
    # The nominal noise is mostly an allowance, so a hypothesis gains nothing by making it smaller.
    model.energy += share * math.log(max((variance - noise.linearising) / noise.nominal, channel.scale))
    model.energy += share * _surprise(square, tuning.tail, tuning.wild * (0.3 if channel.rejected else 1.0))
    model.energy += share * tuning.bias_rent * channel.biased
    channel.rejected = channel.rejected or channel.biased or square > OUTLIER
    normalised = math.copysign(math.sqrt(min(square, tuning.tail)), innovation)
    _learn(channel, axis, normalised, noise.interval, model)
    channel.alarm = channel.alarm or max(square, 1.5 * channel.sums[axis] ** 2) > tuning.alarm
    return innovation, variance, variance * max(square / tuning.tail - 1.0, 0.0)


@kernel
def _surprise(square: float, tail: float, wild: float) -> float:
    """−2 log of Student's density, or of a wild reading's, which is as likely at any scale."""
    return min((tail + 1.0) * math.log(1.0 + square / tail), wild + math.log(1.0 + square))


@kernel
def _learn(channel: Channel, axis: int, normalised: float, interval: float, model: Model) -> None:
    """Huber's estimate of scale, by stochastic approximation.

    It takes the innovations and their fading sum alike. Both have unit variance if the noise is white, and an error
    that lasts shows in the sum.
    """
    tuning = model.tuning
    keep = math.exp(-interval / tuning.sum_time)
    total = channel.sums[axis] = keep * float(channel.sums[axis]) + math.sqrt(1.0 - keep * keep) * normalised
    square = (1.0 - tuning.sum_share) * normalised * normalised + tuning.sum_share * min(total * total, tuning.tail)
    if square < 1.0 and model.evidence.parked and channel.scale <= 1.0:  # a receiver smooths hardest then
        return
    channel.readings += 1
    gain = min(interval, 1.0) / (tuning.learning_time if square > 1.0 or channel.scale > 1.0 else tuning.trusting_time)
    if channel.guessed:
        gain = max(gain, 1.0 / (tuning.first_readings + 0.2 * channel.readings))
    channel.scale = min(max(channel.scale * math.exp(gain * (square - 1.0)), channel.least), MOST_SCALE)
