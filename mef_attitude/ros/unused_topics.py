"""Points out, once each, odometry and GNSS topics that the node could use and has not been given."""

import itertools
from collections.abc import Mapping
from typing import Any

from rclpy.node import Node

from mef_attitude.messages import motion
from mef_attitude.recordings.bags.offers import is_filtered
from mef_attitude.ros import graph

EVERY = 5  # calls between looks, since listing a large graph takes milliseconds
_GAINS = {
    "odom_topic": "the wheels' own odometry steadies the tilt and the gyro's bias",
    "gnss_fix_topic": "fixes give a true heading",
    "gnss_velocity_topic": "a receiver's velocity east, north and up gives a true heading",
}


class UnusedTopics:
    def __init__(self, node: Node, parameters: Mapping[str, Any]) -> None:
        self._node, self._calls = node, itertools.count()
        self._unsaid = [name for name in _GAINS if parameters["use_accel"] and not parameters[name]]
        self._used = {node.resolve_topic_name(parameters[n]) for n in (*_GAINS, "heading_topic") if parameters[n]}

    def look(self) -> None:
        if next(self._calls) % EVERY != 1 or not self._unsaid:  # at the first call, discovery is still under way
            return
        for name, topics in self._candidates().items():
            if topics and name in self._unsaid:
                self._unsaid.remove(name)
                self._node.get_logger().info(f"not using {', '.join(topics)}; {_GAINS[name]}: set {name}:={topics[0]}")

    def _candidates(self) -> dict[str, list[str]]:
        node, own = self._node, self._node.get_namespace().rstrip("/") + "/"  # another namespace is another robot
        listed = [
            (topic, types)
            for topic, types in sorted(node.get_topic_names_and_types())
            if topic.startswith(own) and not is_filtered(topic)
        ]

        def published(*wanted: str) -> dict[str, set[str]]:
            return {topic: graph.publishers_of(node, topic) for topic, types in listed if set(types) & set(wanted)}

        fixes, downstream = published(motion.FIX_TYPE), graph.listeners(node)
        receivers = set().union(*fixes.values())  # which tells a receiver's twist from a command's
        twists = published(motion.TWIST_TYPE, motion.COVARIANT_TWIST_TYPE)
        found = {
            "odom_topic": {t: names - downstream - receivers for t, names in published(motion.ODOMETRY_TYPE).items()},
            "gnss_fix_topic": fixes,
            "gnss_velocity_topic": {topic: names & receivers for topic, names in twists.items()},
        }
        return {
            name: [topic for topic, names in topics.items() if names and topic not in self._used]
            for name, topics in found.items()
        }
