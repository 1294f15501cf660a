"""What the sources that measure the attitude itself share: a heading, and the vectors."""

import math

from mef_attitude.core.algebra import Vector, distance_squared
from mef_attitude.core.kernel import kernel
from mef_attitude.model.shared import Model
from mef_attitude.model.source import Source

LATEST = 3.0  # s; the longest latency of a camera or of SLAM
GATE = 30.0  # noise alone costs this much once in three million readings
CLOSE = math.radians(3.0)  # a reading this near is never rejected: mountings are no better
SLIGHT, PLAIN = 0.01, 0.2  # rad that a body turns under a repeated reading
MEDIAN = 4.7  # of the squared change between two errors in space, over the variance of one axis
LASTING = 0.25  # the share of the stated variance that is taken not to average out


@kernel
def follow_scatter(source: Source, error: Vector, median: float) -> float:
    """The variance that the readings' scatter shows. A false fix does not scatter, and a wild one is rare."""
    learnt, opinion = source.noise, source.opinion
    if learnt.readings > 0:
        grows = distance_squared(error, opinion.error) > median * learnt.white
        learnt.white *= (1.1 + 0.9 * (learnt.readings < 10)) ** (1.0 if grows else -1.0)
        learnt.white = min(max(learnt.white, learnt.stated, 1e-6), 1e18)
    opinion.error = error
    learnt.readings += 1
    return learnt.white


@kernel
def delay_variance(model: Model, delay: int) -> float:
    return float(model.joint.covariance[delay, delay]) if delay >= 0 else 0.0
