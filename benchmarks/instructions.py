"""Instructions a 9-axis sample on aarch64, beside VQF, from qemu's log of each block that it runs.

`make profile-arm` runs this. Each count is the difference between a long input and its first half, so start-up cancels.
"""

import bisect
import json
import os
import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np

from benchmarks.tables import show

SAMPLES = 3000  # that are counted, after as many that are not
MARK = "/mef_attitude_mark"  # asking for this file shows in the log
# Debian's interpreter lies below these addresses. It does nothing for each sample, and would swamp the log.
LOGGED = {"QEMU_LOG": "in_asm,exec,nochain,strace", "QEMU_DFILTER": "0x1000000..0xffffffffffff"}


def _emulated(folder: Path, names: list[str]) -> None:
    """Runs under qemu. A mark stands before each run, and after the last."""
    from vqf import VQF

    from mef_attitude import estimate
    from mef_attitude.imu.cache import LIBRARY

    if not (LIBRARY.is_built() and LIBRARY.load()):
        sys.exit("the filter has not been compiled for aarch64")
    inputs = [dict(np.load(folder / f"{name}.npz")) for name in names]
    for arrays in inputs:
        for ours in (True, False):
            for count in (SAMPLES, SAMPLES, 2 * SAMPLES):  # the first fills Python's caches
                t, *sensors = (arrays[key][:count] for key in ("t", "gyro", "accel", "mag"))
                options = {"platform": str(arrays["platform"])} if "platform" in arrays else {}
                os.access(MARK, os.F_OK)
                if ours:
                    estimate(t, *sensors, **options)
                else:
                    VQF(t[1] - t[0]).updateBatch(*sensors)
    os.access(MARK, os.F_OK)
    (folder / "places.json").write_text(json.dumps([str(LIBRARY.path), Path("/proc/self/maps").read_text()]))


def _count_runs(log: Iterable[bytes]) -> list[Counter[int]]:
    """For each stretch between two marks, the instructions that ran in the block at each address."""
    sizes: Counter[int] = Counter()
    runs, start, mark = [Counter[int]()], None, MARK.encode()
    for line in log:
        if line.startswith(b"Trace"):
            if len(runs) > 1:
                address = int(line.split(b"/", 2)[1], 16)
                runs[-1][address] += sizes[address]
        elif line.startswith(b"0x"):
            if start is None:
                start = int(line.partition(b":")[0], 16)
                sizes[start] = 0
            sizes[start] += 1
        elif line.startswith(b"IN:"):
            start = None
        elif mark in line:
            runs.append(Counter())
    return runs[1:-1]


def _namer(library: str, maps: str) -> Callable[[int], str]:
    """From an address to our kernel there, or to the file."""
    places = [(int(line.partition("-")[0], 16), line.split(None, 5)[-1]) for line in maps.splitlines() if "/" in line]
    base = min(start for start, path in places if path == library)
    places = [(start, Path(path).name) for start, path in places]
    symbols = subprocess.run(["aarch64-linux-gnu-nm", "-C", library], capture_output=True, text=True, check=True)
    for address, kind, name in (line.split(None, 2) for line in symbols.stdout.splitlines() if line[0] != " "):
        if kind in "tT" and not name.startswith("$"):
            places.append((base + int(address, 16), _short(name)))
    places.sort()
    return lambda address: places[bisect.bisect(places, address, key=lambda place: place[0]) - 1][1]


def _short(symbol: str) -> str:
    """Numba's symbols go on with its options and the arguments' types."""
    if not symbol.startswith("_ZN"):
        return symbol.partition("[")[0].replace("::", ".").removeprefix("mef_attitude.")
    parts, rest = [], symbol[3:]
    while digits := rest[: len(rest) - len(rest.lstrip("0123456789"))]:
        parts.append(rest[len(digits) :][: int(digits)])
        rest = rest[len(digits) + int(digits) :]
    return ".".join(parts).removeprefix("mef_attitude.")


def _write_inputs(folder: Path) -> list[str]:
    from mef_attitude.simulation import rover_run, tumbling_run

    inputs = {
        "simulated, 100 Hz": (tumbling_run(2 * SAMPLES / 100, 0.01), {}),
        "simulated, 400 Hz": (tumbling_run(2 * SAMPLES / 400, 0.0025), {}),
        "wheeled, 100 Hz": (rover_run(2 * SAMPLES / 100), {"platform": "wheeled"}),
    }
    for name, (run, options) in inputs.items():
        np.savez(folder / f"{name}.npz", t=run.t, gyro=run.gyro, accel=run.accel, mag=run.mag, **options)
    return list(inputs)


def main(python: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        names = _write_inputs(Path(folder))
        command = [python, "-m", "benchmarks.instructions", "--emulated", folder, *names]
        environment = os.environ | LOGGED | {"QEMU_LOG_FILENAME": "/dev/stdout", "OPENBLAS_NUM_THREADS": "1"}
        with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE) as process:
            runs = _count_runs(process.stdout or ())
        if process.returncode:
            sys.exit(process.returncode)
        name_of = _namer(*json.loads(Path(folder, "places.json").read_text()))
    profiles = []
    for short, long in zip(runs[1::3], runs[2::3], strict=True):
        profiles.append(profile := Counter[str]())
        for address in short | long:
            profile[name_of(address)] += long[address] - short[address]
    ours, theirs = profiles[::2], profiles[1::2]
    rows = [
        (name, round(a.total() / SAMPLES), round(b.total() / SAMPLES), a.total() / b.total())
        for name, a, b in zip(names, ours, theirs, strict=True)
    ]
    show("Instructions a 9-axis sample on aarch64", ("input", "ours", "VQF", "ratio"), rows)
    hottest = sum(ours, Counter[str]()).most_common(25)
    rows = [(place, *(round(profile[place] / SAMPLES) for profile in ours)) for place, _ in hottest]
    show("Where ours go; a kernel's count includes those that were inlined into it", ("", *names), rows)


if __name__ == "__main__":
    if sys.argv[1] == "--emulated":
        _emulated(Path(sys.argv[2]), sys.argv[3:])
    else:
        main(sys.argv[1])
