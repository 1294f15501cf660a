"""Finds the places of the IMU and the antenna in the body from /tf_static."""

import struct
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from mef_attitude.core import algebra
from mef_attitude.core.algebra import Quaternion, Vector
from mef_attitude.imu.result import to_roll_pitch_yaw

TYPE = "tf2_msgs/msg/TFMessage"
MOST_FRAMES = 10_000
FARTHEST = 100.0  # m; the limit of the parameters that hold a place

Pose = tuple[Quaternion, Vector]


class StaticTree:
    def __init__(self) -> None:
        self._parents: dict[str, tuple[str, Pose]] = {}

    def add(self, data: bytes, ros1: bool = False) -> None:
        """As much of a TFMessage as is sound."""
        try:
            for parent, child, (*position, x, y, z, w) in _read(data, ros1):
                sound = 0.5 < x * x + y * y + z * z + w * w < 2.0 and all(abs(value) < 1e9 for value in position)
                if sound and len(self._parents) < MOST_FRAMES:
                    self._parents[child] = (parent, (algebra.normalize((w, x, y, z)), tuple(position)))  # type: ignore[assignment]
        except (KeyError, struct.error):
            return

    def _poses(self, frame: str) -> dict[str, Pose]:
        """That of `frame` in itself and in each of its ancestors."""
        poses = {frame: (algebra.IDENTITY, algebra.ZERO)}
        while frame in self._parents and self._parents[frame][0] not in poses:
            (turn, place), (frame, (parent_turn, parent_place)) = poses[frame], self._parents[frame]
            poses[frame] = (
                algebra.multiply(parent_turn, turn),
                algebra.add(parent_place, algebra.rotate(parent_turn, place)),
            )
        return poses

    def _pose_in(self, base_frame: str, frame: str) -> Pose | None:
        of_frame, of_base = self._poses(frame.lstrip("/")), self._poses(base_frame.lstrip("/"))
        if (common := next((name for name in of_frame if name in of_base), None)) is None:
            return None
        (turn, place), (base_turn, base_place) = of_frame[common], of_base[common]
        back = algebra.conjugate(base_turn)
        x, y, z = np.clip(algebra.rotate(back, algebra.subtract(place, base_place)), -FARTHEST, FARTHEST).tolist()
        return algebra.multiply(back, turn), (x, y, z)

    def placement(self, given: Mapping[str, Any], frame: str) -> dict[str, Any] | None:
        """Those of `mounting` and `imu_position` that were not given; None while a mounting is still wanted."""
        if (pose := self._pose_in(given["base_frame"], frame)) is None:
            return {} if "mounting" in given else None
        found = {"mounting": tuple(to_roll_pitch_yaw(np.array(pose[0])).tolist()), "imu_position": pose[1]}
        return {name: value for name, value in found.items() if name not in given}

    def antenna(self, given: Mapping[str, Any], fix_frame: str) -> dict[str, Any] | None:
        """`gnss_antenna`, unless it was given or `base_frame` was not; None while the tree does not lead to it."""
        if "gnss_antenna" in given or not given.get("base_frame"):
            return {}
        pose = self._pose_in(given["base_frame"], fix_frame)
        return None if pose is None else {"gnss_antenna": pose[1]}


def describe_missing(base_frame: str, frame: str) -> str:
    return f"/tf_static has no way from base_frame '{base_frame}' to the IMU's '{frame}'; add one, or give mounting"


def _read(data: bytes, ros1: bool) -> Iterator[tuple[str, str, tuple[float, ...]]]:
    order, offset = ("<", 0) if ros1 else ({b"\0\0": ">", b"\0\1": "<"}[bytes(data[:2])], 4)

    def take(kind: str, alignment: int) -> tuple[Any, ...]:
        nonlocal offset
        start = offset if ros1 else offset + (4 - offset) % alignment
        offset = start + struct.calcsize(order + kind)
        return struct.unpack_from(order + kind, data, start)

    def text() -> str:
        return take(f"{take('I', 4)[0]}s", 1)[0].rstrip(b"\0").decode(errors="replace").lstrip("/")

    for _ in range(take("I", 4)[0]):
        take("3I" if ros1 else "2I", 4)
        yield text(), text(), take("7d", 8)
