"""Heading from the magnetometer, with its lag and what is left of its hard iron.

Fields are in units of the reference's strength, so the sensor's unit does not matter.
"""

import math
from dataclasses import dataclass, field

from mef_attitude.core.algebra import (
    ZERO,
    Matrix,
    Quaternion,
    Symmetric,
    Vector,
    add,
    add_scaled,
    apply,
    apply_symmetric,
    blend,
    cross,
    distance_squared,
    dot,
    horizontal_square,
    norm,
    rotate,
    scale,
    share,
    subtract,
)
from mef_attitude.core.kernel import kernel
from mef_attitude.core.reversal import fleeting, odd
from mef_attitude.core.value import Hessian, add_projection
from mef_attitude.model import partial, standing
from mef_attitude.model.energy import Energy, note
from mef_attitude.model.joint import (
    add_noise,
    attitude_covariance,
    forget,
    part,
    put,
    seen_by_attitude,
    variance_between,
)
from mef_attitude.model.shared import Model
from mef_attitude.model.states import ATTITUDE, CALIBRATION, HARD_IRON, MAG_LAG, NORTH, YAW
from mef_attitude.model.tuning import Tuning
from mef_attitude.sources import field_errors
from mef_attitude.sources.field_errors import Disturbance, Iron
from mef_attitude.sources.new_field import Candidate, collect, has_turned, solve

FIRST_HEADING = 0.5  # rad; uncertainty of the heading that one reading gives
WEAKEST_HORIZONTAL = 0.03  # a steeper field gives no heading
STALE = 2.0  # s without a reading, after which the heading is no longer observed
NORTH_WALK = 0.005  # rad/√m
ROUGH_TILT = 0.25  # rad
YOUNG = 5.0  # s; a reference that held for less gives way to any field, and takes any misfit for usual
WILD = 20.0**2  # squared ratio of a reading to the reference
MEMORY = 60.0  # s over which the reference, and the usual misfit from it, are learnt
LARGEST_LAG = 0.2  # s


@dataclass(slots=True)
class Magnetometer:
    acquired: bool = False
    referenced: bool = False
    gain: float = 0.0  # from the sensor's unit to the reference's strength
    hard_iron: Vector = ZERO
    lag: float = odd(0.0)
    reference: Vector = ZERO  # zero east, by definition
    reference_time: float = 0.0
    tilted: Vector = ZERO  # the corrections of the attitude since the reference was taken
    north: tuple[float, float] = (1.0, 0.0)  # the cosine and sine of the state NORTH
    expected_north: float = 0.0  # what the World Magnetic Model makes of that state
    reading: Vector = ZERO
    measured: Vector = ZERO  # the last reading in world axes
    age: float = math.inf  # of that reading
    span: float = 0.0  # the time that it stands for
    misfit: float = 0.0  # the recent squared distance from the reference
    usual: float = 0.0  # and since the reference was set
    excess: float = 0.0  # how far it is past half the limit
    alarm: float = 0.0  # the same, over a moment
    wild: bool = False  # the last reading was out of all proportion
    disturbed: bool = False
    repeated: float = 0.0  # time for which the reading has been the very same
    unswept: Vector = ZERO  # and how far it should have moved
    stuck: bool = False
    faulty: bool = False  # stuck or in wrong axes, and so not used
    offset: float = 0.0  # the recent mean angle between its north and ours
    iron: Iron = field(default_factory=Iron)
    disturbance: Disturbance = fleeting(Disturbance)
    adopted: Vector = ZERO  # a new field's mean in world axes, until the heading has been taken from it
    adoptions: int = 0
    unused: int = 0  # readings that came while it was set aside
    candidate: Candidate = field(default_factory=Candidate)
    # Sums over the block's readings.
    count: int = 0
    covered: float = 0.0
    measured_sum: Vector = ZERO
    reading_sum: Vector = ZERO
    sweep_sum: Vector = odd(ZERO)  # of ω × m in sensor axes, which a lag adds to a reading
    # How the east part depends on the attitude error, and its weight per second.
    row: Vector = ZERO
    weight: float = 0.0
    energy: Energy = field(default_factory=Energy)


def start(model: Model) -> None:
    add_noise(model.joint, MAG_LAG, 1, model.settings.mag_lag_stddev**2)


@kernel
def read(mag: Magnetometer, model: Model, sample: Vector, delay: float) -> bool:
    """Returns False for a lone reading that is out of all proportion, which is skipped."""
    rate = model.now.rate
    size = mag.gain * mag.gain * dot(sample, sample)
    if size < 1.0 / WILD and mag.reference_time < 1.0:  # the first reading was the wild one
        mag.referenced = mag.acquired = False
        _clear(mag)
    was_wild, mag.wild = mag.wild, mag.referenced and not 1.0 / WILD < size < WILD
    if mag.wild and not was_wild:
        return False
    if not mag.referenced:
        mag.gain, mag.hard_iron = 1.0 / norm(sample), ZERO
    reading = scale(mag.gain, sample)
    mag.repeated = mag.repeated + min(mag.age, 0.5) if reading == mag.reading else 0.0
    mag.reading = reading
    clean = subtract(reading, mag.hard_iron)
    # Turn the reading on by the lag, to second order.
    lag = mag.lag + delay
    sweep = cross(rate, clean)
    bent = add_scaled(sweep, -0.5 * lag, cross(rate, sweep))
    mag.measured = measured = _to_its_north(mag, apply(model.now.rotation, add_scaled(clean, -lag, bent)))
    mag.span = min(mag.age, 0.5)
    mag.age = 0.0
    mag.count += 1
    mag.covered += mag.span
    mag.measured_sum = add(mag.measured_sum, measured)
    mag.reading_sum = add(mag.reading_sum, reading)
    mag.sweep_sum = add(mag.sweep_sum, sweep)
    return True


@kernel
def is_live(mag: Magnetometer) -> bool:
    return mag.age < STALE and not mag.faulty


@kernel
def standing_of(mag: Magnetometer) -> int:
    if mag.age > STALE:
        return standing.ABSENT
    if mag.faulty or mag.disturbed:
        return standing.SET_ASIDE
    return standing.IN_USE if mag.acquired else standing.ON_TRIAL


@kernel
def _to_its_north(mag: Magnetometer, v: Vector) -> Vector:
    """From world axes to those whose north is the magnetometer's. They differ only beside GNSS or a vector."""
    cosine, sine = mag.north
    return (cosine * v[0] + sine * v[1], cosine * v[1] - sine * v[0], v[2])


@kernel
def _block_rotation(mag: Magnetometer, model: Model) -> Matrix:
    (cosine, sine), (east, north, up) = mag.north, model.block.rotation
    return (add_scaled(scale(cosine, east), sine, north), add_scaled(scale(cosine, north), -sine, east), up)


@kernel
def _clear(mag: Magnetometer) -> None:
    mag.count = 0
    mag.covered = mag.weight = 0.0
    mag.measured_sum = mag.reading_sum = mag.sweep_sum = ZERO


@kernel
def add_cost(mag: Magnetometer, hessian: Hessian, corrected: Vector, tuning: Tuning) -> Hessian:
    """This reading's cost, given the corrections that the observer has made since the block opened."""
    east = mag.measured[0] - dot(mag.row, corrected)
    if abs(east) > tuning.field_limit:
        return hessian
    return add_projection(hessian, mag.row, east, mag.weight * mag.span)


@kernel
def _levelled(measured: Vector) -> Vector:
    """A field turned to the north."""
    return (0.0, math.sqrt(measured[0] * measured[0] + measured[1] * measured[1]), measured[2])


@kernel
def can_acquire(mag: Magnetometer, tuning: Tuning) -> bool:
    """Whether the last reading can give the heading outright."""
    levelled = _levelled(mag.measured)
    familiar = not mag.referenced or distance_squared(levelled, mag.reference) < 4.0 * tuning.field_limit**2
    return familiar and levelled[1] > WEAKEST_HORIZONTAL


@kernel
def restart(mag: Magnetometer, model: Model) -> None:
    """Start from a heading that was taken from the last reading alone."""
    mag.acquired, mag.adopted = True, ZERO
    mag.disturbed = False
    mag.misfit = mag.excess = mag.alarm = mag.offset = mag.disturbance.time = mag.candidate.time = 0.0
    if not mag.referenced:
        mag.referenced = True
        forget(model.joint, HARD_IRON, 3, model.settings.mag_bias_stddev)
        _set_reference(mag, model, mag.measured)


@kernel
def _set_reference(mag: Magnetometer, model: Model, measured: Vector) -> None:
    joint, k = model.joint, 1.0 / norm(measured)
    mag.gain *= k
    put(joint.estimate, HARD_IRON, scale(k, part(joint.estimate, HARD_IRON)))
    mag.reference = scale(k, _levelled(measured))
    mag.reference_time = mag.usual = 0.0
    mag.tilted = ZERO
    field_errors.forget_iron(mag.iron)


@kernel
def predict(model: Model) -> None:
    add_noise(model.joint, HARD_IRON, 3, model.settings.mag_bias_stddev**2 * model.block.duration / CALIBRATION)
    if model.evidence.gnss_aided:  # the local field turns from place to place
        add_noise(model.joint, NORTH, 1, NORTH_WALK**2 * norm(model.block.velocity) * model.block.duration)


@kernel
def follow_correction(mag: Magnetometer, correction: Quaternion) -> None:
    mag.measured = rotate(correction, mag.measured)
    mag.tilted = add_scaled(mag.tilted, 2.0, correction[1:])


@kernel
def unmodelled_yaw(mag: Magnetometer, model: Model) -> float:
    """The variance of magnetic north itself. A field that is uneven in strength and dip is so in direction too."""
    tuning = model.tuning
    uneven = tuning.uneven_share * (mag.usual - field_errors.UNEVEN**2)
    uneven = max(uneven, field_errors.iron_variance(mag.iron, model)) / max(mag.reference[1], WEAKEST_HORIZONTAL) ** 2
    variance = tuning.heading_alignment**2 + min(uneven, 1.0) + tuning.offset_share * mag.offset**2
    if not mag.faulty:
        variance += field_errors.disturbance_variance(mag.disturbance, mag.reference_time, tuning.field_limit)
    return variance


@kernel
def _describe_field(mag: Magnetometer, model: Model, axis: int, sweep: Vector) -> None:
    """The row of one part of the measured field: B + B × θ + R δh + δlag R(ω × m)."""
    row, in_sensor, (_, north, up) = model.joint.row, _block_rotation(mag, model)[axis], mag.reference
    put(row, ATTITUDE, ((0.0, -up, north), (up, 0.0, 0.0), (-north, 0.0, 0.0))[axis])
    put(row, HARD_IRON, in_sensor)
    row[NORTH] = -north if axis == 0 else 0.0
    row[MAG_LAG] = dot(in_sensor, sweep)


@kernel
def _noise_density(mag: Magnetometer, model: Model) -> float:
    tuning, power = model.tuning, model.block.power
    moving = tuning.field_motion**2 * power / (power + 0.01)
    uneven = tuning.field_misfit * mag.misfit + tuning.field_excess * mag.excess
    return model.settings.mag_noise**2 + moving + uneven


@kernel
def measure(mag: Magnetometer, model: Model) -> None:
    time = max(mag.covered, 1e-6)
    if mag.reference_time < YOUNG and horizontal_square(mag.tilted) > ROUGH_TILT**2:  # so its dip and north are wrong
        mag.acquired = mag.referenced = False
        return
    measured = scale(1.0 / mag.count, mag.measured_sum)
    levelled = _levelled(measured)
    east = math.atan2(measured[0], measured[1]) * mag.reference[1]
    _judge(mag, model, levelled, east, time)
    values = subtract((east, levelled[1], levelled[2]), mag.reference)
    noise = _noise_density(mag, model) / time
    sweep = scale(1.0 / mag.count, mag.sweep_sum)
    partial.watch_field(model, mag.reading_sum, time, mag.reference_time)
    field_errors.watch_iron(mag.iron, model, scale(1.0 / mag.count, mag.reading_sum), mag.hard_iron)
    angle = east / mag.reference[1]
    mag.offset += ((0.0 if mag.disturbed else angle) - mag.offset) * share(time, 3.0)
    if mag.disturbed:
        field_errors.follow_disturbance(mag.disturbance, model, angle, distance_squared(levelled, mag.reference), time)
    # A field that changed while the gyro saw no turn says nothing of the heading, however long it lasts.
    for axis in range(int(abs(mag.disturbance.turn) > 0.3) if mag.disturbed else 3):
        _describe_field(mag, model, axis, sweep)
        partial.update(model, partial.FIELD, values[axis], noise)
    if mag.disturbed:
        if not (model.evidence.gnss_aided or model.evidence.yaw_aided):  # no better source has the heading
            field_errors.blame_gyro(mag.disturbance, model)
        _consider_new_field(mag, model, measured)
        return
    mag.disturbance.time = 0.0
    mag.candidate.time = max(mag.candidate.time - 3.0 * time, 0.0)
    mag.reference_time += time
    mag.reference = blend(mag.reference, share(time, MEMORY, mag.reference_time), levelled)


@kernel
def _judge(mag: Magnetometer, model: Model, levelled: Vector, east: float, time: float) -> None:
    """Weigh the field against its reference, beyond what the attitude's own uncertainty explains."""
    tuning = model.tuning
    xx, yy, _, _, _, _ = attitude_covariance(model.joint)
    tilt = xx + yy
    turned = east * east - 9.0 * (variance_between(model.joint, YAW, NORTH) * mag.reference[1] ** 2 + tilt)
    changed = distance_squared(levelled, mag.reference) - tilt
    misfit = max(changed, 0.0) + max(turned, 0.0) if mag.reference_time > 0.0 else 0.0
    mag.misfit += (min(misfit, 0.2) - mag.misfit) * share(time, tuning.field_misfit_time)
    # Where the field has always been uneven, as in a building, it takes more to count as a disturbance.
    if not mag.disturbed:
        young = mag.reference_time < YOUNG
        counted = min(misfit, 0.2 if young else tuning.field_limit**2 / 10.0 + 2.0 * mag.usual)
        mag.usual += (counted - mag.usual) * share(time, min(mag.reference_time, MEMORY))
    limit = tuning.field_limit**2 + tuning.field_tolerance * mag.usual
    note(mag.energy, 3.0 * 4.0 * misfit / limit, 3.0)
    mag.alarm += (min(misfit, 9.0 * limit) - mag.alarm) * share(time, 0.3)
    mag.disturbed = mag.alarm > (0.5 * limit if mag.disturbed else limit)
    mag.excess = max(max(misfit, mag.alarm) - 0.5 * limit, 0.0)


@kernel
def _consider_new_field(mag: Magnetometer, model: Model, measured: Vector) -> None:
    """Adopt a field that has been steady for long enough, with any hard iron that makes it so."""
    joint, stddev = model.joint, model.settings.mag_bias_stddev
    rotation = _block_rotation(mag, model)
    if not collect(mag.candidate, measured, rotation, model.block.power, mag.covered, mag.reference_time):
        return
    new_field, hard_iron, steady = solve(mag.candidate, stddev > 0.0)
    mag.candidate.time = 0.0
    if not steady and has_turned(mag.candidate):  # it is uneven everywhere, so that is what is usual here
        mag.usual += 2.0 * mag.alarm / model.tuning.field_tolerance
    # Only a turn tells a new field from the robot's own, such as its motors'.
    steady = steady and (has_turned(mag.candidate) or field_errors.only_turned(mag.disturbance) or not mag.acquired)
    if not (steady or mag.reference_time < YOUNG) or _levelled(new_field)[1] < WEAKEST_HORIZONTAL * norm(new_field):
        return
    forget(joint, HARD_IRON, 3, stddev + 0.02 * norm(hard_iron))
    put(joint.estimate, HARD_IRON, add(mag.hard_iron, hard_iron))
    field_errors.forget_iron(mag.iron)
    if distance_squared(new_field, mag.reference) > 0.25 * model.tuning.field_limit**2:
        _set_reference(mag, model, new_field)
        mag.acquired, mag.adopted = False, new_field
        mag.adoptions += 1


@kernel
def reopen(mag: Magnetometer, model: Model) -> None:
    estimate = model.joint.estimate
    estimate[MAG_LAG] = mag.lag = min(max(float(estimate[MAG_LAG]), -LARGEST_LAG), LARGEST_LAG)
    mag.hard_iron = part(estimate, HARD_IRON)
    angle = float(estimate[NORTH])
    mag.north = (math.cos(angle), math.sin(angle)) if angle != 0.0 else (1.0, 0.0)
    if mag.disturbed or mag.faulty:
        mag.unused += mag.count
    _clear(mag)


@kernel
def linearise(mag: Magnetometer, model: Model, inverse: Symmetric) -> None:
    """Work out what each reading will say of the heading. `inverse` is that of the attitude's covariance."""
    if mag.acquired and not (mag.disturbed or mag.faulty):
        _describe_field(mag, model, 0, ZERO)
        row, rest = seen_by_attitude(model.joint, inverse)
        # Only the part of the heading that is independent of the tilt, so that the tilt stays. The rest is noise.
        mag.row = scale(row[2] / inverse[2], (inverse[4], inverse[5], inverse[2]))
        tilt = subtract(row, mag.row)
        rest += dot(tilt, apply_symmetric(attitude_covariance(model.joint), tilt))
        mag.weight = 1.0 / (_noise_density(mag, model) + rest * model.sums.length)
