"""Has the libraries built, if they are not yet, while the node already runs as plain Python."""

import threading

from rclpy.node import Node

from mef_attitude.imu import cache
from mef_attitude.messages import relay
from mef_attitude.native.library import NO_NUMBA

NICENESS = 10
PATIENCE = 1.0  # s that start-up waits for libraries that need only be loaded


class Warmup:
    def __init__(self, node: Node) -> None:
        self._log, self._reported = node.get_logger(), False
        self.trouble: str | None = None
        self._thread = threading.Thread(target=_load, daemon=True)
        self._thread.start()
        if cache.LIBRARY.is_built():
            self._thread.join(PATIENCE)

    def is_ready(self) -> bool:
        """Whether the filter's library is loaded. Once all is done, the log says what any fall-back costs."""
        if not (self._reported or self._thread.is_alive()):
            self._reported = True
            self._report()
        return cache.LIBRARY.is_loaded

    def _report(self) -> None:
        for text in cache.LIBRARY.costs:
            self._log.warning(text)
        if failure := cache.LIBRARY.failure:
            text = f"the node takes about twice the CPU, since the filter runs as plain Python: {failure}"
        elif failure := relay.LIBRARY.failure:
            text = f"the node takes a little more CPU, since its messages go through plain Python: {failure}"
        if failure == NO_NUMBA:  # which is a choice, and no fault
            self._log.info(text)
        elif failure:
            self.trouble = text


def _load() -> None:
    if cache.LIBRARY.load(NICENESS):
        relay.LIBRARY.load(NICENESS)
