"""Parses the command line and turns a failure into one line."""

import argparse
import errno
import io
import shlex
import signal
import sys
from collections.abc import Sequence
from typing import NoReturn

from mef_attitude import __version__
from mef_attitude.cli import calibrate, compile, interrupts, missing, paper, replay
from mef_attitude.decoding import printable
from mef_attitude.errors import InputError, MissingFlagsError

COMMANDS = (replay, calibrate, compile, paper)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message}; see '{self.prog} --help'\n")


def main(argv: Sequence[str] | None = None) -> int:
    parser = _Parser(prog="mef-attitude", description="Minimum-energy attitude estimation, without ROS.")
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for command in COMMANDS:
        command.register(commands)
    words = list(sys.argv[1:] if argv is None else argv)
    arguments = parser.parse_args(words, argparse.Namespace(words=words))
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a file's name need not be in the terminal's encoding
    with interrupts.caught() as interrupt:
        try:
            arguments.run(arguments)
        except BaseException as error:
            if interrupt.number or isinstance(error, KeyboardInterrupt):
                print("mef-attitude: interrupted; nothing was written", file=sys.stderr)
                return 128 + (interrupt.number or signal.SIGINT)
            if not isinstance(error, InputError | OSError | ImportError | MemoryError):
                raise
            print("mef-attitude:", printable(_describe(error, words)), file=sys.stderr)
            return 1
    return 0


def _describe(error: Exception, words: list[str]) -> str:
    cause = " ".join(str(error).split())
    if isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM or "failed to map" in cause:
        cure = "raise its limit, split the recording, or replay it without --smooth and --report"
        return f"out of memory, so nothing was written; {cure}"
    if isinstance(error, MissingFlagsError):
        return f"{cause}. Check these guesses, and run: {shlex.join(['mef-attitude', *words, *error.flags])}"
    if isinstance(error, ModuleNotFoundError) and error.name:
        return f"this needs {error.name.partition('.')[0]}, which is not installed; {missing.cure(error.name)}"
    return cause
