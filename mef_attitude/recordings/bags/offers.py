"""Which of a bag's other topics could serve the filter, to judge by their types and names."""

import re
from collections import Counter

from mef_attitude.intake import kinds
from mef_attitude.messages import motion
from mef_attitude.recordings.bags.robots import Topic, is_anothers

# A filter's output may have been fed by this IMU, and errors would go round in a loop.
_FILTERED = re.compile(
    r"filter|[eu]kf|fused|fusion|combined|localiz|amcl|slam|\b[lv]io\b|vins|odometry (gps|local|global|map)"
    r"|local position|global position (global|local|compass)|ground truth"
)
_COMMAND = re.compile(r"\b(cmd|command|setpoint|desired|target|goal|reference|joy|teleop|origin|datum|home)\b")
_RECEIVER = re.compile(r"gps|gnss|fix|ublox|navsat|nmea|rtk|^vel$")
_WHEELS = re.compile(r"wheel|encoder|controller|drive|platform")
_HEADING = re.compile(r"heading|compass|yaw")


def _words(name: str) -> str:
    return " ".join(re.findall("[a-z]+", name.lower()))


def is_filtered(name: str) -> bool:
    return bool(_FILTERED.search(_words(name)))


def is_heading(name: str) -> bool:
    return bool(_HEADING.search(_words(name)))


def find_offers(counts: Counter[Topic], imu: str) -> dict[str, list[Topic]]:
    """By parameter, the likeliest first."""
    topics = [
        (name, kind)
        for name, kind in sorted(+counts, key=lambda topic: (not _WHEELS.search(topic[0]), -counts[topic]))
        if name != imu and not (is_filtered(name) or _COMMAND.search(_words(name)) or is_anothers(name, imu, counts))
    ]
    of_kind = {kind: [topic for topic in topics if topic[1] in types] for kind, types in motion.TYPES.items()}
    homes = {name.rpartition("/")[0] for name, _ in of_kind[kinds.FIX]} - {"", imu.rpartition("/")[0]}

    def is_receivers(name: str) -> bool:
        return bool(_RECEIVER.search(_words(name))) or (
            name.rpartition("/")[0] in homes and not re.search("odom|wheel", name)
        )

    return {
        "odom_topic": [
            topic for topic in of_kind[kinds.ODOMETRY] if not (is_receivers(topic[0]) or is_heading(topic[0]))
        ],
        "gnss_fix_topic": of_kind[kinds.FIX],
        "gnss_velocity_topic": [topic for topic in of_kind[kinds.VELOCITY] if is_receivers(topic[0])],
        "heading_topic": [
            (name, kind)
            for name, kind in of_kind[kinds.HEADING]
            if is_heading(name) or (kind == motion.QUATERNION_TYPE and is_receivers(name))
        ],
    }
