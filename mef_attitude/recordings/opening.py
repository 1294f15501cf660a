"""Tells bags, autopilots' logs and text logs apart, and opens each."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any

from mef_attitude.errors import InputError
from mef_attitude.recordings.autopilots import flight
from mef_attitude.recordings.bags.layout import AUTOPILOTS, is_bag, storage_of, whole_bag
from mef_attitude.recordings.recording import Options, Recording


@contextmanager
def open_recording(paths: list[Path], given: Mapping[str, Any], options: Options) -> Iterator[Recording]:
    """`given` are the parameters that were set."""
    paths = [whole_bag(path) for path in paths]
    for path in paths:
        if not (path.is_file() or path.is_dir()):
            raise InputError(f"{path} {'is not a regular file' if path.exists() else 'does not exist'}; check the path")
    if len({path.resolve() for path in paths}) < len(paths):
        raise InputError("an input is given twice; give each once")
    kind, *others = set(map(_kind_of, paths))
    if others:
        raise InputError("the inputs mix bags, autopilots' logs or text logs; give one kind at a time")
    recording = Recording(dict(given), "autopilot" if kind in AUTOPILOTS else kind)
    with ExitStack() as stack:
        if kind in AUTOPILOTS:
            flight.check_alone(recording, paths, options)
            reader = import_module(f"mef_attitude.recordings.autopilots.{kind}")
            flight.fill(recording, reader.read_flight(paths[0], recording.warnings))
        elif kind == "bag":
            from mef_attitude.recordings.bags.reader import read_bag

            read_bag(recording, paths, options, stack)
        else:
            from mef_attitude.recordings.text.reader import read_text

            read_text(recording, paths, options)
        yield recording


def _kind_of(path: Path) -> str:
    storage = storage_of(path) if path.is_file() else None
    return str(storage) if storage in AUTOPILOTS else "bag" if is_bag(path) else "text"
