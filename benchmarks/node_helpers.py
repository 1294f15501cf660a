"""The other processes of the node's benchmark: `python -m benchmarks.node_helpers ROLE --ros-args ...`."""

import json
import sys
import time

import rclpy
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import Imu

from mef_attitude.imu.parameters import resolve
from mef_attitude.messages import cdr
from mef_attitude.messages.outputs import Outputs
from mef_attitude.ros import spin
from mef_attitude.ros.publishers import message_class


def pass_on() -> None:
    """The yardstick: an ordinary typed rclpy node that does no work."""
    rclpy.init()
    node = Node("pass_on")
    publisher = node.create_publisher(Imu, "imu/data", 1000)
    node.create_subscription(
        Imu,
        "imu/data_raw",
        publisher.publish,
        QoSProfile(depth=2000, reliability=ReliabilityPolicy.BEST_EFFORT),
    )
    rclpy.spin(node)


def listen(everything: bool) -> None:
    """On Ctrl-C, prints when each output came and how long after its stamp."""
    heard: list[tuple[float, float]] = []

    def on_output(data: bytes) -> None:
        now, (sec, nanosec, _, _) = time.time(), cdr.read(data, 0)
        heard.append((now, now - sec - nanosec * 1e-9))

    def make_node() -> Node:
        node = Node("listener")
        node.create_subscription(Imu, "imu/data", on_output, 5000, raw=True)
        for output in Outputs(resolve({})).topics[1:] if everything else ():
            node.create_subscription(
                message_class(output.type), output.topic.replace("~", "mef_attitude"), len, 100, raw=True
            )
        return node

    spin.run(make_node)
    json.dump(heard, sys.stdout)


if __name__ == "__main__":
    pass_on() if sys.argv[1] == "pass_on" else listen(sys.argv[1] == "listen_to_all")
