"""Runs a node until Ctrl-C, as cheaply as this rclpy allows."""

import signal
import sys
from collections.abc import Callable, Sequence
from typing import Any

import rclpy
from rclpy.executors import ExternalShutdownException, SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from rclpy.task import Future

from mef_attitude.errors import InputError


def make_executor() -> Any:
    """The events executor costs half as much, but Humble has none."""
    try:
        from rclpy.experimental import EventsExecutor
    except ImportError:
        return SingleThreadedExecutor()
    return EventsExecutor()


def run(make_node: Callable[[], Node], args: Sequence[str] | None = None) -> int:
    """Spin until a signal comes or the node's `finished` is true. Returns the exit code."""
    signals: list[int] = []
    # Our own handlers: `ros2 launch` and the terminal both send SIGINT, and the second must not hurt.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda number, _: signals.append(number))
    try:
        rclpy.init(args=None if args is None else list(args), signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        return _fail(f"cannot use the ROS arguments: {error}")
    try:
        node = make_node()
    except InputError as error:
        rclpy.try_shutdown()
        return _fail(str(error))
    executor = make_executor()
    executor.add_node(node)
    try:
        never = Future()
        while rclpy.ok() and not signals and not getattr(node, "finished", False):
            # Some builds of the events executor deliver nothing from a plain spin().
            executor.spin_until_future_complete(never, timeout_sec=0.25)
    except ExternalShutdownException:
        pass
    finally:
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.SIG_IGN)
        executor.shutdown()
        node.destroy_node()
        rclpy.try_shutdown()
    return 0


def _fail(message: str) -> int:
    print("mef_attitude:", *message.split(), file=sys.stderr)
    return 1
