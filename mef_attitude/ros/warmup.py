"""Has the libraries built, if they are not yet, while the node already runs as plain Python."""

import threading

from rclpy.node import Node

from mef_attitude.imu import cache
from mef_attitude.native.library import NO_NUMBA, is_switched_off

NICENESS = 10
_PLAIN = "the node takes about twice the CPU, since the filter runs as plain Python"


class Warmup:
    def __init__(self, node: Node) -> None:
        self._log = node.get_logger()
        self.trouble: str | None = None
        self._thread: threading.Thread | None = None
        if not is_switched_off():
            self._thread = threading.Thread(target=cache.LIBRARY.load, args=(NICENESS,), daemon=True)
            self._thread.start()
            if cache.LIBRARY.is_built():
                self._thread.join(1.0)

    def has_just_succeeded(self) -> bool:
        """Once it has ended, the log says what any fall-back costs."""
        if self._thread is None or self._thread.is_alive():
            return False
        self._thread, failure = None, cache.LIBRARY.failure
        for text in cache.LIBRARY.costs:
            self._log.warning(text)
        if failure == NO_NUMBA:  # which is a choice, and no fault
            self._log.info(f"{_PLAIN}: {failure}")
        elif failure:
            self.trouble = f"{_PLAIN}: {failure}"
        return failure is None
