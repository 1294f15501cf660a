"""A source's noise, learnt from its innovations: a white part, and a part that wanders."""

import math
from dataclasses import dataclass

from mef_attitude.core.kernel import kernel

MEMORY = 3.0  # s over which innovations are summed, to see what lasts
BRIEF = 0.7  # s; likewise along an axis where what lasts longer may be the accelerometer's error
LEARNING = 8.0  # s
TROUBLE, TROUBLE_MEMORY = 0.1, 12.0  # the share of the worst wander that is still expected, and for how many s
HINDSIGHT = 60.0  # s for which what was estimated from the readings lasts
STEADY, MOST_OVERRATED = 1.5, 5.0  # how uneven a steady `walk` is estimated to be, and the most that is made of it
GREATEST_RATIO = 5.0  # of one innovation's square to the expected; a wild reading must not hide the next
FIT, FAR_OFF, FRESH = 0.15, 0.3, 15  # a reading's weight in `ratio`; the ratio, and the count, from which to start anew

Pair = tuple[float, float]


@dataclass(slots=True)
class Noise:
    stated: float = -1.0  # the variance that the last message gave
    white: float = 0.0  # variance of one reading
    walk: float = 0.0  # variance that the wandering part gains in a second
    worst: float = 0.0  # the most that `walk` has lately risen to; trouble comes in bursts
    # The means of `walk` and of its inverse, and the time that they are over.
    usual: float = 0.0
    inverse: float = 0.0
    age: float = 0.0
    readings: int = 0  # since it was last far off
    ratio: float = 1.0  # the recent mean square of the innovations, over the expected
    # Fading sums of the normalised innovations, scaled so that white ones give a variance of 1.
    lasting: Pair = (0.0, 0.0)
    brief: Pair = (0.0, 0.0)


@kernel
def adapt(variance: float, ratio: float, rate: float) -> float:
    """Move towards the variance at which squared innovations are, as a `ratio`, what they should be.

    Too little noise does more harm than too much, so it takes plainer evidence to lower it.
    """
    return variance * math.exp(rate * (min(ratio, GREATEST_RATIO) - 1.0 if ratio > 1.0 else (ratio - 1.0) ** 3))


@kernel
def restate(noise: Noise, stated: float, white: float, walk: float) -> None:
    """Start from this `white` and `walk`. From then on, follow the stated variance in proportion."""
    if stated > 0.0 and noise.stated > 0.0:
        k = stated / noise.stated
        noise.white, noise.walk, noise.worst = k * noise.white, k * noise.walk, k * noise.worst
    elif stated != noise.stated:
        noise.white, noise.walk, noise.readings = white, walk, 0
    noise.stated = stated


@kernel
def _summed(total: Pair, innovation: Pair, keep: float) -> Pair:
    k = math.sqrt(1.0 - keep * keep)
    return (keep * total[0] + k * innovation[0], keep * total[1] + k * innovation[1])


@kernel
def _mean_square(pair: Pair) -> float:
    return 0.5 * (pair[0] * pair[0] + pair[1] * pair[1])


@kernel
def learn(noise: Noise, innovation: Pair, gain: float, step: float, weight: float, constrained: bool) -> float:
    """Innovations that last betray a wander, and those that the next one takes back betray white noise.

    `innovation` is along the way and across it, each over its σ, and `gain` is the share of it that the estimate
    follows. If the body is `constrained` to that way, what lasts across it can only be the source's. Returns the
    square of what else has lasted, over the expected.
    """
    keep, briefly = math.exp(-step / MEMORY), math.exp(-step / BRIEF)
    back = gain * briefly / math.sqrt(1.0 - briefly * briefly) * min(1.0, (1.0 - briefly) / (gain + 1e-9))
    jitter = (innovation[0] - back * noise.brief[0], innovation[1] - back * noise.brief[1])
    noise.lasting, noise.brief = _summed(noise.lasting, innovation, keep), _summed(noise.brief, innovation, briefly)
    noise.ratio += FIT * weight * (min(_mean_square(innovation), GREATEST_RATIO) - noise.ratio)
    noise.readings = noise.readings + 1 if FAR_OFF < noise.ratio < 1.0 / FAR_OFF else min(noise.readings, FRESH)
    rate = weight * max(1.0 / (2.0 + 0.2 * noise.readings), min(step / LEARNING, 0.1))
    along, across = noise.lasting
    unexplained = along * along if constrained else _mean_square(noise.lasting)
    walk = _mean_square((noise.brief[0], across if constrained else noise.brief[1]))
    white = _mean_square(jitter) / (1.0 + back * back)
    if unexplained > 2.0 * GREATEST_RATIO:  # the estimate has come adrift, so these say nothing of the source
        white, walk = min(white, 1.0), min(0.5 * across * across * constrained, GREATEST_RATIO) + 1.0
    # Each part learns as far as it is seen: white noise by its share, and the wander once in each memory.
    noise.white = adapt(noise.white, white, rate * max(math.sqrt(1.0 - gain), 0.2 * (white > 1.0)))
    growth = adapt(1.0, walk, rate * min(max(2.0 * math.sqrt(1.0 - keep * keep), gain), 1.0) * 0.6)
    noise.walk *= growth
    k = max(growth, 1.0) ** -0.5  # what has been answered must not count again
    noise.lasting, noise.brief = (along, k * across), (k * noise.brief[0], k * noise.brief[1])
    noise.worst = max(noise.worst * math.exp(-step / TROUBLE_MEMORY), noise.walk * (walk > 2.0))
    noise.walk = max(noise.walk, TROUBLE * noise.worst)
    return unexplained


@kernel
def remember(noise: Noise, step: float, most: float) -> None:
    noise.age += step
    k = min(step / (min(noise.age, HINDSIGHT) + 1e-9), 1.0)
    noise.usual += k * (min(noise.walk, most) - noise.usual)
    noise.inverse += k * (1.0 / noise.walk - noise.inverse)


@kernel
def hindsight(noise: Noise) -> float:
    """The factor by which a variance that rests on these readings is too small.

    A filter leans on the spells that seemed calm. Where others were rough, as under multipath, those hid a drift too.
    """
    return min(1.0 + max(noise.usual * noise.inverse - STEADY, 0.0), MOST_OVERRATED)
