"""Parses the command line and turns a failure into one line."""

import argparse
import sys
from collections.abc import Sequence
from typing import NoReturn

from mef_attitude.cli import calibrate, paper, replay
from mef_attitude.errors import InputError

OFFLINE_PACKAGES = ("rosbags", "pandas", "orjson", "tqdm", "matplotlib", "pyyaml")
COMMANDS = (replay, calibrate, paper)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message}; see '{self.prog} --help'\n")


def main(argv: Sequence[str] | None = None) -> int:
    parser = _Parser(prog="mef-attitude", description="Minimum-energy attitude estimation, without ROS.")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for command in COMMANDS:
        command.register(commands)
    arguments = parser.parse_args(argv)
    try:
        arguments.run(arguments)
    except (InputError, OSError) as error:
        print("mef-attitude:", *str(error).split(), file=sys.stderr)
        return 1
    except ModuleNotFoundError as error:  # a ROS installation has only what the node needs
        print(f"mef-attitude: {error}; run 'pip install {' '.join(OFFLINE_PACKAGES)}'", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    return 0
