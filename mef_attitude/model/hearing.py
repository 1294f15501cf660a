"""Hears a source of position or velocity through its track: its noise, its outliers and its credit."""

import math
from typing import NamedTuple

from mef_attitude.core import circle
from mef_attitude.core.algebra import (
    GRAVITY,
    UP,
    ZERO,
    ZERO_SYMMETRIC,
    Vector,
    add_scaled,
    add_square,
    apply,
    cross,
    direction,
    dot,
    horizontal_square,
    matrix,
    product,
    rotate,
    scale,
    share,
    subtract,
    trace,
)
from mef_attitude.core.kernel import kernel
from mef_attitude.model import noise
from mef_attitude.model import track as tracks
from mef_attitude.model.energy import note
from mef_attitude.model.history import Moment, has_force_since, rotation_at, to_dead_reckoned
from mef_attitude.model.joint import attitude_covariance, group_covariance, part
from mef_attitude.model.opinion import MANOEUVRE, WARMING, bias_variances, charge_outlier, overrate, turn_density
from mef_attitude.model.shared import Model
from mef_attitude.model.source import GATE, Source
from mef_attitude.model.standing import IN_USE
from mef_attitude.model.states import ACCEL_BIAS, GYRO_BIAS, LEVER
from mef_attitude.model.track import LEAN, LEANING, WANDER, WANDER_TIME, Terms, Track

LONGEST_STEP = 3.0  # s between two readings; after longer the track starts afresh
JOLT = 0.5  # s for which the error from an unknown delay lasts
FIRST_LEAN, OFFSET_STDDEV = 0.3, 0.05  # m/s²; the acceleration's error at the start, and its part that is a bias
LONGEST_GLITCH = 1.5  # s; a track that has refused its source for longer follows it again
ADRIFT = 12.0  # the squared sum of the innovations, over the expected, from which the track has lost its source
CATCHING_UP = 4.0  # 1/s by which the velocity's variance then grows
STRAIN_MEMORY = 15.0  # s
CALM, LONGEST_CALM = 2.0, 3.0  # s of sound readings that make up for one of outliers, and the most that are asked for
CRAWL = 1.0  # m/s for each further second of them
LONGEST_JUMP = 0.7  # s over which a receiver spreads a jump, which meanwhile looks like a velocity
ALLOWED = 0.85  # the share of the variance allowed for the IMU that it is expected to use


class Sighting(NamedTuple):
    """A reading as its track takes it, with what is not known of its place and its time."""

    of_position: bool  # `value` is the way from the last fix, and not a velocity
    value: Vector  # in the true world; for odometry, in the dead-reckoned axes
    arm: Vector  # from the IMU to the point that it is of, in sensor axes
    arm_variance: float
    delay: int  # where that is among the states


@kernel
def way_of_travel(model: Model, moment: Moment) -> Vector:
    """The line along which the body is known to move, in the dead-reckoned axes; or zero."""
    x, y, _ = rotate(to_dead_reckoned(model.history), apply(moment.rotation, model.evidence.way))
    return direction((x, y, 0.0))


@kernel
def hear(source: Source, track: Track, model: Model, moment: Moment, sighting: Sighting, way: Vector) -> float:
    """Take one reading into the track, which then holds its cost. Returns the time that it stands for, or 0.

    `way` is the line of travel, if the track is to keep to one.
    """
    joint, history, level = model.joint, model.history, to_dead_reckoned(model.history)
    delay = float(joint.estimate[sighting.delay])
    track.time, track.delay = track.time + track.delay - delay, delay  # the last reading was as late as this one
    step = moment.time - track.time
    if -LONGEST_STEP < step < 1e-3:
        return 0.0
    if not (0.0 < step < LONGEST_STEP and has_force_since(history, track.time) and track.refused < LONGEST_GLITCH):
        _restart(source, track, model, moment, sighting.of_position)
        return 0.0
    _follow_imu(source, track, model, moment, sighting.of_position)
    if way != ZERO:
        _keep_to_way(track, model, moment, way, step)
    unknown = MANOEUVRE * sighting.arm_variance * dot(moment.rate, moment.rate)
    unknown += JOLT * float(joint.covariance[sighting.delay, sighting.delay]) * horizontal_square(moment.acceleration)
    arm, own, in_body, allowance = rotate(level, apply(moment.rotation, sighting.arm)), ZERO, ZERO, unknown / step
    if sighting.of_position:
        swing = subtract(arm, rotate(level, apply(rotation_at(history, moment.time - step), sighting.arm)))
        tracks.push(track, WANDER, swing)
        tracks.add_noise(track, WANDER, unknown * step)
    else:
        own = cross(arm, rotate(level, moment.rate))
        in_body = rotate(level, apply(moment.rotation, _in_sensor_axes(model, sighting.value)))
    along = way if way != ZERO else (1.0, 0.0, 0.0)
    across = cross(UP, along)
    terms = tracks.terms_of(along, own, sighting.value, in_body), tracks.terms_of(across, own, sighting.value, in_body)
    first = track.variance == math.inf and sighting.of_position  # any two fixes fit some velocity
    _take(source, track, sighting.of_position, (along, across), terms, allowance, step, way != ZERO)
    track.calm *= not first
    # An IMU that seems at rest cannot tell a crawl from a standstill, but it speaks against any real speed.
    wanted = CALM * track.strain + model.evidence.resting * math.sqrt(horizontal_square(track.velocity)) / CRAWL
    track.credible = track.calm > min(max(wanted, LONGEST_JUMP * sighting.of_position), LONGEST_CALM)
    track.strain *= not model.evidence.imu_doubted
    return step


@kernel
def _in_sensor_axes(model: Model, value: Vector) -> Vector:
    forward, left, _ = model.settings.body_axes
    return add_scaled(scale(value[0], forward), value[1], left)


@kernel
def _restart(source: Source, track: Track, model: Model, moment: Moment, of_position: bool) -> None:
    xx, yy, _, _, _, _ = attitude_covariance(model.joint)
    wander = source.noise.white if of_position else 0.5 * WANDER_TIME * source.noise.walk
    leaning = GRAVITY**2 * max(bias_variances(model)[1], (0.25 * model.settings.gyro_bias_stddev) ** 2)
    tracks.restart(track, model.history, moment.time, (wander, FIRST_LEAN**2 + GRAVITY**2 * max(xx, yy), leaning))
    track.accel_bias, track.gyro_bias = part(model.joint.estimate, ACCEL_BIAS), part(model.joint.estimate, GYRO_BIAS)


@kernel
def _follow_imu(source: Source, track: Track, model: Model, moment: Moment, of_position: bool) -> None:
    """Whatever the filter has corrected since the last reading is taken back, so that the track owes it nothing."""
    joint, tuning, step = model.joint, model.tuning, moment.time - track.time
    rotation = product(matrix(to_dead_reckoned(model.history)), moment.rotation)
    x, y, _ = apply(rotation, model.settings.body_axes[0])
    nose = direction((x + 1e-9, y, 0.0))
    accel_bias, gyro_bias = part(joint.estimate, ACCEL_BIAS), part(joint.estimate, GYRO_BIAS)
    tracks.push(track, LEAN, apply(rotation, subtract(track.accel_bias, accel_bias)))
    leaning = scale(GRAVITY, cross(apply(rotation, subtract(track.gyro_bias, gyro_bias)), UP))
    tracks.push(track, LEANING, (dot(nose, leaning), cross(nose, leaning)[2], 0.0))
    track.accel_bias, track.gyro_bias = accel_bias, gyro_bias
    at_rest = GRAVITY**2 * bias_variances(model)[1]
    if model.evidence.resting and at_rest < track.table[LEANING, LEANING]:
        tracks.start(track, LEANING, at_rest)
    force_noise = model.block.force_noise + tuning.force_error**2 * horizontal_square(moment.acceleration)
    tracks.advance(track, model.history, moment.time, of_position, nose, force_noise)
    # An offset turns with the body, and so does the false bend that axes which turn too fast make at speed.
    belief = source.opinion.belief
    bend = (belief.rate**2 + belief.rate_variance) * horizontal_square(track.velocity) + OFFSET_STDDEV**2
    lean = GRAVITY**2 * turn_density(model) + tuning.lean_walk**2 + MANOEUVRE * bend * moment.rate[2] ** 2
    tracks.add_noise(track, WANDER, source.noise.walk * step)
    tracks.add_noise(track, LEAN, lean * step)
    tumbling = (
        MANOEUVRE * horizontal_square(moment.rate) * model.settings.gyro_bias_stddev**2 * (1.0 - model.evidence.carried)
    )
    tracks.add_noise(track, LEANING, GRAVITY**2 * (WARMING * model.settings.gyro_bias_walk**2 + tumbling) * step)


@kernel
def _keep_to_way(track: Track, model: Model, moment: Moment, way: Vector, step: float) -> None:
    """The centre of turning does not move sideways, but for slip."""
    level, tuning, across = to_dead_reckoned(model.history), model.tuning, cross(UP, way)
    swing = rotate(level, cross(moment.rate, apply(moment.rotation, part(model.joint.estimate, LEVER))))
    unknown = MANOEUVRE * trace(group_covariance(model.joint, LEVER)) / 3.0 * dot(moment.rate, moment.rate)
    density = tuning.track_slip**2 + tuning.track_slip_angle**2 * horizontal_square(track.velocity) + unknown
    tracks.update(track, across, 0.0, 1.0, tracks.terms_of(across, swing, ZERO, ZERO), density / step)


@kernel
def _take(
    source: Source,
    track: Track,
    of_position: bool,
    axes: tuple[Vector, Vector],
    terms: tuple[Terms, Terms],
    allowance: float,
    step: float,
    constrained: bool,
) -> None:
    """Judge the reading at the angle that suits it best, learn the noise from it, and measure it."""
    velocity, white = 1.0 - of_position, source.noise.white
    variance = white + allowance * velocity
    first, first_spread = tracks.compare(track, axes[0], 1.0, velocity, terms[0])
    second, second_spread = tracks.compare(track, axes[1], 1.0, velocity, terms[1])
    mirrored = source.mirrored_fit > 0.25 * GATE
    a = scale((first_spread + variance) ** -0.5, tracks.of_turn(first, mirrored))
    b = scale((second_spread + variance) ** -0.5, tracks.of_turn(second, mirrored))
    belief = source.opinion.mirror if mirrored else source.opinion.belief
    energy, angle = circle.least_energy(belief, add_square(add_square(ZERO_SYMMETRIC, 1.0, a), 1.0, b))
    point, spread = circle.embed(angle), 0.5 * (first_spread + second_spread) + variance
    blurred, outlier = allowance * (step * step if of_position else 1.0), energy > GATE
    # The IMU's errors are allowances. If they were taken at their word, they would hide the source's own.
    own = min((white + source.noise.walk * max(step, 1.0)) / spread, 1.0)
    k = min(math.sqrt(0.5 * GATE / (energy + 1e-9)), (own + ALLOWED * (1.0 - own)) ** -0.5)
    innovation, weight = (k * dot(a, point), k * dot(b, point)), max(1.0 - blurred / spread, 0.0) ** 2
    adrift = noise.learn(source.noise, innovation, 1.0 - white / spread, step, weight, constrained) > ADRIFT
    if adrift:  # a source errs within bounds, and the accelerometer's integral does not
        tracks.add_noise(track, tracks.VELOCITY, min(track.variance, 1.0) * min(CATCHING_UP * step, 1.0))
        tracks.add_noise(track, LEAN, float(track.table[LEAN, LEAN]) * min(step, 1.0))
    if outlier:  # it will hardly count, but that it fits one account and not another is evidence
        spreads = (first_spread + variance, second_spread + variance)
        charge_outlier(source, track, (first, second), spreads)
    if source.standing != IN_USE:
        note(source.energy, energy, 2.0)
    track.misfit += (0.5 * min(energy, GATE) - track.misfit) * share(step, 3.0)
    track.refused = track.refused + max(step, 0.6 * of_position) if outlier else max(track.refused - 0.3 * step, 0.0)
    track.strain, track.outlier = track.strain * math.exp(-step / STRAIN_MEMORY) + step * (outlier or adrift), outlier
    track.calm = 0.0 if outlier or (adrift and of_position) else track.calm + step
    if outlier and of_position:  # a fix that jumps mostly stays where it lands
        tracks.add_noise(track, WANDER, min(energy, GATE**2) * energy * spread)
        if track.refused >= LONGEST_GLITCH:  # jumps that keep coming are its noise, and were so before they showed
            source.noise.white, source.noise.readings = max(white, 0.1 * energy * spread), 0
            overrate(source)
    elif outlier:
        variance += energy * energy * spread
    for i in range(2):
        tracks.update(track, axes[i], 1.0, velocity, terms[i], variance)
    if of_position:
        for i in range(2):
            tracks.move_origin(track, axes[i], terms[i])
