"""Finds a gyro at the end of its range, and estimates the turn that this hides.

A clipped rate runs into a plateau at full tilt, and loses its noise there. A gyro that is calibrated in its
firmware has a plateau of its own for each axis and sign, which wobbles a little with the other axes.
"""

import math
from dataclasses import dataclass

from mef_attitude.core.algebra import Vector
from mef_attitude.core.kernel import kernel

SMALLEST_RANGE = 1.7  # rad/s; no gyro clips below about 100°/s
CORNER = 0.015  # rad/s in a sample; more than a gyro's noise and counts give
WOBBLE = 0.005  # of a plateau, from end to end
ALIKE = 0.05  # how far the plateaus of one gyro differ
QUIET = 0.01  # a plateau's squared changes, over the other axes'
SHARP = 20.0  # the step into a plateau, over those along it; twice this while it is short and no range is known
SHORTEST_PLATEAU = 3  # steps


@dataclass(slots=True)
class AxisClip:
    """One gyro axis. Pairs are for the positive and the negative sign."""

    largest: tuple[float, float] = (0.0, 0.0)
    ranges: tuple[float, float] = (0.0, 0.0)  # or 0, while not known
    # The run of readings that lie within WOBBLE of its first.
    level: float = 0.0
    steps: int = 0
    duration: float = 0.0
    rise: float = 0.0  # the larger of the two steps that led into it
    own: float = 0.0  # sums of the squared changes of this axis, and of the others
    others: float = 0.0
    # The clip in hand.
    clipped: bool = False
    leaving: bool = False  # it ended one sample ago, and the next shows how steeply
    reach: float = 0.0  # the rate at which it lies
    length: float = 0.0
    slope: float = 0.0  # how fast the rate rose into it, rad/s²; negative if that took a single step
    angle: float = 0.0  # hidden so far
    variance: float = 0.0


@kernel
def watch_clipping(axis: AxisClip, rates: Vector, change: float, dt: float, limit: float, hint: float) -> Vector:
    """The angle that clipping has hidden about this axis, and its variance, since the last sample; and a new range.

    `rates` are this sample and the two before it, and `change` is the squared change of all three axes. `limit`
    is the range that was given, and `hint` one that any axis has shown; either may be 0.
    """
    rate, last, earlier = rates
    size, side = abs(rate), int(rate < 0.0)
    if size < 0.9 * min(SMALLEST_RANGE, limit or math.inf) and not (axis.clipped or axis.leaving):
        axis.level = 0.0
        return 0.0, 0.0, 0.0
    _follow_run(axis, rates, change, dt)
    known = axis.ranges[side] if size < (1.0 + 2.0 * WOBBLE) * axis.ranges[side] else 0.0
    if known == 0.0 and _is_plateau(axis, rate, hint):
        known = size
    axis.ranges = (axis.ranges[0], known) if side else (known, axis.ranges[1])

    was_clipped = axis.clipped
    axis.clipped = size >= (1.0 - WOBBLE) * min(known or math.inf, limit or math.inf)
    if axis.clipped and not was_clipped:
        axis.reach, axis.length, axis.angle, axis.variance = rate, axis.duration - dt, 0.0, 0.0
        axis.slope = math.copysign(axis.rise, 0.7 * size - axis.rise) / max(dt, 1e-6)
    axis.length += dt * axis.clipped
    leaving, axis.leaving = axis.leaving and not axis.clipped, was_clipped and not axis.clipped
    if not (axis.clipped or leaving):
        return 0.0, 0.0, known
    fall = max(abs(rate - last), abs(last - earlier)) / max(dt, 1e-6)
    angle, variance = _hidden(axis, 0.5 * (axis.slope + fall) if leaving and axis.slope > 0.0 else abs(axis.slope))
    step = (math.copysign(1.0, axis.reach) * (angle - axis.angle), max(variance - axis.variance, 0.0), known)
    axis.angle, axis.variance = angle, variance
    return step


@kernel
def _follow_run(axis: AxisClip, rates: Vector, change: float, dt: float) -> None:
    rate, last, earlier = rates
    axis.largest = (max(axis.largest[0], rate), max(axis.largest[1], -rate))
    if abs(rate - axis.level) < WOBBLE * abs(rate) and abs(rate - last) < WOBBLE * abs(rate):
        if axis.duration > dt * 1.5 or abs(rate) <= abs(last):  # the first step may be the last of the rise
            axis.steps += 1
            axis.own += (rate - last) ** 2
            axis.others += change - (rate - last) ** 2
        axis.duration += dt
    else:
        sign = math.copysign(1.0, rate)
        axis.level, axis.steps, axis.duration, axis.own, axis.others = rate, 0, dt, 0.0, 0.0
        axis.rise = max(sign * (rate - last), sign * (last - earlier), 0.0)


@kernel
def _is_plateau(axis: AxisClip, rate: float, hint: float) -> bool:
    """A steady spin is flat too, but it is reached gently or keeps its noise; and a peak is round."""
    size = abs(rate)
    if axis.steps == 0 or size < max(SMALLEST_RANGE, (1.0 - WOBBLE) * axis.largest[int(rate < 0.0)]):
        return False
    expected = abs(size - hint) < ALIKE * size
    ratio = SHARP if expected or axis.steps >= 2 * SHORTEST_PLATEAU else 2.0 * SHARP
    sharp = axis.rise > CORNER and axis.rise**2 * axis.steps > ratio * ratio * axis.own
    noisy = axis.others > 1e-12  # more than a simulator's round-off
    if axis.own == 0.0:
        return sharp and axis.steps >= 2 and (noisy or expected or _is_usual_range(size))
    return sharp and axis.own < QUIET * axis.others and axis.steps >= (2 if expected else SHORTEST_PLATEAU)


@kernel
def _hidden(axis: AxisClip, slope: float) -> tuple[float, float]:
    """The hidden rate is taken for a parabola that meets the range as steeply as the readings do."""
    length, reach, smooth = axis.length, abs(axis.reach), axis.slope > 0.0
    hidden = min(slope * length / 6.0, 1.5 * reach) * length
    return min(0.85 * hidden, 0.7 * reach * length) * smooth, (0.3 if smooth else 1.0) * hidden * hidden


@kernel
def _is_usual_range(rate: float) -> bool:
    """Within 0.2 % of 125°/s times a power of two."""
    octaves = math.log(rate / math.radians(125.0)) / math.log(2.0)
    return abs(octaves - math.floor(octaves + 0.5)) < 0.003
