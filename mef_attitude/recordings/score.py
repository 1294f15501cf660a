"""How good a run was, by a reference."""

from dataclasses import dataclass

import numpy as np

from mef_attitude.calibration.mounting import spelt
from mef_attitude.core.arguments import Array
from mef_attitude.errors import InputError
from mef_attitude.imu.result import Estimate, to_rotation
from mef_attitude.model.flags import Flag
from mef_attitude.recordings.alignment import UP, Alignment, align, at, shortest_turn
from mef_attitude.recordings.comparison import differences
from mef_attitude.recordings.recording import Chunk
from mef_attitude.recordings.reference import FEWEST, Orientations, in_order

SUREST = np.radians(0.3)  # no heading counts for more than one of this σ, since the reference errs too


@dataclass(frozen=True)
class Errors:
    """At the reference's own stamps, in rad. An error is NaN where it is not scored."""

    samples: Array  # the number of the nearest gyro sample
    tilt: Array
    tilt_stddev: Array
    heading: Array
    heading_stddev: Array


class Score:
    """Keeps a replay's results until `finish`, which sets `errors`, `lines` and `warnings`."""

    def __init__(self, name: str, reference: Orientations) -> None:
        self._name, self._reference = name, reference
        self._parts: list[Array] = []
        self.lines: list[str] = []
        self.warnings: list[str] = []

    def add(self, chunk: Chunk, result: Estimate) -> None:
        stddev, observed = result.stddev, result.flags & Flag.HEADING_OBSERVED
        columns = (chunk.sample_times, result.wxyz, np.hypot(stddev[:, 0], stddev[:, 1]), stddev[:, 2], observed)
        self._parts.append(np.column_stack(columns))

    def finish(self) -> None:
        table, theirs = np.vstack(self._parts), self._reference
        order = in_order(np.nan_to_num(table[:, 0]))
        ours = Orientations(table[order, 0], table[order, 1:5])
        if len(order) < FEWEST or not (found := align(ours, theirs)):
            spans = (f"{series.t[0]:.1f} to {series.t[-1]:.1f} s" for series in (theirs, ours))
            raise InputError(
                "--reference {} is stamped {} and the IMU {}, and no shift makes their turns alike; "
                "check that they are of one run, and that its time is in seconds".format(self._name, *spans)
            )
        wxyz = at(ours, theirs.t - found.delay)
        known = ~np.isnan(wxyz[:, 0])
        t, truth = theirs.t[known] - found.delay, to_rotation(theirs.wxyz[known])
        samples = order[np.rint(np.interp(t, ours.t, np.arange(len(order)))).astype(int)]
        tilt_stddev, heading_stddev = table[samples, 5:7].T
        has_north = np.maximum.accumulate(table[:, 7])[samples] > 0.0
        is_flat = not np.any(np.ptp(truth.inv().apply(UP), axis=0) > 1e-6)  # as a planar localiser's
        truth = shortest_turn(found.up, UP) * truth * found.mounting.inv()
        tilt, heading = differences(wxyz[known], np.roll(truth.as_quat(), 1, axis=1))

        # Before north is found the yaw has another zero. With no north at all, it is surest of its zero at the start.
        scored = has_north if np.count_nonzero(has_north) >= FEWEST else np.ones(len(t), bool)
        zero = np.angle(np.sum(scored * np.exp(1j * heading) / (heading_stddev**2 + SUREST**2)))
        heading = np.where(scored, np.angle(np.exp(1j * (heading - zero))), np.nan)
        self.errors = Errors(samples, np.where(is_flat, np.nan, tilt), tilt_stddev, heading, heading_stddev)

        drift = 60.0 * np.degrees(np.polyfit(t[scored] - t[0], np.unwrap(heading[scored]), 1)[0])
        when = "" if scored.mean() > 0.995 else f", over the {scored.mean():.0%} of the time after north was found"
        self.lines = [
            f"Reference: {self._name}, {len(t)} orientations over {t[-1] - t[0]:.1f} s",
            f"Fitted: {'; '.join(_fitted(found, zero))}",
            "Tilt error: not scored, since the reference never tilts"
            if is_flat
            else f"Tilt error: {_figures(tilt, tilt_stddev)}",
            f"Heading error: {_figures(heading[scored], heading_stddev[scored])}, drift {drift:.2f}° a minute{when}",
        ]
        if not found.is_same_motion:
            self.warnings.append(
                "the reference does not turn as the IMU does, so the errors mean little; check that it is of this "
                "run and this body, its quaternion's order, and that it turns the body's axes into the world's"
            )


def _figures(errors: Array, stddev: Array) -> str:
    return (
        f"{np.degrees(np.sqrt(np.mean(errors**2))):.2f}° RMS, {np.mean(np.abs(errors) <= 3.0 * stddev):.1%} within 3σ"
    )


def _fitted(found: Alignment, zero: float) -> list[str]:
    parts = [
        f"its stamps are {abs(found.delay):.4f} s {'behind' if round(found.delay, 4) < 0.0 else 'ahead of'} ours"
        if found.shows_delay
        else "no time offset, since the motion shows none",
        f"its body is at a {spelt(found.mounting)} in our output's axes",
        f"its heading's zero is at {np.degrees(zero).round(2) + 0.0:.2f}° of ours",
    ]
    if not found.shows_twist:
        parts[1] += ", with no turn about the one axis of the motion, which cannot show it"
    if found.up is not UP:
        parts.append(f"our z axis is ({', '.join(f'{x:.3f}' for x in found.up.round(3) + 0.0)}) in its world")
    return parts
