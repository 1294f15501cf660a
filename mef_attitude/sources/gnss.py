"""What a receiver's fixes and its velocity share: the antenna, and how a track comes to know the heading."""

import math

from mef_attitude.core.algebra import (
    GRAVITY,
    ZERO,
    ZERO_SYMMETRIC,
    Vector,
    add_identity,
    add_square,
    apply_transposed,
    dot,
    exp,
    horizontal_square,
    rotate,
    subtract,
    trace,
)
from mef_attitude.core.circle import wrap
from mef_attitude.core.kernel import kernel
from mef_attitude.model import course, hearing, standing
from mef_attitude.model import track as tracks
from mef_attitude.model.hearing import Sighting
from mef_attitude.model.history import Moment
from mef_attitude.model.joint import add_noise, add_to, attitude_covariance, forget, group_covariance, part, put, widen
from mef_attitude.model.opinion import absorb_cost, bias_variances, let_drift
from mef_attitude.model.shared import Model
from mef_attitude.model.source import CERTAIN, CONVINCING, Source, is_suspect, judge_axes, weigh_account
from mef_attitude.model.states import ANTENNA, ATTITUDE, CRUISE, GYRO_BIAS, HEADING, VELOCITY
from mef_attitude.model.track import Track
from mef_attitude.model.velocity import add_unknown_speed

LATEST = 0.8  # s; a receiver's longest latency
LONGEST_GLITCH = 2.5  # s; a receiver that only the filter contradicts for longer is believed
FOUND = math.radians(14.0) ** 2  # variance from which the joint filter's linear model holds
DECISIVE = 12.0  # energy by which one way round must lead the other
STRONGEST_HINT = 15.0
# How far a vehicle goes before it is decided that it goes forwards, and that it goes as its wheels say, m.
LONGEST_REVERSE, WHEELS_DISTANCE = 12.0, 0.6
ERRATIC = 1.0  # s of recent outliers, from which the way gone may be the receiver's own wander
FASTEST_REVERSE = 3.0  # m/s
COURSE_STDDEV, LEAN_STDDEV = 0.025, 0.01  # rad; a track knows nothing of the mounting, or of a steady offset
ANTENNA_STDDEV, GIVEN_ANTENNA_STDDEV = 0.5, 0.1  # m


@kernel
def place_antenna(model: Model) -> None:
    settings = model.settings
    given = settings.gnss_antenna != ZERO
    forget(model.joint, ANTENNA, 3, GIVEN_ANTENNA_STDDEV if given else ANTENNA_STDDEV)
    if given:
        arm = subtract(settings.gnss_antenna, settings.imu_position)
        put(model.joint.estimate, ANTENNA, apply_transposed(settings.body_axes, arm))


@kernel
def hear(source: Source, track: Track, model: Model, moment: Moment, value: Vector, index: int, delay: int) -> float:
    """Returns the time that the reading stands for, or 0 if the track could not take it."""
    joint, opinion, way = model.joint, source.opinion, hearing.way_of_travel(model, moment)
    arm, arm_variance = part(joint.estimate, ANTENNA), trace(group_covariance(joint, ANTENNA)) / 3.0
    sighting = Sighting(index == standing.FIX, value, arm, arm_variance, delay)
    let_drift(opinion, model, min(max(moment.time - track.time, 0.0), 1e3))
    step, opinion.sure = hearing.hear(source, track, model, moment, sighting, way), False
    if step > 0.0:
        if not model.evidence.standing:  # a parked robot has no displacement, whatever its fix does
            absorb_cost(source, track, step)
        tracks.settle(track, opinion.belief.angle)
        source.bodily *= index != standing.FIX
        if way != ZERO:
            turns = course.follow(opinion.course, moment.time, way, value, sighting.of_position, source.noise)
            source.mirrored_turns = weigh_account(source.mirrored_turns, turns, 0.0)
        source.mirrored = max(source.mirrored_fit, source.mirrored_turns or -CERTAIN)
        judge_axes(source)
        _take_hint(source, track, model, way, step)
        _form_opinion(source, track, model)
    return step


@kernel
def _take_hint(source: Source, track: Track, model: Model, way: Vector, step: float) -> None:
    """Vehicles seldom reverse far or fast, and seldom against their wheels."""
    speed, evidence, opinion = model.sense * dot(track.velocity, way), model.evidence, source.opinion
    if speed * speed > 4.0 * track.variance and track.credible and not evidence.standing:
        gained = speed / LONGEST_REVERSE * (1.0 + (speed / FASTEST_REVERSE) ** 2) * (track.strain < ERRATIC)
        # Wheels that say backwards may have the wrong sign, so they take longer to be believed.
        gained += (
            evidence.wheels_sense * speed / (WHEELS_DISTANCE if evidence.wheels_sense > 0.0 else 0.3 * LONGEST_REVERSE)
        )
        opinion.hint = min(max(opinion.hint + DECISIVE * gained * step, -STRONGEST_HINT), STRONGEST_HINT)


@kernel
def _form_opinion(source: Source, track: Track, model: Model) -> None:
    opinion, belief, turned = source.opinion, source.opinion.belief, model.history.turned
    # Along the filter's own line of travel, it takes the IMU's evidence to turn the filter round.
    along = math.cos(belief.angle - turned)
    in_line = model.evidence.true_north and along * along > 0.5
    hint = math.copysign(STRONGEST_HINT, along) if in_line else opinion.hint
    lead = belief.lead + hint
    opinion.opposed = in_line and hint < 0.0 and belief.lead > DECISIVE and lead < DECISIVE
    opinion.sided = (belief.lead + opinion.hint) * math.copysign(1.0, along) > 0.5 * DECISIVE
    opinion.angle = belief.angle + math.pi * (lead < 0.0)
    opinion.variance = max(track.misfit, 1.0) / (belief.information + 1e-9)
    opinion.independent = belief.lead > DECISIVE
    axes_known = not is_suspect(source) and (source.bodily < -CONVINCING or not source.in_body_frame)
    opinion.sure = opinion.variance < FOUND and abs(lead) >= DECISIVE and track.credible and axes_known
    if model.evidence.true_north:  # between agreeing and contradicting, it waits until one of the two is surer
        square, spread = (
            wrap(opinion.angle - turned) ** 2,
            opinion.variance + float(model.joint.covariance[HEADING, HEADING]),
        )
        opinion.agrees = square < FOUND + min(9.0 * spread, 3.0 * FOUND)
        opinion.sure = opinion.sure and (opinion.agrees or square > FOUND + 9.0 * spread)
    else:
        opinion.agrees = True
    tracks.settle(track, opinion.angle)


@kernel
def heed_track(source: Source, track: Track, model: Model, share: float) -> None:
    """Where the track is sure that the joint filter errs by more than it allows, make it allow for that.

    An assumption or a faulty source can leave it sure of a wrong bias, which it would take minutes to unlearn.
    """
    joint, opinion, belief = model.joint, source.opinion, source.opinion.belief
    along, across = bias_variances(model)
    lean, lean_variance = tracks.estimate_of(track, tracks.LEAN, opinion.angle)
    leaning, leaning_variance = tracks.estimate_of(track, tracks.LEANING, opinion.angle)
    xx, yy, zz, _, _, _ = attitude_covariance(joint)
    heading = _beyond(wrap(opinion.angle - model.history.turned) ** 2, opinion.variance + zz + COURSE_STDDEV**2)
    turning = _beyond(belief.rate**2, belief.rate_variance + along)
    tilt = _beyond(horizontal_square(lean) / GRAVITY**2, lean_variance / GRAVITY**2 + xx + yy + LEAN_STDDEV**2)
    tilting = _beyond(horizontal_square(leaning) / GRAVITY**2, leaning_variance / GRAVITY**2 + 2.0 * across)
    add_noise(joint, HEADING, 1, share * min(heading, FOUND))
    add_noise(joint, ATTITUDE, 2, share * min(tilt, FOUND))
    vertical = model.block.rotation[2]
    widen(joint, GYRO_BIAS, add_square(add_identity(ZERO_SYMMETRIC, share * tilting), share * turning, vertical))


@kernel
def _beyond(square: float, variance: float) -> float:
    return square if square > 9.0 * variance else 0.0


@kernel
def take_velocity(track: Track, model: Model, moment: Moment) -> None:
    """The filter's velocity was only relative to the air, or to the start. Move it to the track's."""
    x, y, _ = subtract(rotate(exp((0.0, 0.0, model.history.turned)), track.velocity), moment.velocity)
    error = (x, y, 0.0)
    add_to(model.joint.shift, VELOCITY, error)
    add_to(model.joint.shift, CRUISE, apply_transposed(model.now.rotation, error))
    stddev = 0.1 + math.sqrt(horizontal_square(error) + min(track.variance, tracks.ANY_SPEED**2))
    for axis in range(3):
        add_unknown_speed(model, model.now.rotation[axis], stddev)
