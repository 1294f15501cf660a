"""The wheels' turn between two readings, beside the gyro's. It counts for little unless the gyro has missed some."""

import math

from mef_attitude.core.algebra import conjugate, dot, log, multiply, wrap
from mef_attitude.core.kernel import kernel
from mef_attitude.model import partial
from mef_attitude.model.channels import WHEEL_TURN
from mef_attitude.model.history import Past, earliest, look_back
from mef_attitude.model.joint import drive, forget, variance_between
from mef_attitude.model.measurement import Noise, measure
from mef_attitude.model.shared import Model, gravity
from mef_attitude.model.states import LAST_YAW, TURN_OFFSET, TURN_SCALE, YAW
from mef_attitude.sources.odometry import DELAY, FLOOR, JITTER, WINDOW, Odometry, exceeds


@kernel
def is_telling(odom: Odometry, model: Model) -> bool:
    """Zero may only mean too slow to tell, which is for `rest` to judge as long as the gyro is at work."""
    interval = max(odom.time - model.channels[WHEEL_TURN].previous.time, WINDOW)
    missed = variance_between(model.joint, YAW, LAST_YAW) > model.tuning.turn_noise**2 * interval
    return odom.unbroken and (odom.tells_turns if exceeds(odom, FLOOR) else missed)


@kernel
def fuse(odom: Odometry, model: Model, telling: bool) -> None:
    """Of a gap of the IMU only the end is known, so the wheels are extrapolated to that."""
    joint, last = model.joint, model.channels[WHEEL_TURN].previous
    time = odom.time - float(joint.estimate[DELAY])
    ahead = max(model.history.turned_since - time, 0.0)
    if ahead > 3.0 * WINDOW or time + ahead < earliest(model.history):
        last.time = math.nan
        return
    past = look_back(model.history, model.now.velocity, gravity(model), time + ahead, 0.0, 1.0)
    turned = odom.turned + ahead * odom.turn_rate
    if telling and past.time > last.time:
        joint.row[DELAY] = 0.0 if ahead > 0.0 else last.value[1] - past.rate[2]
        _measure(model, past, model.channels[WHEEL_TURN].gain[0] * (turned - last.value[0]))
    last.time, last.attitude, last.value = past.time, past.attitude, (turned, past.rate[2], 0.0)
    forget(joint, LAST_YAW, 1, 0.0)
    joint.estimate[LAST_YAW], joint.shift[LAST_YAW], joint.row[YAW] = model.corrected_yaw, 0.0, 1.0
    drive(joint, LAST_YAW)


@kernel
def _measure(model: Model, past: Past, wheels: float) -> None:
    joint, tuning, channel = model.joint, model.tuning, model.channels[WHEEL_TURN]
    interval, channel.rejected = past.time - channel.previous.time, False
    gyro = dot(log(multiply(conjugate(channel.previous.attitude), past.attitude)), model.settings.body_axes[2])
    gyro += model.corrected_yaw - float(joint.estimate[LAST_YAW])
    turn = (1.0 + float(joint.estimate[TURN_SCALE])) * wheels + float(joint.estimate[TURN_OFFSET]) * interval
    joint.row[YAW], joint.row[LAST_YAW], joint.row[TURN_OFFSET] = 1.0, -1.0, -interval
    joint.row[TURN_SCALE] = -wheels if abs(wheels) > 2.0 * JITTER * interval and not model.block.zeroed else 0.0
    density = (tuning.turn_noise + tuning.turn_slip * abs(wheels) / interval) ** 2
    before = float(joint.shift[YAW] - joint.shift[LAST_YAW])
    measure(model, WHEEL_TURN, 0, partial.HEADING, wrap(turn - gyro), Noise(density * interval, 0.0, interval, 0.0))
    model.evidence.vertical_bias_seen = True
    if model.evidence.north_referenced:
        model.reckoned_yaw += float(joint.shift[YAW] - joint.shift[LAST_YAW]) - before
