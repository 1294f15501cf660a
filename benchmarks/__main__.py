import argparse
import importlib
import os
import platform
from pathlib import Path

NAMES = ("accuracy", "vehicles", "rovers", "fleet", "mowers", "days", "indoors", "speed", "replay", "node")
NEED_DATA = {"accuracy", "vehicles", "rovers"}

parser = argparse.ArgumentParser(prog="python -m benchmarks")
parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(NAMES)}; all by default")
parser.add_argument(
    "--data", type=Path, default=os.environ.get("MEF_ATTITUDE_DATA"), help="default: $MEF_ATTITUDE_DATA"
)
arguments = parser.parse_args()
if unknown := set(arguments.names) - set(NAMES):
    parser.error(f"there is no benchmark {', '.join(unknown)}")
data = arguments.data if arguments.data and (arguments.data / "broad").is_dir() else None
print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
for name in arguments.names or NAMES:
    if name in NEED_DATA and data is None:
        print(f"\nSkipping {name}: MEF_ATTITUDE_DATA names no folder with broad/, phones/, robots/ and rovers/")
    else:
        importlib.import_module(f"benchmarks.{name}").run(data)
