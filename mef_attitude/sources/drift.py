"""The drift of a yaw that nothing measures, beyond what the joint covariance holds: the bias may not be as it seems."""

import math
from dataclasses import dataclass

from mef_attitude.core.algebra import dot, subtract
from mef_attitude.core.kernel import kernel
from mef_attitude.model.shared import Model
from mef_attitude.sources.stillness import Stillness

WARMING, WARMED = math.radians(0.0008), math.radians(0.3)  # rad/s² by which the bias may move after a rest, and how far


@dataclass(slots=True)
class Drift:
    rate: float = 0.0  # σ of a steady rate that was taken for bias, and may have been a turn
    angle: float = 0.0  # and of the yaw since
    lost: float = 0.0  # and of the yaw that earlier such rates took
    warming_rate: float = 0.0  # likewise for what the bias may have moved by since the last rest
    warming_angle: float = 0.0
    warmed: float = 0.0  # the sum of that angle's squares over earlier drives


@kernel
def advance(drift: Drift, model: Model, after_rest: bool) -> None:
    time = model.block.duration
    drift.angle += drift.rate * time
    if after_rest and model.settings.gyro_bias_stddev * model.settings.gyro_bias_walk > 0.0:
        drift.warming_rate = min(drift.warming_rate + WARMING * time, WARMED)
        drift.warming_angle += drift.warming_rate * time
    else:  # each drive's is its own
        drift.warming_rate, drift.warming_angle, drift.warmed = 0.0, 0.0, drift.warmed + drift.warming_angle**2


@kernel
def doubt_rate(drift: Drift, still: Stillness, stddev: float) -> None:
    drift.rate, drift.angle = stddev, max(drift.angle, stddev * still.time)


@kernel
def doubt_first_rest(drift: Drift, still: Stillness, model: Model) -> None:
    """The larger its rate about the vertical, the likelier that was a turn."""
    rate = abs(dot(subtract(still.gyro, model.settings.gyro_bias), model.block.rotation[2]))
    stddev = 0.5 * rate**3 / (rate**2 + model.settings.gyro_bias_stddev**2 + 1e-30)
    doubt_rate(drift, still, max(stddev, drift.rate if drift.lost > 0.0 else 0.0))


@kernel
def forget(drift: Drift) -> None:
    """The heading is being measured, and with it the bias."""
    drift.rate = drift.angle = drift.lost = drift.warming_rate = drift.warming_angle = drift.warmed = 0.0


@kernel
def variance(drift: Drift) -> float:
    return (drift.angle + drift.lost) ** 2 + drift.warming_angle**2 + drift.warmed
