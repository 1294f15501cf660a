"""What a replay read, what it skipped, and what looks wrong."""

import math

import numpy as np

from mef_attitude.calibration.sensors import ALL_ZERO
from mef_attitude.cli import upside_down, wording
from mef_attitude.core.arguments import Array
from mef_attitude.errors import InputError, MissingFlagsError
from mef_attitude.imu.health import NOTICES, REFUSALS, frame_notice
from mef_attitude.imu.result import Estimate
from mef_attitude.intake import kinds
from mef_attitude.messages.inputs import ACCEL
from mef_attitude.model.flags import Flag
from mef_attitude.model.row import ELAPSED
from mef_attitude.recordings.comparison import differences, is_real
from mef_attitude.recordings.episodes import Span, WatchedFilter, spelt
from mef_attitude.recordings.recording import NO_SAMPLES, Chunk, Recording

FAR_TILT = 20.0  # degrees
# What a log that is decimated, or upside down, does not explain.
_OF_THE_FILE = ("gaps", "restarts", "clock_jumps", "mag_frozen", "imu_frozen")
_SKIPS = (
    "gyro_skipped",
    "accel_skipped",
    "mag_skipped",
    "vector_skipped",
    "odom_skipped",
    "gnss_skipped",
    "heading_skipped",
    "gyro_spikes",
    "accel_spikes",
)


class Summary:
    def __init__(self, recording: Recording, attitude_filter: WatchedFilter) -> None:
        self._recording, self._filter = recording, attitude_filter
        self.samples = 0
        self._duration = self._lost = self._elapsed = 0.0
        self._flagged = dict.fromkeys((Flag.REST, Flag.HEADING_OBSERVED, Flag.TILT_UNKNOWN, Flag.GAP), 0)
        self._moved = False
        self._compared, self._tilt_squares, self._opposite = 0, 0.0, 0
        self._up = np.zeros(3)
        # A topic's velocity may be in mirrored axes itself. An autopilot's accelerometer has the right sign.
        courses = {"bag": [kinds.FIX], "text": [kinds.FIX, kinds.VELOCITY], "autopilot": []}[recording.kind]
        self._bends = list(map(upside_down.Bends, courses))

    def add(self, chunk: Chunk, result: Estimate, device: Array) -> None:
        if not len(result.rows):
            return
        self.samples += len(result.rows)
        steps, flags = np.maximum(np.diff(result.rows[:, ELAPSED], prepend=self._elapsed), 0.0), result.flags
        for bends in self._bends:
            bends.add(chunk.events, self._duration + np.cumsum(steps), self._filter.parameters)
        self._duration += steps.sum()
        self._lost += steps[flags & Flag.GAP > 0].sum()
        self._elapsed = result.rows[-1, ELAPSED]
        for flag in self._flagged:
            self._flagged[flag] += int(np.count_nonzero(flags & int(flag)))
        self._moved = self._moved or bool(np.any(np.abs(chunk.events.values[chunk.is_sample]) > 0.0))
        if is_real(device):
            tilt = differences(result.wxyz, device)[0]
            self._compared += int(np.count_nonzero(~np.isnan(tilt)))
            self._tilt_squares += np.nansum(tilt**2)
            self._opposite += int(np.count_nonzero(tilt > math.radians(180.0 - FAR_TILT)))
            if not self._up.any():
                self._up = np.nan_to_num(np.nanmedian(chunk.doubles[chunk.is_sample][:20, ACCEL : ACCEL + 3], axis=0))

    def check(self) -> None:
        """Refuse a result that would mean nothing."""
        counts = self._filter.counts
        if counts["gyro_in_degrees"] > 0.1 * counts["blocks"] and self._recording.kind != "autopilot":
            raise MissingFlagsError(NOTICES["gyro_in_degrees"], ["-p", "gyro_scale:=0.0174533"])
        if not (cause := self._defect()):
            return
        cause, unreadable = wording.decimated(self._recording) or cause, self._recording.unreadable
        raise InputError(f"too little could be read: {unreadable[0]}; write plain numbers" if unreadable else cause)

    def _defect(self) -> str | None:
        counts = self._filter.counts
        if not self.samples:
            return NO_SAMPLES
        if not (self._moved or counts["accel_received"] > counts["accel_skipped"] or counts["vector_received"]):
            return ALL_ZERO
        if counts["gyro_absent"] > 0.8 * self.samples:
            return wording.of_file("gyro_absent", NOTICES["gyro_absent"], self._recording)
        if counts["gyro_skipped"] > 0.8 * self.samples:
            return f"{counts['gyro_skipped']} of {self.samples} gyro readings are missing or absurd; check what is read"
        if self._filter.parameters["use_accel"] and self._flagged[Flag.TILT_UNKNOWN] > 0.5 * self.samples:
            name = next((name for name in REFUSALS if counts[name]), "no_gravity")
            return wording.of_file(name, NOTICES[name], self._recording)
        return None

    @property
    def _from_device(self) -> float:
        return math.degrees(math.sqrt(self._tilt_squares / max(self._compared, 1)))

    def lines(self, scores: list[str]) -> list[str]:
        recording, counts = self._recording, self._filter.counts
        steps, covered = self.samples - 1 - self._flagged[Flag.GAP], self._duration - self._lost
        rate = f" at {steps / covered:.4g} Hz" if covered > 1e-9 else ""
        rate += f", with {self._lost:.3g} s in gaps" * bool(self._lost)
        rest, heading = (self._flagged[flag] / self.samples for flag in (Flag.REST, Flag.HEADING_OBSERVED))
        lines = [
            *(f"Read {source}" for source in recording.sources),
            f"{self.samples} samples, {self._duration:.1f} s{rate}; at rest {rest:.0%}, heading observed {heading:.0%}",
        ]
        if self._compared:
            lines.append(f"Tilt is {self._from_device:.2f}° RMS from the device's own orientation")
        bad = [
            f"{counts[name]} {name.replace('_skipped', ' readings').replace('_', ' ')}"
            for name in _SKIPS
            if counts[name]
        ]
        unasked = f"topics that were not asked for: {', '.join(recording.unasked)}" * bool(recording.unasked)
        skipped = filter(None, (unasked, *recording.skipped, *recording.unreadable, ", ".join(bad)))
        warnings = (f"{text} ({spelt(spans)})" if spans else text for text, spans in self.warnings().items())
        return [*lines, *scores, *(f"Skipped {text}" for text in skipped), *(f"Warning: {text}" for text in warnings)]

    def warnings(self) -> dict[str, list[Span]]:
        """Each with its times, or with none if it is of the whole recording."""
        recording, parameters, is_far = self._recording, self._filter.parameters, self._from_device > FAR_TILT
        imu_frame, mag_frame = (
            recording.frames.get(kind, b"").decode(errors="replace") for kind in (kinds.IMU, kinds.MAG)
        )
        notices = {name: text for name, text in self._filter.notices.items() if name not in _SKIPS}
        cause = wording.decimated(recording, is_far)
        if not cause and any(bends.go_the_wrong_way() for bends in self._bends):
            cause = upside_down.MINUS_G
        if cause:  # the filter's guesses at other causes would be false
            notices = {name: text for name, text in notices.items() if name in _OF_THE_FILE}
        elif is_far:
            is_opposite = self._opposite > 0.5 * self._compared
            cause = upside_down.far_from_device(is_opposite, self._up, parameters["world_frame"])
            cause = wording.of_file("far_from_device", cause, recording)
        whole = (*recording.warnings, cause, frame_notice(imu_frame, mag_frame, parameters))
        found: dict[str, list[Span]] = {text: [] for text in whole if text}
        for name, notice in notices.items():
            text = wording.of_file(name, notice, recording)
            found[text] = sorted(found.get(text, []) + self._filter.episodes[name])
        return found
