"""The one robust update, and the one learner of noise. A source gives a residual, its Jacobian and its noise."""

import math
from typing import NamedTuple

from mef_attitude.core.kernel import kernel
from mef_attitude.model import partial
from mef_attitude.model.energy import note
from mef_attitude.model.joint import innovation_of, predicted_variance
from mef_attitude.model.shared import Channel, Model
from mef_attitude.model.velocity import unsure_yaw

OUTLIER = 5.0**2  # normalised innovation squared, from which a reading counts as rejected
MOST_SCALE = 1e12
TELLING = 8.0  # an innovation says little of a noise that is less than 1 part in this of its variance


class Noise(NamedTuple):
    nominal: float  # the variance that is stated or usual, which the learnt factors multiply
    allowance: float  # and that of what else the prediction misses, such as an error of timing
    interval: float  # the time that the reading stands for
    linearising: float  # the part of the variance that is the linear model's, and so no evidence against a hypothesis


@kernel
def learnt(channel: Channel) -> float:
    """Its noise's variance, over the nominal one."""
    return channel.level * channel.scale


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
    innovation, predicted = innovation_of(model.joint, residual), predicted_variance(model.joint)
    note(channel.energy, innovation * innovation / (predicted + noise.nominal), 1.0)
    own = learnt(channel) * noise.nominal + noise.allowance
    variance, last, channel.last[axis] = predicted + own, float(channel.last[axis]), innovation
    if channel.biased:  # the offset is a random walk, so the last reading is the best prediction
        innovation, variance = innovation - last, 2.0 * own * channel.inflation
    else:
        channel.inflation += (min(variance / own, 10.0) - channel.inflation) * min(noise.interval, 0.3)
    square = innovation * innovation / variance
    energy = math.log(max((variance - noise.linearising) / noise.nominal, learnt(channel)))
    energy += _surprise(square, tuning.tail, tuning.wild * (0.3 if channel.rejected else 1.0))
    energy += tuning.bias_cost if channel.biased else 0.0
    # Errors that are not modelled last for a while, so readings within that time count as one.
    model.energy += energy * min(noise.interval / tuning.evidence_time, 1.0)
    # The innovations and their fading sum both have unit variance if the noise is white. A lasting error shows in that.
    clipped, keep = min(square, tuning.tail), math.exp(-noise.interval / tuning.sum_time)
    total = keep * float(channel.sums[axis]) + math.copysign(math.sqrt((1.0 - keep * keep) * clipped), innovation)
    channel.sums[axis] = total
    is_linear = noise.linearising == 0.0 or unsure_yaw(model) < 2.0 * tuning.linear_yaw**2  # or its errors last too
    lasting = min(total * total, tuning.tail) if is_linear else clipped
    weight = min(TELLING * (own - noise.allowance) / variance, 1.0)
    _learn(channel, 0.5 * (clipped + lasting), weight, min(noise.interval, 1.0), model)
    channel.rejected |= channel.biased or square > OUTLIER
    channel.alarm |= max(square, 1.5 * total * total) > tuning.alarm
    return innovation, variance, variance * max(square / tuning.tail - 1.0, 0.0)


@kernel
def _surprise(square: float, tail: float, wild: float) -> float:
    """−2 log of Student's density, or of a wild reading's, which is as likely at any scale."""
    return min((tail + 1.0) * math.log(1.0 + square / tail), wild + math.log(1.0 + square))


@kernel
def _learn(channel: Channel, square: float, weight: float, interval: float, model: Model) -> None:
    """Huber's estimate of scale by stochastic approximation, which `scale` follows in seconds and `level` slowly.

    From a mere guess, the gain of `level` starts large, and falls with each step upwards, as in Kesten's rule.
    """
    tuning, gain = model.tuning, interval / model.tuning.level_time
    # A receiver smooths hardest while it is parked.
    is_typical = channel.level > 1.0 or not model.evidence.parked
    step = math.log(channel.scale) + (weight * (square - 1.0) if is_typical else 0.0)
    if channel.guessed:
        channel.rises += step > 0.0
        gain = max(gain, 1.0 / (channel.rises + tuning.first_readings * (0.5 if channel.level > 1.0 else 1.0)))
    growth = math.exp((square - 1.0) * interval / tuning.learning_time)
    channel.scale = min(max(channel.scale * growth, 1.0), MOST_SCALE)
    channel.level = min(max(channel.level * math.exp(gain * step), channel.least), MOST_SCALE)
