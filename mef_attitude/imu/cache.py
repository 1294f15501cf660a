"""The filter's compiled library."""

import functools
import logging

from mef_attitude.core.packing import dtype_of
from mef_attitude.fusion import cycle
from mef_attitude.fusion.state import State
from mef_attitude.imu.parameters import resolve
from mef_attitude.model.settings import derive
from mef_attitude.native.library import Library
from mef_attitude.native.recipe import Recipe


def template() -> State:
    return cycle.new_state(derive(resolve({})))


_SOURCES = ("intake/*.py", "model/*.py", "sources/*.py", "fusion/*.py", "imu/compiled.py")
LIBRARY = Library(Recipe("mef_attitude.imu.compiled", ["run"], _SOURCES), lambda: dtype_of(template()))
AHEAD = "`mef-attitude compile --in-package` does it ahead of time, as when an image is built"


@functools.cache
def load() -> bool:
    """Says once why it compiles, and what it costs if that is more than it need be."""
    reasons: list[str] = []

    def announce(reason: str) -> None:
        reasons.append(reason)
        _warn(f"compiling the filter, since {reason}. That takes a minute or more. {AHEAD}")

    loaded = LIBRARY.load(announce=announce)
    for text in (*([] if reasons else LIBRARY.passed_over), *LIBRARY.costs):
        _warn(text)
    if LIBRARY.failure:
        _warn(f"the filter runs as plain Python, and a sample takes over 100 times as long: {LIBRARY.failure}")
    return loaded


def _warn(text: str) -> None:
    logging.getLogger("mef_attitude").warning("mef_attitude: %s", text)
