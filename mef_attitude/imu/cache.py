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


def costs() -> list[str]:
    """A line on each fall-back that the filter has taken."""
    if LIBRARY.failure:
        return [f"the filter runs as plain Python, and a sample takes over 100 times as long: {LIBRARY.failure}"]
    return LIBRARY.costs


@functools.cache
def load() -> bool:
    """Says once what it costs, if that is more than it need be."""
    loaded = LIBRARY.load()
    for text in costs():
        logging.getLogger("mef_attitude").warning("mef_attitude: %s", text)
    return loaded
