"""Runs a node until Ctrl-C, as cheaply as this rclpy allows."""

import contextlib
import operator
import signal
import sys
import threading
from collections.abc import Callable, Sequence
from typing import Any

import rclpy
from rclpy.clock import Clock, ClockType
from rclpy.exceptions import InvalidHandle
from rclpy.executors import ExternalShutdownException, SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from rclpy.subscription import Subscription
from rclpy.task import Future
from rclpy.timer import Timer

from mef_attitude.errors import InputError

LOOK = 0.2  # s between looks at whether to stop
LEISURE = 0.05  # s that a service or a slow timer may have to wait


class InputsFirstExecutor(SingleThreadedExecutor):
    """Takes messages in the order of their arrival, as `EventsExecutor` does.

    Building a wait set costs in proportion to its size, so most hold only what cannot wait.
    """

    def __init__(self) -> None:
        super().__init__()
        self._urgent: set[Any] = set()
        self._subscriptions: set[Subscription] = set()
        self._asked = False
        self.can_execute: Any = self._take_any

    def _take_any(self, entity: Any) -> bool:
        self._asked = True
        if isinstance(entity, Subscription) or (isinstance(entity, Timer) and entity.timer_period_ns < 1e9 * LEISURE):
            self._urgent.add(entity)
        if isinstance(entity, Subscription):
            self._subscriptions.add(entity)
        return super().can_execute(entity)

    def _take_subscription(self, sub: Subscription) -> None:
        """rclpy takes one message a topic in turn, so that in a backlog the slow topics overtake the fast."""
        waiting = []
        for subscription in (sub, *self._subscriptions - {sub}):
            with contextlib.suppress(InvalidHandle), subscription.handle:
                while taken := subscription.handle.take_message(subscription.msg_type, subscription.raw):
                    message, info = taken
                    arrival = info["received_timestamp"] or info["source_timestamp"]  # Humble's Cyclone has none
                    waiting.append((arrival, subscription.callback, message))
        for _, callback, message in sorted(waiting, key=operator.itemgetter(0)):
            callback(message)

    def _remind(self, ended: threading.Event) -> None:
        """A timeout would cost a timer for each message."""
        while not ended.wait(LEISURE):
            if self.can_execute != self._take_any:
                self.can_execute = self._take_any
                self.wake()

    def spin_until(self, future: Any) -> None:
        reminder = threading.Thread(target=self._remind, args=(ended := threading.Event(),), daemon=True)
        reminder.start()
        try:
            while not future.done():
                self.spin_once()
                if self._asked:
                    self._asked, self.can_execute = False, self._urgent.__contains__
        finally:
            ended.set()
            reminder.join()


def spin_until(node: Node, done: Callable[[], bool]) -> None:
    try:
        from rclpy.experimental import EventsExecutor  # costs half as much, but Humble has none
    except ImportError:
        executor: Any = InputsFirstExecutor()
    else:
        executor = EventsExecutor()
    end: Any = Future()
    node.create_timer(LOOK, lambda: done() and end.set_result(None), clock=Clock(clock_type=ClockType.STEADY_TIME))
    executor.add_node(node)
    try:
        if isinstance(executor, InputsFirstExecutor):
            executor.spin_until(end)
        # Each call leaks a little, and some builds deliver nothing from one with no timeout.
        while not end.done() and rclpy.ok():
            executor.spin_until_future_complete(end, timeout_sec=3600.0)
    finally:
        executor.shutdown()


def run(make_node: Callable[[], Node], args: Sequence[str] | None = None) -> int:
    """Spin until a signal comes or the node's `finished` is true. Returns the exit code."""
    signals: list[int] = []
    # Our own handlers: `ros2 launch` and the terminal both send SIGINT, and the second must not hurt.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda number, _: signals.append(number))
    try:
        rclpy.init(args=None if args is None else list(args), signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        return fail(f"cannot use the ROS arguments: {error}")
    try:
        node = make_node()
    except InputError as error:
        rclpy.try_shutdown()
        return fail(str(error))
    try:
        spin_until(node, lambda: bool(signals) or getattr(node, "finished", False))
    except ExternalShutdownException:
        pass
    finally:
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.SIG_IGN)
        node.destroy_node()
        rclpy.try_shutdown()
    return 0


def fail(message: str) -> int:
    print("mef_attitude:", *message.split(), file=sys.stderr)
    return 1
