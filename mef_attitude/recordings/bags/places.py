"""The places of the IMU and the antenna, from a bag's static transforms."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

from mef_attitude.intake import kinds
from mef_attitude.messages import cdr, motion, transforms
from mef_attitude.recordings.bags.compression import MAGIC, decompress_zstd
from mef_attitude.recordings.bags.files import BagFile
from mef_attitude.recordings.bags.robots import Topic


class Places:
    def __init__(self, files: list[BagFile], imu: Topic, static: list[Topic]) -> None:
        self._files, self._imu, self._static = files, imu, static

    def _payloads(self, topic: Topic) -> Iterator[tuple[bytes, bool]]:
        for file in self._files:
            for _, _, data in file.messages([topic]):
                yield decompress_zstd(data) if data[:4] == MAGIC and not file.is_ros1 else data, file.is_ros1

    @cached_property
    def _tree(self) -> transforms.StaticTree:
        tree = transforms.StaticTree()
        for topic in self._static:
            for data, ros1 in self._payloads(topic):
                tree.add(data, ros1)
        return tree

    def frame_of(self, topic: Topic) -> str:
        """That of its first whole message."""
        kind = next(kind for kind in (kinds.FIX, kinds.VELOCITY, kinds.HEADING) if topic[1] in motion.TYPES[kind])
        frames = (cdr.frame_id(d, ros1) for d, ros1 in self._payloads(topic) if motion.read(d, topic[1], kind, ros1))
        return next(frames, b"").decode(errors="replace")

    @cached_property
    def imu_frame(self) -> str:
        return self.frame_of(self._imu)

    @cached_property
    def usual_base_frame(self) -> str:
        """REP 105's name, if the tree leads from it to the IMU."""
        if not self._static:
            return ""
        prefixes = (self.imu_frame.rpartition("/")[0], self._imu[0].strip("/").partition("/")[0], "")
        names = (f"{prefix}/{name}".lstrip("/") for name in motion.USUAL_BODY_FRAMES for prefix in prefixes)
        return next((name for name in names if self.of_imu({"base_frame": name})), "")

    def of_imu(self, given: Mapping[str, Any]) -> dict[str, Any] | None:
        return self._tree.placement(given, self.imu_frame)

    def of_antenna(self, given: Mapping[str, Any], receiver: Topic) -> dict[str, Any] | None:
        return self._tree.antenna(given, self.frame_of(receiver))
