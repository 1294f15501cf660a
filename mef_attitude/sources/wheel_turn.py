"""The wheels' turn between two readings, beside the gyro's. It counts for little unless the gyro has missed some."""

import math
from dataclasses import dataclass

from mef_attitude.core.algebra import IDENTITY, ZERO, Quaternion, conjugate, dot, log, multiply, wrap
from mef_attitude.core.kernel import kernel
from mef_attitude.model import partial
from mef_attitude.model.channels import WHEEL_TURN
from mef_attitude.model.history import Past
from mef_attitude.model.joint import drive, forget, give_prior, variance_between
from mef_attitude.model.measurement import Noise, measure
from mef_attitude.model.shared import Model
from mef_attitude.model.states import LAST_YAW, TURN_OFFSET, TURN_SCALE, YAW
from mef_attitude.sources.odometry import DELAY, FLOOR, JITTER, WINDOW, Odometry, exceeds


@dataclass(slots=True)
class LastTurn:
    """As one hypothesis had them then."""

    time: float = math.nan
    attitude: Quaternion = IDENTITY  # in the history's axes
    rate: float = 0.0
    turned: float = 0.0  # the wheels' angle


@kernel
def start(model: Model) -> None:
    give_prior(model.joint, TURN_SCALE, 1, model.tuning.turn_scale, ZERO)
    give_prior(model.joint, TURN_OFFSET, 1, model.tuning.turn_offset, ZERO)


@kernel
def is_telling(last: LastTurn, odom: Odometry, model: Model) -> bool:
    """Zero may only mean too slow to tell, which is for `rest` to judge as long as the gyro is at work."""
    missed, interval = variance_between(model.joint, YAW, LAST_YAW), max(odom.time - last.time, WINDOW)
    return odom.unbroken and (
        odom.tells_turns if exceeds(odom, FLOOR) else missed > model.tuning.turn_noise**2 * interval
    )


@kernel
def fuse(last: LastTurn, odom: Odometry, model: Model, past: Past, ahead: float, telling: bool) -> None:
    """The wheels are extrapolated `ahead` to the end of a gap of the IMU."""
    joint, tuning, interval = model.joint, model.tuning, past.time - last.time
    turned = odom.turned + ahead * odom.turn_rate
    if telling and interval > 0.0:
        wheels = model.channels[WHEEL_TURN].gain[0] * (turned - last.turned)
        gyro = dot(log(multiply(conjugate(last.attitude), past.attitude)), model.settings.body_axes[2])
        gyro += model.corrected_yaw - float(joint.estimate[LAST_YAW])
        mended = (1.0 + float(joint.estimate[TURN_SCALE])) * wheels + float(joint.estimate[TURN_OFFSET]) * interval
        joint.row[YAW], joint.row[LAST_YAW], joint.row[TURN_OFFSET] = 1.0, -1.0, -interval
        joint.row[TURN_SCALE] = -wheels if abs(wheels) > 2.0 * JITTER * interval and not model.block.zeroed else 0.0
        joint.row[DELAY] = 0.0 if ahead > 0.0 else last.rate - past.rate[2]
        density = (tuning.turn_noise + tuning.turn_slip * abs(wheels) / interval) ** 2
        before = float(joint.shift[YAW] - joint.shift[LAST_YAW])
        model.channels[WHEEL_TURN].rejected = False
        noise = Noise(density * interval, 0.0, interval, 0.0)
        measure(model, WHEEL_TURN, 0, partial.HEADING, wrap(mended - gyro), noise)
        model.evidence.vertical_bias_seen = True
        if model.evidence.reckons_apart:
            model.reckoned_yaw += float(joint.shift[YAW] - joint.shift[LAST_YAW]) - before
    last.time, last.attitude, last.rate, last.turned = past.time, past.attitude, past.rate[2], turned
    forget(joint, LAST_YAW, 1, 0.0)
    joint.estimate[LAST_YAW], joint.shift[LAST_YAW], joint.row[YAW] = model.corrected_yaw, 0.0, 1.0
    drive(joint, LAST_YAW)
