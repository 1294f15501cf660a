"""Heading on simulated mowers: from RTK fixes alone, and from a heading that comes late."""

from pathlib import Path

import numpy as np

from benchmarks.tables import show
from mef_attitude import Flag, estimate
from mef_attitude.simulation import VehicleRun, fix_readings, heading_readings, mower_run

SEEDS, STEP = range(50_000, 50_010), 0.02
ANTENNA = (0.3, 0.0, 0.2)


def _run(speed: float, seed: int) -> VehicleRun:
    return mower_run(200.0, STEP, speed, yaw=np.random.default_rng(seed).uniform(-np.pi, np.pi), seed=seed)


def _judge(run: VehicleRun, **options: object) -> tuple[float, float]:
    """The way to where the heading is first marked observed, and its RMS error in degrees from then on."""
    result = estimate(run.t, run.gyro, run.accel, platform="wheeled", **options)
    found = np.argmax(result.flags & Flag.HEADING_OBSERVED > 0)
    error = (result.rotation * run.truth.inv()).as_rotvec()[found:, 2]
    return STEP * run.speed[:found].sum(), np.degrees(np.sqrt(np.mean(error**2)))


def _row(name: str, outcomes: list[tuple[float, float]]) -> tuple[object, ...]:
    return name, *np.median(outcomes, axis=0).tolist(), *np.max(outcomes, axis=0).tolist()


def _with_rtk(speed: float, seed: int, antenna: tuple[float, ...] = (0.0, 0.0, 0.0), **options: object) -> tuple:
    run = _run(speed, seed)
    return _judge(run, fix=fix_readings(run, 5.0, 0.01, 10.0, seed, antenna), **({"fix_stddev": 0.014} | options))


def run(data: Path | None) -> None:
    cases = {f"RTK, {speed} m/s": (speed, {}) for speed in (0.1, 0.2, 0.5)} | {
        "0.5 m/s, no covariance": (0.5, {"fix_stddev": None}),
        "0.5 m/s, antenna 0.3 m ahead": (0.5, {"antenna": ANTENNA, "gnss_antenna": ANTENNA}),
        "the same, left out": (0.5, {"antenna": ANTENNA}),
    }
    rows = [_row(name, [_with_rtk(speed, s, **options) for s in SEEDS]) for name, (speed, options) in cases.items()]
    runs = [_run(0.4, seed) for seed in SEEDS]
    late = [_judge(run, heading=heading_readings(run, delay=0.15, stddev=np.radians(0.3))) for run in runs]
    rows.append(_row("a heading of 0.3°, 0.15 s late", late))
    show("Mowers: degrees", ("input", "median m to find it", "median RMS", "worst m", "worst RMS"), rows)
