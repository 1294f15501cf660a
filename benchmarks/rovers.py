"""Tilt and heading on real robots with real wheels and real receivers."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks import peers, trials
from benchmarks.driving import aids, distance_to_north, drive, largest_yaw_step
from benchmarks.tables import show
from benchmarks.trials import Trial
from mef_attitude import Flag, estimate

POOR = "dresden_drive"  # a city's fixes, and a velocity that errs with them
STARTS = (0.0, 0.13, 0.29, 0.47, 0.61)
IN_THE_RECORDINGS = {"gaps", "accel_miscounts", "gnss_silent"}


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
    name = f"with fixes, but {POOR}: mean, median"
    rows.append((name, float(errors.mean()), "", "", f"{shares.mean():.0f}%", float(np.median(distances)), ""))
    show(f"Heading {title}: degrees", ("trial", "RMS", "σ", "beyond 3σ", "observed", "m to find it", "warnings"), rows)


def _pieces(trial: Trial) -> Iterator[tuple[Trial, dict]]:
    """Up to 150 s from each of five starts, mostly on the move: as it is, with no covariance, and with sparse fixes."""
    for share in STARTS:
        first = int(share * len(trial.t))
        piece = trial.rows(slice(first, np.searchsorted(trial.t, trial.t[first] + 150.0)))
        if piece.kept.sum() * piece.period > 8.0:
            yield piece, aids(piece)
            yield piece, aids(piece, odometry=False, stated=False)
            yield piece, aids(piece.with_a_fix_a_second(), odometry=False)


def _restarted(rovers: list[Trial]) -> None:
    outcomes: dict[str, list] = {"all others": [], POOR: []}
    for trial in rovers:
        for piece, given in _pieces(trial):
            result, attitude_filter = drive(piece, **given)
            observed = result.flags[piece.kept] & Flag.HEADING_OBSERVED > 0
            error, sigma = np.abs(piece.differences(result.wxyz)[1]), result.stddev[piece.kept, 2]
            wrong = np.sum(observed & (error > 3.0 * sigma) & (error > np.radians(5.0))) * piece.period
            rms = piece.observed_heading(result)[0] if observed.any() else np.nan
            warned = not set(attitude_filter.notices) <= IN_THE_RECORDINGS
            outcomes[POOR if trial.name == POOR else "all others"].append((wrong > 5.0, warned, rms, observed.mean()))
    rows = []
    for name, group in outcomes.items():
        wrong, warned, rms, share = np.array(group).T
        rows.append((name, len(group), int(wrong.sum()), int(warned.sum()), np.nanmedian(rms), f"{share.mean():.0%}"))
    header = ("trials", "runs", "5° and 3σ off for 5 s", "warned", "median RMS", "observed")
    show("Heading in pieces of each trial with fixes: degrees", header, rows)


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
    _restarted([trial for trial in aided if trial.fix is not None])
    _smoothed(rovers)
