"""Subscribes to the inputs, and watches their publishers. One that may come in several types waits to see which."""

from collections.abc import Callable, Mapping
from typing import Any

from rclpy.clock import Clock, ClockType
from rclpy.exceptions import NameValidationException
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.qos_overriding_options import QoSOverridingOptions
from rclpy.validate_topic_name import validate_topic_name

from mef_attitude.errors import InputError
from mef_attitude.intake import kinds
from mef_attitude.messages import motion
from mef_attitude.messages.inputs import Input
from mef_attitude.ros import graph
from mef_attitude.ros.publishers import message_class

LOOK = 0.1  # s between looks at the graph, until each topic is found
_LOOP_CURES = {
    kinds.ODOMETRY: "give odom_topic the wheels' own odometry",
    kinds.HEADING: "give heading_topic a heading that does not rest on ours",
}


def check_names(node: Node, sources: list[Input], parameters: Mapping[str, Any], outputs: list[str]) -> None:
    for source in sources[1:]:
        try:
            validate_topic_name(source.topic)
        except NameValidationException:
            name = next(name for name, value in parameters.items() if value == source.topic)
            raise InputError(f"parameter '{name}' must be a topic name, not '{source.topic}'") from None
    heard = [node.resolve_topic_name(source.topic) for source in sources]
    for output in outputs:
        if (topic := node.resolve_topic_name(output)) in heard:
            cure = (
                "remap imu/data (output_topic:= in the launch files)" if output == "imu/data" else "give another input"
            )
            raise InputError(f"{topic} is both input and output; {cure}")


class InputTopics:
    def __init__(
        self, node: Node, sources: list[Input], callback_for: Callable[[Input], Callable[[bytes], None]], depth: int
    ) -> None:
        self._node, self._callback_for, self._depth = node, callback_for, depth
        self._waiting = [source for source in sources if source.is_motion]
        self._subscribed: list[Input] = []
        self._refused: list[str] = []
        for source in reversed(sources):  # an executor that finds several waiting should take the gyro last
            if not source.is_motion:
                self._subscribe(source)
        if self._waiting:
            self._timer = node.create_timer(LOOK, self._look, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def _subscribe(self, source: Input) -> None:
        topic = self._node.resolve_topic_name(source.topic)
        for other in self._subscribed:  # DDS allows a process one type a topic
            if other.type != source.type and self._node.resolve_topic_name(other.topic) == topic:
                raise InputError(f"{topic} is wanted as a {other.type} and as a {source.type}; give two topics")
        try:
            kind = message_class(source.type)
        except ImportError as error:
            raise InputError(f"{topic} is not used: install {error.name}") from None
        # Best effort hears both kinds of publisher. rclpy writes a topic's overrides into the profile that it is given.
        profile = QoSProfile(depth=self._depth, reliability=ReliabilityPolicy.BEST_EFFORT)
        overridable = QoSOverridingOptions.with_default_policies()
        self._node.create_subscription(
            kind, source.topic, self._callback_for(source), profile, raw=True, qos_overriding_options=overridable
        )
        self._subscribed.append(source)

    def _look(self) -> None:
        for source in list(self._waiting):
            if usable := [name for name in graph.published_types(self._node, source.topic) if name in source.types]:
                self._waiting.remove(source)
                try:
                    self._subscribe(source.of_type(usable[0]))
                except InputError as error:
                    self._refused.append(str(error))
        if not self._waiting:
            self._timer.cancel()

    def troubles(self) -> list[str]:
        node = self._node
        accepted = [(source.topic, source.types) for source in self._waiting]
        accepted += [(source.topic, (source.type,)) for source in self._subscribed]
        wrong = [text for topic, types in accepted for text in graph.describe_wrong_types(node, topic, types)]
        return [*self._refused, *wrong, *self._loops()]

    def _loops(self) -> list[str]:
        # A SLAM node may listen to us and still find its heading for itself. A filter's Odometry does not.
        suspects = [s for s in self._subscribed if s.kind == kinds.ODOMETRY or s.type == motion.ODOMETRY_TYPE]
        return [
            f"{self._node.resolve_topic_name(source.topic)} comes from {name}, which is fed by our output, "
            f"so errors go round in a loop; {_LOOP_CURES[source.kind]}"
            for source in suspects
            for name in graph.publishers_of(self._node, source.topic) & graph.listeners(self._node)
        ]
