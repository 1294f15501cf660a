"""For `base_frame`: waits until /tf_static shows where the IMU and the GNSS antenna are."""

from collections.abc import Mapping
from typing import Any

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile

from mef_attitude.core.algebra import Vector
from mef_attitude.errors import InputError
from mef_attitude.intake import kinds
from mef_attitude.messages import transforms
from mef_attitude.ros.publishers import message_class

# Meanwhile the outputs are the sensor's, in its own frame, and nothing is assumed of a body.
MEANWHILE = {"base_frame": "", "publish_tf": False, "platform": "general"}


class Placement:
    def __init__(self, node: Node, given: Mapping[str, Any]) -> None:
        self._given, self._tree = given, transforms.StaticTree()
        self.waiting = bool(given.get("base_frame")) and not ("mounting" in given and "imu_position" in given)
        # The kind of message whose frame id is the antenna's, for as long as its place is wanted.
        self.antenna_kind = _antenna_kind(given)
        self.found: set[str] = set()  # the parameters that have come from the tree
        # The frames that the tree, as it stands, does not lead to.
        self._tried: bytes | None = None
        self._tried_antenna: bytes | None = None
        if not (self.waiting or self.antenna_kind):
            return
        latched = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        try:
            node.create_subscription(message_class(transforms.TYPE), "/tf_static", self._on_static, latched, raw=True)
        except (ImportError, AttributeError):
            if "mounting" not in given:
                raise InputError("base_frame needs tf2_msgs to read /tf_static; install it, or give mounting") from None

    def _on_static(self, data: bytes) -> None:
        if self.waiting or self.antenna_kind:
            self._tree.add(data)
            self._tried = self._tried_antenna = None

    def find(self, frame: bytes) -> dict[str, Any] | None:
        """The parameters that place an IMU with this frame id, once they are known."""
        if frame == self._tried:
            return None
        found = self._tree.placement(self._given, frame.decode(errors="replace"))
        self._tried, self.waiting = frame, found is None
        self.found.update(found or ())
        return found

    def find_antenna(self, frame: bytes) -> Vector | None:
        """The place of an antenna with this frame id, once it is known. It means nothing until the IMU's is."""
        if self.waiting or frame == self._tried_antenna:
            return None
        self._tried_antenna = frame
        if not (found := self._tree.antenna(self._given, frame.decode(errors="replace"))):
            return None
        self.antenna_kind = None
        self.found.update(found)
        return found["gnss_antenna"]

    def trouble(self) -> str | None:
        if not self.waiting or self._tried is None:
            return None
        missing = transforms.describe_missing(self._given["base_frame"], self._tried.decode(errors="replace"))
        return f"{missing}. Until then the outputs are the IMU's own"


def _antenna_kind(given: Mapping[str, Any]) -> int | None:
    if not given.get("base_frame") or "gnss_antenna" in given:
        return None
    return kinds.FIX if given.get("gnss_fix_topic") else kinds.VELOCITY if given.get("gnss_velocity_topic") else None
