"""Publishes the outputs that someone listens to."""

import importlib
from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSProfile
from rclpy.qos_overriding_options import QoSOverridingOptions

from mef_attitude.messages import shapes
from mef_attitude.messages.outputs import Output, Outputs, Sample
from mef_attitude.model.row import ELAPSED

DEPTH = 1000  # half a second at 2 kHz; a full history drops its oldest message and never blocks
RECOUNT = 100_000_000  # ns between looks at who subscribes


def message_class(name: str) -> Any:
    package, _, kind = name.split("/")
    return getattr(importlib.import_module(f"{package}.msg"), kind)


class Publishers:
    def __init__(self, node: Node, outputs: Outputs) -> None:
        self._outputs = outputs
        self.missing: list[str] = []  # a line on each output whose message package is not installed
        self._optional: list[tuple[Output, Any]] = []
        self._wanted: list[tuple[Output, Any]] = []
        self._recount = 0
        self.idle_until = 0  # ns; before then `others_are_wanted` would say no
        main, *optional = outputs.topics
        overridable = QoSOverridingOptions.with_default_policies()
        publisher = node.create_publisher(
            message_class(main.type), main.topic, QoSProfile(depth=DEPTH), qos_overriding_options=overridable
        )
        # rclpy's `publish` comes to the same, at a twentieth of the node's whole cost.
        self.publish_main = getattr(publisher.handle, "publish_raw", publisher.publish)
        for output in optional:
            try:
                kind = message_class(output.type)
            except ImportError as error:
                self.missing.append(f"{output.topic} is not published: install {error.name}, or unset publish_tf")
                continue
            depth = 10 if output.for_display else DEPTH
            self._optional.append((output, node.create_publisher(kind, output.topic, depth)))

    def others_are_wanted(self, now: int) -> bool:
        if now > self._recount:
            self._recount = now + RECOUNT
            self._wanted = [pair for pair in self._optional if pair[1].get_subscription_count()]
            self.idle_until = 0 if self._wanted else self._recount
        return bool(self._wanted)

    def publish_others(self, sample: Sample) -> None:
        display = self._outputs.display_is_due(sample.row[ELAPSED])
        for output, publisher in self._wanted:
            if (display or not output.for_display) and (message := output.build(sample)):
                publisher.publish(message)

    def show_warning(self) -> None:
        for output, publisher in self._optional:
            if output.type == shapes.ARRAY_TYPE and (message := self._outputs.warning()):
                publisher.publish(message)
