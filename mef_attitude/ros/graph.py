"""Who publishes and who listens, and the troubles that show there."""

from collections.abc import Sequence
from typing import Any

from rclpy.node import Node

from mef_attitude.messages.inputs import IMU_TYPE


def node_names(endpoints: list[Any]) -> set[str]:
    names = {f"{info.node_namespace.rstrip('/')}/{info.node_name}" for info in endpoints}
    return {name for name in names if "_UNKNOWN_" not in name}  # until discovery has told whose it is


def publishers_of(node: Node, topic: str) -> set[str]:
    return node_names(node.get_publishers_info_by_topic(node.resolve_topic_name(topic)))


def _attitude_topics(node: Node) -> list[str]:
    return [node.resolve_topic_name(name) for name in ("imu/data", "~/imu_continuous")]


def listeners(node: Node) -> set[str]:
    """The nodes that take our attitude."""
    return node_names(
        [info for topic in _attitude_topics(node) for info in node.get_subscriptions_info_by_topic(topic)]
    )


def published_types(node: Node, topic: str) -> list[str]:
    return sorted({info.topic_type for info in node.get_publishers_info_by_topic(node.resolve_topic_name(topic))})


def describe_wrong_types(node: Node, topic: str, accepted: Sequence[str]) -> list[str]:
    return [
        f"{node.resolve_topic_name(topic)} is a {found}, and is not used; give a {' or '.join(accepted)}"
        for found in published_types(node, topic)
        if found not in accepted
    ]


def describe_rivals(node: Node) -> list[str]:
    """Of publishers that share the input or the output."""
    found = []
    for name, cure in (
        ("imu/data_raw", "so two sensors may be mixed; give each its own topic"),
        (
            "imu/data",
            "so its subscribers get another's messages among ours; remap ours (output_topic:=) or stop the other",
        ),
    ):
        topic = node.resolve_topic_name(name)
        if (count := node.count_publishers(topic)) > 1:
            names = ", ".join(sorted(publishers_of(node, name)))
            found.append(f"{topic} has {count} publishers ({names}), {cure}")
    return found


def describe_silence(node: Node) -> str:
    wanted, own = node.resolve_topic_name("imu/data_raw"), _attitude_topics(node)
    if node.count_publishers(wanted):
        return f"nothing arrives on {wanted}, though it has a publisher; check the driver, its type and its QoS"
    others = [
        topic
        for topic, types in node.get_topic_names_and_types()
        if IMU_TYPE in types and node.count_publishers(topic) > (topic in own)
    ]
    if not others:
        return f"nothing arrives on {wanted}, and no other Imu topic is published; start the IMU's driver"
    return f"nothing arrives on {wanted}; remap it (imu_topic:= in the launch files) to one of {', '.join(others)}"
