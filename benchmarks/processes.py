"""Time and memory of whole processes."""

import subprocess
import sys
import time

MEASURE = """
import os, sys
_, status, usage = os.wait4(os.spawnv(os.P_NOWAIT, sys.argv[1], sys.argv[1:]), 0)
print(status, usage.ru_maxrss)
"""


def measure_process(repeats: int, *arguments: object) -> tuple[float, int]:
    """The least seconds and the peak megabytes of a whole process."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        command = [sys.executable, "-c", MEASURE, sys.executable, *map(str, arguments)]
        done = subprocess.run(command, capture_output=True, text=True, check=True)
        times.append(time.perf_counter() - start)
        status, kilobytes = map(int, done.stdout.split()[-2:])
        if status:
            raise RuntimeError(done.stderr)
    return min(times), kilobytes // 1024
