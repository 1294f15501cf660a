"""Finds the samples that do not show the motion: spikes, and a gyro at the end of its range."""

import math
from dataclasses import dataclass

from mef_attitude.core.algebra import ZERO, Vector, add, distance_squared, subtract
from mef_attitude.core.kernel import kernel

GYRO_SPIKE = 1.0  # rad/s; the least jump that can be a spike
ACCEL_SPIKE = 20.0  # m/s²
SMALLEST_RANGE = 1.7  # rad/s; no gyro clips below about 100°/s


@dataclass(slots=True)
class SpikeFilter:
    last: Vector = ZERO
    suspect: Vector = ZERO
    holding: bool = False
    roughness: float = 0.0  # mean square of the change between samples
    samples: int = 0
    spikes: int = 0


@kernel
def despike(screen: SpikeFilter, sample: Vector, least: float) -> Vector:
    """The value to use. A sudden jump is held back for one sample, and made up for if it proves real."""
    last = screen.last
    jump = distance_squared(sample, last)
    result = sample
    if screen.holding:
        screen.holding = False
        if jump < 0.1 * distance_squared(screen.suspect, last):
            screen.spikes += 1
        else:
            result = add(sample, subtract(screen.suspect, last))
    elif screen.samples < 2:  # too early to tell which is the odd one
        jump = 0.0
    elif jump > least * least + 50.0 * screen.roughness:
        screen.holding = True
        screen.suspect = sample
        return last
    screen.samples += 1
    screen.roughness += 0.05 * (jump - screen.roughness)
    screen.last = sample
    return result


@dataclass(slots=True)
class AxisClip:
    """One gyro axis."""

    peak: float = 0.0  # the largest rate seen
    known: bool = False  # the rate has stuck at `peak`, so that is the range
    repeats: int = 0
    smooth: bool = False  # the rate rose over several samples, so `slope` says how it went on
    slope: float = 0.0  # how fast the rate rose into the clip, rad/s²
    duration: float = 0.0  # of the clip so far
    at_end: bool = False  # of the range, if that is what `peak` is
    clipped: bool = False
    angle: float = 0.0  # hidden so far
    variance: float = 0.0


@kernel
def watch_clipping(axis: AxisClip, rates: Vector, dt: float, limit: float, noisy: bool) -> tuple[float, float]:
    """The angle that clipping has hidden about this axis, and its variance, as far as they are news.

    `rates` are this sample and the two before it. `noisy` says that other axes changed since the last one.
    """
    rate, last, earlier = rates
    size = abs(rate)
    if size > axis.peak:
        axis.known = axis.known and size < 1.02 * axis.peak
        axis.peak = size
    stuck = rate == last and size >= 0.98 * axis.peak and (noisy or _is_usual_range(size))
    axis.repeats = axis.repeats + 1 if stuck else 0
    axis.known = axis.known or (axis.repeats >= 2 and size > SMALLEST_RANGE)
    at_end = size >= (0.995 * limit if limit > 0.0 else max(0.995 * axis.peak, SMALLEST_RANGE))
    was_clipped, axis.clipped = axis.clipped, at_end and (limit > 0.0 or axis.known)
    was_at_end, axis.at_end = axis.at_end, at_end
    if at_end and not (was_clipped or (was_at_end and stuck)):
        rise = max(abs(rate - last), abs(last - earlier))
        axis.slope, axis.smooth = rise / max(dt, 1e-6), rise < 0.7 * size
        axis.duration = axis.angle = axis.variance = 0.0
    axis.duration += dt * at_end
    if not (axis.clipped or was_clipped):
        return 0.0, 0.0
    # The hidden rate is taken for a parabola that leaves the range as steeply as the rate entered it.
    duration, reach = axis.duration, abs(last)
    hidden = min(axis.slope * duration / 6.0, 1.5 * reach) * duration
    angle = min(0.8 * hidden, 0.5 * reach * duration) if axis.smooth else 0.0
    variance = (0.3 if axis.smooth else 1.0) * hidden * hidden
    news = (math.copysign(angle - axis.angle, last), variance - axis.variance)
    axis.angle, axis.variance = angle, variance
    return news


@kernel
def _is_usual_range(rate: float) -> bool:
    """Within 4 % of 125°/s times a power of two."""
    if rate < SMALLEST_RANGE:
        return False
    octaves = math.log(rate / math.radians(125.0)) / math.log(2.0)
    return abs(octaves - math.floor(octaves + 0.5)) < 0.06
