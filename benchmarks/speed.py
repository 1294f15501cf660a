"""Time and memory of `estimate`, beside VQF."""

import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np
from vqf import VQF, PyVQF

from benchmarks import trials
from benchmarks.processes import measure_process
from benchmarks.tables import show
from mef_attitude import estimate
from mef_attitude.native import targets
from mef_attitude.simulation import (
    aeroplane_run,
    drone_run,
    fix_readings,
    mower_run,
    odometry_readings,
    rover_run,
    tumbling_run,
)

WITHOUT_AVX = {"GLIBC_TUNABLES": "glibc.cpu.hwcaps=-AVX2,-FMA,-AVX"}  # as the C library is on a CPU that lacks it
SHORT = """
import numpy as np, mef_attitude
t = np.arange(1000) * 0.01
mef_attitude.estimate(t, np.full((1000, 3), 0.001), np.tile([0, 0, 9.8], (1000, 1)), np.tile([0, 2, -4], (1000, 1)))
"""


def _best(repeats: int, *works: Callable[[], object]) -> list[float]:
    """The least CPU time of each, taken in turns so that a busy moment hits them alike."""
    times = np.zeros((repeats, len(works)))
    for row in times:
        for i, work in enumerate(works):
            start = time.thread_time()
            work()
            row[i] = time.thread_time() - start
    return times.min(axis=0).tolist()


def _compare(name: str, t: np.ndarray, *sensors: np.ndarray, **options: str) -> tuple[object, ...]:
    period, short = t[1] - t[0], [array[len(t) // 2 :][:5000] for array in (t, *sensors)]
    ours, theirs = _best(15, lambda: estimate(t, *sensors, **options), lambda: VQF(period).updateBatch(*sensors))
    slowly = partial(estimate, *short, compiled=False, **options)
    plain, python = _best(3, slowly, lambda: PyVQF(period).updateBatch(*short[1:]))
    difference = np.abs(estimate(*short, **options).wxyz - slowly().wxyz).max()
    fast = (round(1e9 * ours / len(t)), round(1e9 * theirs / len(t)), ours / theirs)
    return (name, *fast, round(plain * 200), round(python * 200), plain / python, f"{difference:.0e}")


def _samples(data: Path | None, title: str) -> None:
    rows = []
    if data:
        trial = trials.broad(data)[0]
        rows.append(_compare("BROAD, 286 Hz", trial.t, trial.gyro, trial.accel, trial.mag))
    for rate in (100, 200, 1000):
        simulated = tumbling_run(60_000 / rate, 1.0 / rate)
        rows.append(_compare(f"simulated, {rate} Hz", simulated.t, simulated.gyro, simulated.accel, simulated.mag))
    for platform, simulate in (("wheeled", rover_run), ("multirotor", drone_run), ("fixed_wing", aeroplane_run)):
        moved = simulate(600.0)
        rows.append(_compare(f"{platform}, 100 Hz", moved.t, moved.gyro, moved.accel, moved.mag, platform=platform))
    header = (
        "input",
        "ours, ns",
        "VQF, ns",
        "ratio",
        "plain Python, µs",
        "PyVQF, µs",
        "ratio",
        "answers differ by",
    )
    show(title, header, rows)


def _with_a_vector() -> None:
    rows, sun = [], {"reference": (0.6, 0.0, 0.8), "stddev": 0.01}
    for rate in (100, 200):
        moved = tumbling_run(60_000 / rate, 1.0 / rate)
        seen = moved.truth.inv().apply(sun["reference"]) + np.random.default_rng(0).normal(0.0, 0.01, moved.mag.shape)
        seen[np.arange(len(seen)) % (rate // 10) > 0] = np.nan
        alone = partial(estimate, moved.t, moved.gyro, moved.accel, moved.mag)
        peer = partial(VQF(1.0 / rate).updateBatch, moved.gyro, moved.accel, moved.mag)
        ours, without, theirs = _best(15, partial(alone, measured={"sun": seen}, vectors=["sun"], sun=sun), alone, peer)
        rows.append((rate, round(1e9 * ours / len(seen)), ours / without, ours / theirs))
    show("With a vector at 10 Hz", ("rate, Hz", "ns a sample", "over ours without it", "over VQF"), rows)


def _with_fixes() -> None:
    moved, rows = mower_run(120.0, dt=0.005), []
    for rate, stddev in ((5.0, 0.015), (1.0, 1.5)):
        fixes = {"fix": fix_readings(moved, rate, stddev), "fix_stddev": stddev, "speed": odometry_readings(moved)}
        answer = partial(estimate, moved.t, moved.gyro, moved.accel, platform="wheeled", **fixes)
        slowly = partial(answer, compiled=False)
        times = (1e3 * seconds / moved.t[-1] for seconds in (*_best(5, answer), *_best(1, slowly)))
        rows.append((f"{stddev} m at {rate:g} Hz", *times, f"{np.abs(answer().wxyz - slowly().wxyz).max():.0e}"))
    header = ("fixes", "compiled", "plain Python", "answers differ by")
    show("A simulated mower with wheels, at 200 Hz: ms of CPU a second", header, rows)


def _scaling() -> None:
    long, rows = tumbling_run(15_000.0, 0.005), []
    for count in (300_000, 3_000_000):
        arrays = [array[:count] for array in (long.t, long.gyro, long.accel, long.mag)]
        (seconds,) = _best(5, lambda arrays=arrays: estimate(*arrays))
        tracemalloc.start()
        output = estimate(*arrays).rows.nbytes
        rows.append((count, f"{seconds:.3f}", output / 1e6, (tracemalloc.get_traced_memory()[1] - output) / 1e6))
        tracemalloc.stop()
    show("Ten times the samples", ("samples", "seconds", "output, MB", "other memory, MB"), rows)


def _processes() -> None:
    with tempfile.TemporaryDirectory() as folder, mock.patch.dict(os.environ, NUMBA_CACHE_DIR=folder):
        rows = [
            ("mef-attitude compile", *measure_process(1, "-m", "mef_attitude", "compile")),
            ("estimate on 1,000 samples, after that", *measure_process(5, "-c", SHORT)),
            ("only importing NumPy and VQF", *measure_process(5, "-c", "import numpy, vqf")),
        ]
    show("Whole processes", ("", "seconds", "peak memory, MB"), rows)


def run(data: Path | None) -> None:
    _samples(data, "Time a 9-axis sample")
    for target in targets.usable()[1:]:
        environment = os.environ | ({} if "avx" in target.features else WITHOUT_AVX)
        subprocess.run([sys.executable, "-m", __name__, str(data or ""), target.name], env=environment, check=True)
    _with_a_vector()
    _with_fixes()
    _scaling()
    _processes()


if __name__ == "__main__":
    chosen = [target for target in targets.known() if target.name == sys.argv[2]]
    with mock.patch.object(targets, "known", return_value=chosen):
        _samples(Path(sys.argv[1]) if sys.argv[1] else None, f"The same, with the library for {sys.argv[2]}")
