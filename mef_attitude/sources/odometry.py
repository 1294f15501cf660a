"""Odometry: the body's velocity in its own axes, with a scale and a lag that are learnt; and its rate of turn."""

import math
from dataclasses import dataclass

from mef_attitude.core import circle
from mef_attitude.core.algebra import (
    GRAVITY,
    ZERO,
    ZERO_SYMMETRIC,
    Vector,
    add,
    apply,
    apply_transposed,
    cross,
    direction,
    dot,
    horizontal_square,
    rotate,
    scale,
    subtract,
    trace,
)
from mef_attitude.core.kernel import kernel
from mef_attitude.core.reversal import fleeting, odd
from mef_attitude.intake.queue import UNMEASURED, UNSTATED, Reading, is_measured
from mef_attitude.model import hearing, noise, standing, teaching
from mef_attitude.model import track as tracks
from mef_attitude.model.hearing import Sighting
from mef_attitude.model.history import Moment, to_dead_reckoned
from mef_attitude.model.joint import age, group_covariance, part, put
from mef_attitude.model.opinion import bias_variances
from mef_attitude.model.settings import WHEELED
from mef_attitude.model.shared import Model
from mef_attitude.model.source import GATE, Source, conclude_reading, measure, weigh_account
from mef_attitude.model.states import ATTITUDE, DELAYS, LEVER, SPEED_SCALE, VELOCITY
from mef_attitude.model.track import WANDER_TIME, Track
from mef_attitude.model.velocity import add_unknown_speed

DELAY = DELAYS + standing.ODOMETRY
LATEST = 0.5  # s; its longest latency
WINDOW = 0.18  # s of readings that are measured as one
SCALE_STDDEV = 0.03  # of a tyre's rolling radius
USUAL_STDDEV, LEAST_STDDEV = 0.05, 0.01  # m/s
BOUNCE = 0.15  # m/s; planar odometry knows nothing of the vertical speed of a stride or a spring
LONGEST_SLIP = 6.0  # s; wheels that only the filter contradicts for longer are believed
FLOOR = 0.003  # m/s or rad/s; a lesser reading means "too slow to tell"
SIDEWAYS = 0.05  # m/s; only a holonomic drive reports more
TURN_STDDEV = 0.02  # rad/s
AXES_WANDER = 1e-4  # rad²/s; lets the opinion of its axes be revised


@dataclass(slots=True)
class Sum:
    """Of the readings in the open window."""

    count: int = 0
    start: float = 0.0
    time: float = -math.inf  # of the last
    value: Vector = ZERO
    turn_rate: float = 0.0


@dataclass(slots=True)
class Odometry:
    velocity: Vector = odd(ZERO)  # of the last window: forward, left, up
    turn_rate: float = odd(0.0)
    tells_turns: bool = False  # a driver that does not fill the rate leaves it at zero
    tells_sideways: bool = False
    holonomic: bool = False
    gathered: Sum = fleeting(Sum)


@kernel
def gather(odom: Odometry, reading: Reading) -> tuple[bool, Reading]:
    """Add a reading to the window. Returns whether that is full, and its mean."""
    total, step = odom.gathered, reading.time - odom.gathered.time
    if total.count == 0 or not -WINDOW < step < WINDOW:
        total.count, total.start, total.value, total.turn_rate = 0, reading.time, ZERO, 0.0
    total.count, total.time = total.count + 1, reading.time
    total.value, total.turn_rate = add(total.value, reading.value), total.turn_rate + reading.turn_rate
    k, window = 1.0 / total.count, reading.time - total.start
    full = window + step > WINDOW
    total.count *= not full
    middle, value = total.start + 0.5 * window, scale(k, total.value)
    turn_rate = k * total.turn_rate
    return full, Reading(
        middle, reading.source, reading.stamp, reading.delay, window, turn_rate, value, reading.variance
    )


@kernel
def is_rolling(odom: Odometry) -> bool:
    return horizontal_square(odom.velocity) > FLOOR**2


@kernel
def is_turning(odom: Odometry) -> bool:
    return abs(odom.turn_rate) > FLOOR


@kernel
def way_of_travel(odom: Odometry, model: Model) -> Vector:
    """In sensor axes, and towards the body's front; or zero if the wheels do not give it."""
    forward, left, _ = odom.velocity
    if not (odom.tells_sideways and is_rolling(odom)):
        return ZERO
    return apply_transposed(
        model.settings.body_axes, direction(scale(math.copysign(1.0, forward), (forward, left, 0.0)))
    )


@kernel
def _predicted(model: Model, moment: Moment) -> Vector:
    """The velocity of the centre of turning, in the body's axes."""
    swing = cross(moment.rate, apply(moment.rotation, part(model.joint.estimate, LEVER)))
    return apply(model.settings.body_axes, apply_transposed(moment.rotation, subtract(moment.velocity, swing)))


@kernel
def hear(source: Source, odom: Odometry, track: Track, model: Model, moment: Moment, reading: Reading) -> float:
    joint, axes, learnt = model.joint, model.settings.body_axes, source.noise
    odom.velocity, odom.turn_rate, odom.tells_sideways = reading.value, reading.turn_rate, is_measured(reading, 1)
    odom.tells_turns = odom.tells_turns or is_turning(odom)
    odom.holonomic = odom.holonomic or abs(reading.value[1]) > SIDEWAYS
    # A driver's covariance is seldom more than a placeholder, so it is only the first guess.
    variance = min(max(reading.variance[0], USUAL_STDDEV**2), 1.0)
    noise.restate(learnt, UNSTATED, variance, 0.2 * variance / WANDER_TIME)
    value = scale(1.0 / (1.0 + min(max(float(joint.estimate[SPEED_SCALE]), -0.5), 0.5)), reading.value)
    if not odom.tells_sideways and model.settings.platform != WHEELED:
        value = (value[0], _predicted(model, moment)[1], value[2])
    value = rotate(to_dead_reckoned(model.history), apply(moment.rotation, apply_transposed(axes, value)))
    arm, arm_variance = scale(-1.0, part(joint.estimate, LEVER)), trace(group_covariance(joint, LEVER)) / 3.0
    sighting = Sighting(False, value, arm, arm_variance, DELAY)
    step = hearing.hear(source, track, model, moment, sighting, ZERO)
    learnt.white = min(max(learnt.white, LEAST_STDDEV**2), 1.0)
    lasting = USUAL_STDDEV**2 + SCALE_STDDEV**2 * horizontal_square(value)  # more would hide a fault
    learnt.walk = min(max(learnt.walk, 1e-6), 2.0 * lasting / WANDER_TIME)
    if step > 0.0:
        _judge_turn(
            source,
            odom,
            dot(moment.rate, apply(moment.rotation, axes[2])),
            math.sqrt(bias_variances(model)[0]),
            step,
        )
        _judge_axes(source, track, step)
    return step


@kernel
def _judge_turn(source: Source, odom: Odometry, gyro: float, bias: float, step: float) -> None:
    """Gather the evidence that the wheels turn against the gyro. Skidding overstates a turn, so signs count."""
    together = min(max(abs(gyro) - 2.0 * bias, 0.0), abs(odom.turn_rate), 4.0 * TURN_STDDEV)
    evidence = math.copysign(step * (together / TURN_STDDEV) ** 2, -gyro * odom.turn_rate)
    source.mirrored = weigh_account(source.mirrored, evidence, 0.0)


@kernel
def _judge_axes(source: Source, track: Track, step: float) -> None:
    """Sound odometry accelerates as the IMU does, at an angle of zero."""
    belief = source.opinion.belief
    circle.drift(belief, step, AXES_WANDER, 0.0)
    circle.absorb(belief, track.cost)
    tracks.settle(track, belief.angle if source.fault != standing.SOUND else 0.0)
    against = circle.cost_at(circle.add_belief(ZERO_SYMMETRIC, belief), 0.0) / max(track.misfit, 1.0)
    if abs(belief.angle) > 0.25 * math.pi and against > GATE and source.mirrored < 1.0:
        source.fault = standing.REVERSED if abs(belief.angle) > 0.75 * math.pi else standing.ASKEW
    elif abs(belief.angle) < 0.15 * math.pi and belief.lead > GATE:
        source.fault = standing.SOUND


@kernel
def fuse(
    source: Source, odom: Odometry, track: Track, model: Model, moment: Moment, reading: Reading, step: float
) -> None:
    joint, axes, predicted = model.joint, model.settings.body_axes, _predicted(model, moment)
    factor, used = 1.0 + float(joint.estimate[SPEED_SCALE]), True
    age(joint, SPEED_SCALE, 1, SCALE_STDDEV, step)
    variance = source.noise.white + model.tuning.odometry_slip**2 * dot(predicted, predicted)
    variance += model.tuning.odometry_wander * source.noise.walk / step
    change = subtract(moment.acceleration, cross(moment.rate, moment.velocity))
    # On wheels the platform's own constraints hold the other axes.
    for i in range(1 + odom.holonomic if model.settings.platform == WHEELED else 3):
        if reading.variance[i] != UNMEASURED:
            value, axis = reading.value[i] - factor * predicted[i], scale(factor, apply(moment.rotation, axes[i]))
            if not source.anchored:
                add_unknown_speed(model, axes[i], 0.1 + 3.0 * abs(value) + 1.0 * (model.evidence.aided < 1.0))
            put(joint.row, VELOCITY, axis)
            put(joint.row, ATTITUDE, scale(GRAVITY * moment.ago, (axis[1], -axis[0], 0.0)))
            put(joint.row, LEVER, apply_transposed(moment.rotation, cross(moment.rate, axis)))
            joint.row[SPEED_SCALE], joint.row[DELAY] = predicted[i] * source.anchored, -dot(change, axis)
            used = measure(source, model, teaching.ODOMETRY, value, variance + BOUNCE**2 * (i == 2), 0.0) and used
    source.anchored = True
    conclude_reading(source, used, step, LONGEST_SLIP, tracks.is_strained(track))
