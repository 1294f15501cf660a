"""Has the libraries built, if they are not yet, while the node already runs as plain Python."""

import threading
import time
from collections import deque

from rclpy.node import Node

from mef_attitude.imu import cache
from mef_attitude.messages import relay
from mef_attitude.native.toolchain import NO_NUMBA

NICENESS = 10
PATIENCE = 1.0  # s that start-up waits for libraries that need only be loaded


class Warmup:
    def __init__(self, node: Node) -> None:
        self._log, self._reported = node.get_logger(), False
        self.trouble: str | None = None
        self._reasons: deque[str] = deque()  # for compiling; the thread may outlive the node, so it does not log
        self._began: float | None = None
        self._thread = threading.Thread(target=self._load, daemon=True)
        self._thread.start()
        if cache.LIBRARY.is_built():
            self._thread.join(PATIENCE)

    def is_ready(self) -> bool:
        """Whether the filter's library is loaded. The log says why it compiles, and what any fall-back costs."""
        done = not self._thread.is_alive()
        if self._reasons and self._began is None:
            self._began = time.monotonic()
            meanwhile = "the node runs as plain Python meanwhile, at about twice the CPU"
            self._log.info(f"compiling, since {self._reasons[0]}. That takes minutes; {meanwhile}. {cache.AHEAD}")
        if done and not self._reported:
            self._reported = True
            self._report()
        return cache.LIBRARY.is_loaded

    def _load(self) -> None:
        if cache.LIBRARY.load(NICENESS, self._reasons.append):
            relay.LIBRARY.load(NICENESS, self._reasons.append)

    def _report(self) -> None:
        for text in (*cache.LIBRARY.passed_over, *relay.LIBRARY.passed_over, *cache.LIBRARY.costs):
            if not any(text in reason for reason in list(self._reasons)[:1]):
                self._log.warning(text)
        if failure := cache.LIBRARY.failure:
            text = f"the node takes about twice the CPU, since the filter runs as plain Python: {failure}"
        elif failure := relay.LIBRARY.failure:
            text = f"the node takes a little more CPU, since its messages go through plain Python: {failure}"
        elif self._began is not None:
            self._log.info(f"the node runs compiled now, after {time.monotonic() - self._began:.0f} s")
        if failure == NO_NUMBA:  # which is a choice, and no fault
            self._log.info(text)
        elif failure:
            self.trouble = text
