"""Holds back a sudden jump until the next sample shows whether it was real."""

from dataclasses import dataclass

from mef_attitude.core.algebra import ZERO, Vector, add, distance_squared, subtract
from mef_attitude.core.kernel import kernel
from mef_attitude.core.reversal import odd

GYRO_SPIKE = 1.0  # rad/s; the least jump that can be a spike
ACCEL_SPIKE = 20.0  # m/s²
LONGEST_BURST = 4  # samples


@dataclass(slots=True)
class SpikeFilter:
    last: Vector = ZERO
    suspect: Vector = ZERO
    held: bool = False
    # A few samples alike between two like jumps may be a jolt or a fault. They pass, and widen the covariance.
    before: Vector = ZERO
    burst: int = 0
    unexplained: float = 0.0  # the square of their sum, until that is taken
    roughness: float = 0.0  # mean square of the change between samples
    samples: int = 0
    spikes: int = 0


@dataclass(slots=True)
class RateSpikeFilter(SpikeFilter):
    last: Vector = odd(ZERO)
    suspect: Vector = odd(ZERO)
    before: Vector = odd(ZERO)


@kernel
def despike(screen: SpikeFilter, sample: Vector, least: float) -> Vector:
    """The value to use. A sudden jump is held back for one sample, and made up for if it proves real."""
    last = screen.last
    jump = distance_squared(sample, last)
    result = sample
    if screen.held:
        screen.held = False
        size = distance_squared(screen.suspect, last)
        if jump < 0.1 * size:
            screen.spikes += 1
        else:
            result = add(sample, subtract(screen.suspect, last))
            screen.before, screen.burst = last, 2 * (distance_squared(sample, screen.suspect) < 0.01 * size)
    elif screen.burst:
        size = distance_squared(screen.suspect, screen.before)
        if distance_squared(sample, screen.before) < 0.01 * size:
            screen.unexplained += screen.burst**2 * size
        screen.burst = (screen.burst + 1) * (jump < 0.01 * size and screen.burst < LONGEST_BURST)
    elif screen.samples < 2:  # too early to tell which is the odd one
        jump = 0.0
    elif jump > least * least + 50.0 * screen.roughness:
        screen.held = True
        screen.suspect = sample
        return last
    screen.samples += 1
    screen.roughness += 0.05 * (jump - screen.roughness)
    screen.last = sample
    return result
