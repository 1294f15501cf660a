"""Partial (Schmidt) updates. An assumption may steady the tilt, but only a measurement may calibrate.

FULL      is the vectors' update.
TRACK     is GNSS's. It leaves the heading alone while the body is parked, and the calibrations while that is unsure.
HEADING   leaves alone all that would change the tilt.
REST      updates the gyro's bias, and the attitude by what that bias has added to it.
MOTION    is how the body is taken to move. It leaves the heading and the gyro about the vertical alone, until
          the sensor tumbles, is handled while a source holds the heading, or has GNSS; and on wheels the
          accelerometer's bias too.
ODOMETRY  is like MOTION, but any source of heading frees it.
FIELD     updates the heading, the gyro about the vertical and the magnetometer; hard iron once it has turned.
"""

from mef_attitude.core.algebra import ZERO, Vector, add_scaled, blend, direction, dot, scale, share, subtract
from mef_attitude.core.kernel import kernel
from mef_attitude.model import joint as joints
from mef_attitude.model import states
from mef_attitude.model.joint import Joint, innovation_of, part, predicted_variance, put, set_optimal_gain
from mef_attitude.model.settings import WHEELED
from mef_attitude.model.shared import Model, gravity
from mef_attitude.model.states import ACCEL_BIAS, FRAME, GYRO_BIAS, GYRO_MATRIX, HARD_IRON, VELOCITY, YAW
from mef_attitude.model.velocity import unsure_yaw

FULL, TRACK, REST, ODOMETRY, MOTION, FIELD, HEADING = range(7)
# The variance of the vertical, in sensor axes, that a boat reaches by rolling 30° each way. Below it the motion
# says nothing about the vertical: even a small share of so large a gain lets the heading run away.
TUMBLING = 0.13
MEMORY = 10.0  # s over which the sensor's variety of attitudes is judged


@kernel
def update(model: Model, kind: int, residual: float, noise: float) -> float:
    """Measure `joint.row` · x = `residual`, with the variance `noise`. Returns the normalised innovation squared."""
    innovation, variance = innovation_of(model.joint, residual), predicted_variance(model.joint) + noise
    apply(model, kind, innovation, variance)
    return innovation * innovation / variance


@kernel
def apply(model: Model, kind: int, innovation: float, variance: float) -> None:
    """The measurement that has been prepared."""
    joint, evidence = model.joint, model.evidence
    set_optimal_gain(joint, variance)
    if (kind == MOTION and not evidence.gnss_aided) or (kind == ODOMETRY and not evidence.yaw_observable):
        # A turn about the force does not change the force, but errors in the tilt make it seem to.
        free = 1.0 - (min(evidence.upright, evidence.mounted) if evidence.yaw_observable else evidence.upright)
        for state in FRAME:
            joint.gain[state] *= free
        _weigh_gyro(joint, direction(evidence.vertical), 1.0, free)
        if (
            model.settings.platform == WHEELED and evidence.velocity_aided == 0.0
        ):  # a habit of turning would pass for it
            put(joint.gain, ACCEL_BIAS, ZERO)
    elif kind == TRACK or (evidence.gnss_aided and kind in (MOTION, ODOMETRY)):
        _spare_calibrations(model)
        if evidence.wheels_still or (evidence.parked and evidence.yaw_observable):
            for state in FRAME:
                joint.gain[state] = 0.0
    elif kind == REST:
        _keep_to_bias(model)
    elif kind == HEADING:
        _leave_tilt(model)
    elif kind == FIELD:
        _leave_tilt(model)
        # Until the sensor has really turned, a field that differs from place to place would pass for hard iron.
        variety = max(1.0 - dot(evidence.mean_field, evidence.mean_field), 0.0) ** 2
        learnt = variety / (variety + model.tuning.hard_iron_variety**2)
        put(joint.gain, HARD_IRON, scale(learnt, part(joint.gain, HARD_IRON)))
    joints.update(joint, innovation, variance)


@kernel
def _spare_calibrations(model: Model) -> None:
    """While the yaw is unsure, the errors of the linear model would stay in them."""
    joint = model.joint
    k = 1.0 / (1.0 + (unsure_yaw(model) / model.tuning.linear_yaw**2) ** 2)
    for i in range(states.SIZE if k < 0.99 else 0):
        if states.MEMORIES[i] == states.CALIBRATION and i != states.STRENGTH:
            joint.gain[i] *= k


@kernel
def _keep_to_bias(model: Model) -> None:
    """Each stop begins and ends with a creep, which would add up in the calibrations."""
    joint, evidence = model.joint, model.evidence
    if evidence.mounted > 0.5:
        joint.gain[states.LEVER : GYRO_BIAS] = 0.0
        joint.gain[GYRO_MATRIX:HARD_IRON] = 0.0
    if not evidence.yaw_observable:  # over a long drive, even a slight creep would swing the yaw round
        trust = 1.0 / (1.0 + float(joint.covariance[YAW, YAW]) / model.tuning.retroactive_yaw**2)
        for state in FRAME:
            joint.gain[state] *= trust
        false_turn = -min(evidence.steady, 3.0) * dot(model.block.rotation[2], part(joint.gain, GYRO_BIAS))
        joint.gain[YAW] += (1.0 - trust) * false_turn


@kernel
def _leave_tilt(model: Model) -> None:
    """Cut the gain on the tilt, and on all that would change it later."""
    model.joint.gain[:YAW] = 0.0
    model.joint.gain[VELOCITY:GYRO_BIAS] = 0.0
    _weigh_gyro(model.joint, direction(model.block.rotation[2]), 0.0, 1.0)


@kernel
def _weigh_gyro(joint: Joint, vertical: Vector, across: float, along: float) -> None:
    """Scale the gain on the gyro's calibration, apart for rates across and along the vertical."""
    for start in range(GYRO_BIAS, GYRO_MATRIX + 9, 3):
        gain = part(joint.gain, start)
        put(joint.gain, start, add_scaled(scale(across, gain), (along - across) * dot(gain, vertical), vertical))


@kernel
def watch_motion(model: Model) -> None:
    """Accelerations average out of the readings, or add to them. Only tumbling makes their mean short."""
    evidence, block = model.evidence, model.block
    evidence.age += block.covered
    evidence.elapsed += block.covered
    k = share(block.covered, MEMORY, evidence.elapsed)
    evidence.mean_accel = blend(evidence.mean_accel, k, block.accel)
    strength = gravity(model)
    lack = max(1.0 - dot(evidence.mean_accel, evidence.mean_accel) / strength**2, 0.0)
    if evidence.clipped_time > 0.0:  # the force of such turns swamps gravity
        evidence.clipped_time, lack = evidence.clipped_time - block.covered, 1.0
    evidence.vertical = blend(evidence.vertical, k, direction(block.rotation[2]))
    evidence.variety = variety = min(lack, max(1.0 - dot(evidence.vertical, evidence.vertical), 0.0))
    evidence.upright = min(max(2.0 - variety / TUMBLING, 0.0), 1.0)
    evidence.mounted = 1.0 / (1.0 + (variety / model.tuning.handled) ** 4)
    evidence.vertical_bias_seen = evidence.vertical_bias_seen or evidence.upright < 0.5


@kernel
def watch_field(model: Model, reading: Vector, time: float, age: float) -> None:
    evidence = model.evidence
    evidence.mean_field = blend(evidence.mean_field, share(time, min(age, MEMORY)), direction(reading))


@kernel
def hold_vertical_bias(model: Model) -> None:
    """What was learnt across an earlier, rougher vertical must not stay about this one."""
    if not model.evidence.vertical_bias_seen:
        estimate, vertical = model.joint.estimate, direction(model.evidence.vertical)
        bias = part(estimate, GYRO_BIAS)
        put(estimate, GYRO_BIAS, add_scaled(bias, dot(subtract(model.settings.gyro_bias, bias), vertical), vertical))
