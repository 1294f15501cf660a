"""Heading from the magnetometer, with its lag and what is left of its hard iron.

Fields are in units of the reference's strength, so the sensor's unit does not matter.
"""

import math
from dataclasses import dataclass, field

from mef_attitude.core.algebra import (
    ZERO,
    Matrix,
    Symmetric,
    Vector,
    add,
    add_scaled,
    apply,
    blend,
    cross,
    direction,
    distance_squared,
    dot,
    norm,
    scale,
    subtract,
)
from mef_attitude.core.kernel import kernel
from mef_attitude.core.value import Hessian, add_projection
from mef_attitude.imu.block import Block
from mef_attitude.imu.gyro import weigh_vertical
from mef_attitude.imu.joint import (
    ATTITUDE,
    FIELD,
    GYRO_BIAS,
    HARD_IRON,
    HEADING,
    MAG_LAG,
    VELOCITY,
    Joint,
    add_noise,
    attitude_covariance,
    forget,
    measure,
    part,
    put,
    relax,
    seen_by_attitude,
    weigh,
)
from mef_attitude.imu.new_field import Candidate, collect, drop, solve
from mef_attitude.imu.settings import Settings
from mef_attitude.imu.tuning import Tuning

FIRST_HEADING = 0.5  # rad; uncertainty of the heading that one reading gives
WEAKEST_HORIZONTAL = 0.03  # a steeper field gives no heading
STALE = 2.0  # s without a reading, after which the heading is no longer observed
YOUNG = 5.0  # s; a reference that held for less gives way to any field
WILD = 20.0**2  # squared ratio of a reading to the reference
LARGEST_LAG = 0.2  # s


@dataclass(slots=True)
class Heading:
    acquired: bool = False
    referenced: bool = False
    gain: float = 0.0  # from the sensor's unit to the reference's strength
    hard_iron: Vector = ZERO
    lag: float = 0.0
    reference: Vector = ZERO  # zero east, by definition
    reference_time: float = 0.0
    local: Vector = ZERO  # how the field here differs from the reference
    reading: Vector = ZERO
    measured: Vector = ZERO  # the last reading in world axes
    age: float = math.inf  # of that reading
    span: float = 0.0  # the time that it stands for
    misfit: float = 0.0  # the recent squared distance from the reference
    usual: float = 0.0  # and since the reference was set
    mean_direction: Vector = ZERO  # of the recent readings
    excess: float = 0.0  # how far it is past half the limit
    alarm: float = 0.0  # the same, over a moment
    wild: bool = False  # the last reading was out of all proportion
    disturbed: bool = False
    adoptions: int = 0
    candidate: Candidate = field(default_factory=Candidate)
    # Sums over the block's readings.
    count: int = 0
    covered: float = 0.0
    measured_sum: Vector = ZERO
    reading_sum: Vector = ZERO
    sweep_sum: Vector = ZERO  # of ω × m in sensor axes, which a lag adds to a reading
    # How the east part depends on the attitude error, and its weight per second.
    row: Vector = ZERO
    weight: float = 0.0


@kernel
def read_mag(heading: Heading, sample: Vector, age: float, rate: Vector, rotation: Matrix) -> bool:
    """Returns False for a lone reading that is out of all proportion, which is skipped."""
    size = heading.gain * heading.gain * dot(sample, sample)
    if size < 1.0 / WILD and heading.reference_time < 1.0:  # the first reading was the wild one
        heading.referenced = heading.acquired = False
        _clear(heading)
    was_wild, heading.wild = heading.wild, heading.referenced and not 1.0 / WILD < size < WILD
    if heading.wild and not was_wild:
        return False
    if not heading.referenced:
        heading.gain, heading.hard_iron = 1.0 / norm(sample), ZERO
    heading.reading = reading = scale(heading.gain, sample)
    clean = subtract(reading, heading.hard_iron)
    # Turn the reading on by the lag, to second order.
    lag = heading.lag + age
    sweep = cross(rate, clean)
    bent = add_scaled(sweep, -0.5 * lag, cross(rate, sweep))
    heading.measured = measured = apply(rotation, add_scaled(clean, -lag, bent))
    heading.span = min(heading.age, 0.5)
    heading.age = 0.0
    heading.count += 1
    heading.covered += heading.span
    heading.measured_sum = add(heading.measured_sum, measured)
    heading.reading_sum = add(heading.reading_sum, reading)
    heading.sweep_sum = add(heading.sweep_sum, sweep)
    return True


@kernel
def _clear(heading: Heading) -> None:
    heading.count = 0
    heading.covered = heading.weight = 0.0
    heading.measured_sum = heading.reading_sum = heading.sweep_sum = ZERO


@kernel
def add_heading_cost(heading: Heading, hessian: Hessian, corrected: Vector, tuning: Tuning) -> Hessian:
    """This reading's cost, given the corrections that the observer has made since the block opened."""
    east = heading.measured[0] - heading.local[0] - dot(heading.row, corrected)
    if abs(east) > tuning.field_limit:
        return hessian
    return add_projection(hessian, heading.row, east, heading.weight * heading.span)


@kernel
def _levelled(measured: Vector) -> Vector:
    """A field turned to the north."""
    return (0.0, math.sqrt(measured[0] * measured[0] + measured[1] * measured[1]), measured[2])


@kernel
def can_acquire(heading: Heading, tuning: Tuning) -> bool:
    """Whether the last reading can give the heading outright."""
    levelled = _levelled(heading.measured)
    familiar = not heading.referenced or distance_squared(levelled, heading.reference) < 4.0 * tuning.field_limit**2
    return familiar and levelled[1] > WEAKEST_HORIZONTAL


@kernel
def restart_heading(heading: Heading, joint: Joint, settings: Settings, tuning: Tuning) -> None:
    """Start from a heading that was taken from the last reading alone."""
    forget(joint, HEADING, 1, FIRST_HEADING)
    heading.acquired = True
    heading.disturbed = False
    heading.misfit = heading.excess = heading.alarm = 0.0
    drop(heading.candidate)
    if not heading.referenced:
        heading.referenced = True
        _set_reference(heading, joint, heading.measured, tuning)
        forget(joint, HARD_IRON, 3, settings.mag_bias_stddev)


@kernel
def _set_reference(heading: Heading, joint: Joint, measured: Vector, tuning: Tuning) -> None:
    k = 1.0 / norm(measured)
    heading.gain *= k
    heading.hard_iron = scale(k, heading.hard_iron)
    heading.reference = scale(k, _levelled(measured))
    heading.reference_time = heading.usual = 0.0
    heading.local = ZERO
    forget(joint, FIELD, 1, tuning.field_wander)
    forget(joint, FIELD + 1, 2, tuning.first_field)


@kernel
def model_heading(heading: Heading, joint: Joint, block: Block, settings: Settings, tuning: Tuning) -> None:
    keep = 1.0 / (1.0 + block.duration / tuning.field_time)
    heading.local = scale(keep, heading.local)
    relax(joint, FIELD, 3, keep, math.sqrt(tuning.field_wander**2 + tuning.field_unevenness * heading.usual))
    if settings.mag_bias_stddev > 0.0:
        add_noise(joint, HARD_IRON, 3, tuning.hard_iron_walk**2 * block.duration)


@kernel
def _describe_field(heading: Heading, joint: Joint, axis: int, rotation: Matrix, sweep: Vector) -> None:
    """The row of one part of the measured field: B + B × θ + R δh + δlag R(ω × m)."""
    _, north, up = heading.reference
    put(joint.row, ATTITUDE, ((0.0, -up, north), (up, 0.0, 0.0), (-north, 0.0, 0.0))[axis])
    put(joint.row, HARD_IRON, rotation[axis])
    joint.row[FIELD + axis] = 1.0
    joint.row[MAG_LAG] = dot(rotation[axis], sweep)


@kernel
def _noise_density(heading: Heading, block: Block, settings: Settings, tuning: Tuning) -> float:
    moving = tuning.field_motion**2 * block.power / (block.power + 0.01)
    return settings.mag_noise**2 + moving + tuning.field_misfit * heading.misfit + tuning.field_excess * heading.excess


@kernel
def measure_heading(
    heading: Heading, joint: Joint, block: Block, trust: float, settings: Settings, tuning: Tuning
) -> None:
    time = max(heading.covered, 1e-6)
    measured = scale(1.0 / heading.count, heading.measured_sum)
    levelled = _levelled(measured)
    east = math.atan2(measured[0], measured[1]) * heading.reference[1]
    _judge(heading, joint, levelled, east, time, tuning)
    innovation = subtract(subtract((east, levelled[1], levelled[2]), heading.reference), heading.local)
    noise = _noise_density(heading, block, settings, tuning) / time
    sweep = scale(1.0 / heading.count, heading.sweep_sum)
    # Until the sensor has really turned, a field that differs from place to place would pass for hard iron.
    seen = direction(heading.reading_sum)
    heading.mean_direction = blend(heading.mean_direction, time / (time + min(heading.reference_time, 10.0)), seen)
    variety = max(1.0 - dot(heading.mean_direction, heading.mean_direction), 0.0)
    turned = variety**2 / (variety**2 + tuning.hard_iron_variety**2)
    for axis in range(1 if heading.disturbed else 3):
        _describe_field(heading, joint, axis, block.rotation, sweep)
        spread = weigh(joint, noise)
        _spare_tilt(joint, block, trust)
        put(joint.gain, HARD_IRON, scale(turned, part(joint.gain, HARD_IRON)))
        measure(joint, innovation[axis], spread)
    if heading.disturbed:
        _consider_new_field(heading, joint, block, measured, settings, tuning)
        return
    heading.candidate.time = max(heading.candidate.time - 3.0 * time, 0.0)
    heading.reference_time += time
    learning = time / min(heading.reference_time, max(tuning.field_reference_time, time))
    step = scale(learning, subtract(levelled, heading.reference))
    heading.reference = add(heading.reference, step)
    heading.local = subtract(heading.local, step)


@kernel
def _judge(heading: Heading, joint: Joint, levelled: Vector, east: float, time: float, tuning: Tuning) -> None:
    """Weigh the field against its reference, beyond what the attitude's own uncertainty explains."""
    xx, yy, zz, _, _, _ = attitude_covariance(joint)
    turned = east * east - 9.0 * (zz * heading.reference[1] ** 2 + xx + yy)
    changed = distance_squared(levelled, heading.reference) - xx - yy
    misfit = max(changed, 0.0) + max(turned, 0.0) if heading.reference_time > 0.0 else 0.0
    heading.misfit += (min(misfit, 0.2) - heading.misfit) * time / (time + tuning.field_misfit_time)
    # Where the field has always been uneven, as in a building, it takes more to count as a disturbance.
    if not heading.disturbed:
        counted = min(
            misfit,
            0.2
            if heading.reference_time < tuning.field_first_time
            else tuning.field_limit**2 / 10.0 + 2.0 * heading.usual,
        )
        heading.usual += (counted - heading.usual) * time / (time + min(heading.reference_time, 60.0))
    limit = tuning.field_limit**2 + tuning.field_tolerance * heading.usual
    heading.alarm += (min(misfit, 9.0 * limit) - heading.alarm) * time / (time + 0.3)
    heading.disturbed = heading.alarm > (0.5 * limit if heading.disturbed else limit)
    heading.excess = max(max(misfit, heading.alarm) - 0.5 * limit, 0.0)


@kernel
def _spare_tilt(joint: Joint, block: Block, trust: float) -> None:
    """Cut out of the gain all that would move the tilt."""
    joint.gain[:HEADING] = 0.0
    joint.gain[VELOCITY:GYRO_BIAS] = 0.0
    weigh_vertical(joint, direction(block.rotation[2]), 0.0, trust)


@kernel
def _consider_new_field(
    heading: Heading, joint: Joint, block: Block, measured: Vector, settings: Settings, tuning: Tuning
) -> None:
    """Adopt a field that has been steady for long enough, with any hard iron that makes it so."""
    if not collect(heading.candidate, measured, block, heading.covered, heading.reference_time):
        return
    new_field, hard_iron, steady = solve(heading.candidate, settings.mag_bias_stddev > 0.0)
    drop(heading.candidate)
    if not (steady or heading.reference_time < YOUNG) or _levelled(new_field)[1] < WEAKEST_HORIZONTAL * norm(new_field):
        return
    heading.hard_iron = add(heading.hard_iron, hard_iron)
    forget(joint, HARD_IRON, 3, settings.mag_bias_stddev + 0.02 * norm(hard_iron))
    if distance_squared(new_field, heading.reference) > 0.25 * tuning.field_limit**2:
        _set_reference(heading, joint, new_field, tuning)
        heading.acquired = False
        heading.adoptions += 1


@kernel
def shift_heading(heading: Heading, joint: Joint) -> None:
    shift = joint.shift
    heading.hard_iron = add(heading.hard_iron, part(shift, HARD_IRON))
    heading.local = add(heading.local, part(shift, FIELD))
    heading.lag = min(max(heading.lag + float(shift[MAG_LAG]), -LARGEST_LAG), LARGEST_LAG)


@kernel
def open_heading(
    heading: Heading, joint: Joint, block: Block, inverse: Symmetric, settings: Settings, tuning: Tuning
) -> None:
    """Start a block: work out what each reading will say of the heading."""
    _clear(heading)
    if heading.acquired and not heading.disturbed:
        _describe_field(heading, joint, 0, block.rotation, ZERO)
        row, rest = seen_by_attitude(joint, inverse)
        heading.row = (0.0, 0.0, row[2])
        rest += row[0] * row[0] / inverse[0] + row[1] * row[1] / inverse[1]  # tilt counts as noise
        heading.weight = 1.0 / (_noise_density(heading, block, settings, tuning) + rest * tuning.block)
