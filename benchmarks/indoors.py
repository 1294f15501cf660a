"""Drift of the yaw with no source of north: on random simulated indoor robots, and on real robots."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter
from vqf import VQF

from benchmarks import driving, peers, trials
from benchmarks.days import RATE, errors_of, indoor_robot
from benchmarks.robots import Robot
from benchmarks.tables import show
from mef_attitude import Flag
from mef_attitude.core.algebra import GRAVITY
from mef_attitude.core.arguments import Array
from mef_attitude.imu.result import to_rotation
from mef_attitude.simulation import VehicleRun

SEEDS = range(80_000, 80_100)
OPENING_REST = 5.0  # s


def _drift_with_bias(run: VehicleRun, bias: Array) -> Array:
    """Of the integrated gyro, given the true tilt."""
    turned = np.cumsum(run.truth.apply(run.gyro - bias)[:, 2]) / RATE
    return turned - np.unwrap(run.truth.as_euler("xyz")[:, 2])


def _complementary_bias(run: VehicleRun) -> Array:
    """imu_complementary_filter's rule with its defaults: a low-pass of the samples that pass three thresholds."""
    change = np.abs(np.diff(run.gyro, axis=0, prepend=0.0)).max(axis=1)
    force = np.abs(np.linalg.norm(run.accel, axis=1) - GRAVITY)
    steady = (force < 0.1) & (change < 0.01) & (np.abs(run.gyro).max(axis=1) < 0.2)
    return np.vstack([np.zeros(3), lfilter([0.01], [1.0, -0.99], run.gyro[steady], axis=0)])[np.cumsum(steady)]


class Outcome(NamedTuple):
    drifts: tuple[float, ...]  # RMS degrees: ours, VQF's, the complementary filter's and the bare gyro's
    beyond: tuple[float, ...]  # the share of the time beyond 3σ, of the yaw and of the continuous yaw
    wide: tuple[float, ...]  # their median σ over the RMS error
    notices: tuple[str, ...]


def judge(robot: Robot) -> Outcome:
    run, (result, attitude_filter) = robot.run, robot.drive()
    _, yaw, continuous = errors_of(result, run.truth)
    *_, z, w = (to_rotation(VQF(1.0 / RATE).updateBatch(run.gyro, run.accel)["quat6D"]) * run.truth.inv()).as_quat().T
    bare = _drift_with_bias(run, run.gyro[run.t < OPENING_REST].mean(axis=0))
    others = np.unwrap(np.angle((w + 1j * z) ** 2)), _drift_with_bias(run, _complementary_bias(run)), bare
    errors = [error - error[0] for error in (np.unwrap(yaw), *others, continuous)]
    sizes = np.sqrt(np.mean(np.square(errors), axis=1))
    sigmas = {0: result.stddev[:, 2], -1: result.continuous_stddev}
    return Outcome(
        tuple(np.degrees(sizes[:4])),
        tuple(np.mean(np.abs(errors[i]) > 3.0 * sigma) for i, sigma in sigmas.items()),
        tuple(np.median(sigma) / sizes[i] for i, sigma in sigmas.items()),
        tuple(attitude_filter.notices),
    )


def _simulated(seeds: range) -> None:
    outcomes, rows = {seed: judge(indoor_robot(seed)) for seed in seeds}, []
    for name, odd in {"IMU alone": (0,), "with wheels": (1,), "all": (0, 1)}.items():
        drifts, beyond, wide, notices = zip(*(o for seed, o in outcomes.items() if seed % 2 in odd), strict=True)
        spreads = (f"{np.median(column):.1f} ({column.max():.0f})" for column in np.transpose(drifts))
        shares = " / ".join(f"{share:.1%}" for share in np.mean(beyond, axis=0))
        ratios = " / ".join(f"{ratio:.1f}" for ratio in np.median(wide, axis=0))
        rows.append((name, *spreads, shares, ratios, sum(map(bool, notices))))
    header = ("", "ours", "VQF", "complementary", "bare gyro", "beyond 3σ: yaw / continuous", "σ / error", "warned")
    show("Indoor robots for an hour: median (worst) RMS drift, degrees", header, rows)


def _real(data: Path) -> None:
    rows = []
    for trial in trials.field(data):
        result, attitude_filter = driving.drive(trial)
        wheeled, with_wheels = driving.drive(trial, **driving.aids(trial, gnss=False))
        default = peers.ours(trial, use_mag=False)
        others = peers.vqf(trial, use_mag=False), peers.gyro_alone(trial)
        drifts = [trial.drift(wxyz) for wxyz in (default, result.wxyz, wheeled.wxyz, *others)]
        standing = np.count_nonzero(result.flags & Flag.REST) * trial.period
        rows.append((trial.name, *drifts, round(standing), " ".join(attitude_filter.notices | with_wheels.notices)))
    header = ("trial", "defaults", "platform", "and odometry", "VQF", "bare gyro", "s at rest", "warnings")
    show("Real robots with no source of north: RMS drift, degrees", header, rows)


def run(data: Path | None, seeds: range = SEEDS) -> None:
    _simulated(seeds)
    if data:
        _real(data)
