"""Reports the filter's health once a second, on /diagnostics and in the log."""

import math
import time
from collections import Counter

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

from mef_attitude import __version__
from mef_attitude.imu import health
from mef_attitude.imu.filter import AttitudeFilter
from mef_attitude.model.flags import Flag
from mef_attitude.model.standing import WORDS
from mef_attitude.ros.graph import describe_silence

LINGER = 5.0  # s for which a passing trouble stays in the status
REPEAT = 30.0  # s between log lines on the same trouble
START_UP = 60.0  # s
SILENCE = 2.0  # s without input before that is an error
_SENSORS = ("gyro", "accel", "mag", "vector", "odom", "gnss", "heading")


class Diagnostics:
    def __init__(self, node: Node, attitude_filter: AttitudeFilter, patient: bool) -> None:
        """`patient` says that the input is started together with the node, and may take a while."""
        self._node, self._filter = node, attitude_filter
        self._counts: Counter[str] = Counter()
        self._reported = time.monotonic()
        self._heard = self._reported + START_UP * patient
        self._recent: dict[str, float] = {}
        self._logged: dict[str, float] = {}
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", 10)

    def warn(self, text: str) -> None:
        now = self._recent[text] = time.monotonic()
        if now - self._logged.get(text, -math.inf) >= REPEAT:
            self._logged[text] = now
            self._node.get_logger().warning(text)

    def report(self, standing: list[str]) -> str:
        """`standing` are the node's own troubles. Returns all present ones."""
        now, counts = time.monotonic(), self._filter.counts
        news, span = counts - self._counts, max(now - self._reported, 1e-3)
        self._counts, self._reported = counts, now
        for text in (*health.notices(news).values(), *standing):
            self.warn(text)
        self._recent = {text: when for text, when in self._recent.items() if now - when < LINGER}
        self._logged = {text: when for text, when in self._logged.items() if now - when < REPEAT}
        level, troubles = (DiagnosticStatus.WARN if self._recent else DiagnosticStatus.OK), list(self._recent)
        if news["samples"]:
            self._heard = now
        elif now - self._heard > SILENCE - 0.1:
            silence = describe_silence(self._node)
            self.warn(silence)
            del self._recent[silence]
            level, troubles = DiagnosticStatus.ERROR, [silence, *troubles]
        if self._publisher.get_subscription_count():
            status = DiagnosticStatus(
                level=level,
                name=f"{self._node.get_fully_qualified_name().lstrip('/')}: attitude",
                message=". ".join(troubles) or ("OK" if counts["samples"] else "waiting for the IMU"),
                hardware_id=self._node.resolve_topic_name("imu/data_raw"),
                values=[KeyValue(key=key, value=value) for key, value in self._values(news, span).items()],
            )
            array = DiagnosticArray(status=[status])
            array.header.stamp = self._node.get_clock().now().to_msg()
            self._publisher.publish(array)
        return ". ".join(troubles)

    def _values(self, news: Counter[str], span: float) -> dict[str, str]:
        estimate = self._filter.estimate
        flags = Flag(int(estimate.flags))
        values = {f"{sensor} rate (Hz)": f"{news[f'{sensor}_received'] / span:.1f}" for sensor in _SENSORS}
        values["residual"] = f"{np.linalg.norm(estimate.residual):.3g}"
        values["energy"] = f"{estimate.energy:.3g}"
        values.update({f"energy of {name}": f"{energy:.3g}" for name, energy in self._filter.energies.items()})
        for name, record in self._filter.sources.items():
            values[f"standing of {name}"] = WORDS[record.standing]
            values[f"readings of {name}"] = f"{record.used} used, {record.rejected} rejected"
            values[f"delay of {name} (s)"] = f"{record.delay:.3f}"
            if not math.isnan(record.energy):
                values[f"energy of {name}"] = f"{record.energy:.3g}"
        values["eigenvalues of P"] = _numbers(np.linalg.eigvalsh(self._filter.hessian[1:, 1:]))
        values["stddev (deg)"] = _numbers(np.degrees(estimate.stddev))
        values["gyro bias (rad/s)"] = _numbers(estimate.gyro_bias)
        for key, flag in (
            ("converged", Flag.CONVERGED),
            ("heading observed", Flag.HEADING_OBSERVED),
            ("at rest", Flag.REST),
            ("field disturbed", Flag.MAG_DISTURBED),
        ):
            values[key] = str(flag in flags)
        values["mounting (rad)"] = _numbers(self._filter.parameters["mounting"])
        values["antenna (m)"] = _numbers(self._filter.parameters["gnss_antenna"])
        values["version"] = __version__
        values["compiled"] = str(self._filter.engine.is_compiled)
        names = {"samples", *(f"{sensor}_skipped" for sensor in _SENSORS), *self._counts}
        return values | {name.replace("_", " "): str(self._counts[name]) for name in sorted(names)}


def _numbers(values: np.ndarray) -> str:
    return " ".join(f"{value:.4g}" for value in values)
