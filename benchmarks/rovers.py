"""Tilt and heading on real robots with real wheels and real receivers."""

from pathlib import Path

import numpy as np

from benchmarks import peers, trials
from benchmarks.driving import aids, distance_to_north, drive, largest_yaw_step
from benchmarks.tables import show
from benchmarks.trials import Trial
from mef_attitude import Flag, estimate

POOR = "dresden_drive"  # a city's fixes, and a velocity that errs with them


def _tilt(rovers: list[Trial]) -> None:
    rows = []
    for trial in rovers:
        row = [trial.name, trial.errors(peers.vqf(trial, use_mag=False))[2]]
        for odometry, gnss in ((False, False), (True, False), (False, True), (True, True)):
            result = drive(trial, **aids(trial, odometry, gnss))[0]
            error = trial.errors(result.wxyz)[2]
            cell = f"{error:.2f} ({trial.tilt_coverage(result)[1] / error:.1f})"
            row.append("" if odometry and trial.speed is None else cell)
        rows.append(row)
    show("Tilt: RMS degrees (median σ over that)", ("trial", "VQF", "IMU alone", "odometry", "GNSS", "both"), rows)


def _heading(rovers: list[Trial], title: str, **options: bool) -> None:
    rows = []
    for trial in rovers:
        result, attitude_filter = drive(trial, **aids(trial, **options))
        observed = result.flags[trial.kept] & Flag.HEADING_OBSERVED > 0
        error, beyond = trial.observed_heading(result) if observed.any() else (np.nan, 0.0)
        sigma = np.degrees(np.median(result.stddev[trial.kept, 2][observed])) if observed.any() else np.nan
        distance = np.nan if trial.fix is None else distance_to_north(trial, result)
        shares = (f"{share:.0%}" for share in (beyond, observed.mean()))
        rows.append((trial.name, error, float(sigma), *shares, distance, " ".join(attitude_filter.notices)))
    counted = [row for row in rows if row[0] != POOR and row[5] >= 0.0]
    errors, shares, distances = np.array([(row[1], float(row[4][:-1]), row[5]) for row in counted]).T
    rows.append(
        (
            f"with fixes, but {POOR}: mean, median",
            float(errors.mean()),
            "",
            "",
            f"{shares.mean():.0f}%",
            float(np.median(distances)),
            "",
        )
    )
    show(f"Heading {title}: degrees", ("trial", "RMS", "σ", "beyond 3σ", "observed", "m to find it", "warnings"), rows)


def _smoothed(rovers: list[Trial]) -> None:
    rows = []
    for trial in rovers:
        result = estimate(trial.t, trial.gyro, trial.accel, smooth=True, **aids(trial), **trial.vehicle)
        heading, beyond = trial.observed_heading(result)
        rows.append(
            (trial.name, trial.errors(result.wxyz)[2], heading, f"{beyond:.0%}", largest_yaw_step(trial, result))
        )
    show("Smoothed: degrees", ("trial", "tilt", "heading", "beyond 3σ", "largest yaw step"), rows)


def run(data: Path) -> None:
    rovers = trials.rovers(data)
    aided = rovers + [trial for trial in trials.field(data) if trial.fix is not None]
    _tilt(rovers)
    _heading(aided, "with all that each has")
    _heading(aided, "with no covariance and no odometry", stated=False, odometry=False)
    _smoothed(rovers)
