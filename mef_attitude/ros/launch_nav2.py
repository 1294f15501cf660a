"""How `nav2.launch.py` wires robot_localization to the node, so that each topic and frame is named only once."""

from typing import NamedTuple

from mef_attitude.errors import InputError
from mef_attitude.imu.parameter_file import read_sections, sections_for
from mef_attitude.imu.parameters import resolve
from mef_attitude.ros.launch_settings import NodeSettings

_NEEDED = ("base_frame", "odom_topic", "gnss_fix_topic")
_FIXED = {
    "world_frame": ("enu", "robot_localization's world is east-north-up"),
    "yaw_offset": (0.0, "the map's yaw counts from east"),
    "publish_tf": (False, "the EKFs publish the transforms"),
}


class Neighbour(NamedTuple):
    name: str
    executable: str
    parameters: dict[str, str]
    topics: dict[str, str]  # remappings


def plan(settings: NodeSettings, output_topic: str) -> list[Neighbour]:
    ours = resolve(settings.given)
    for name in _NEEDED:
        if not ours[name]:
            raise InputError(f"nav2.launch.py needs {name}; give it as an argument, or in {settings.file}")
    for name, (value, reason) in _FIXED.items():
        if ours[name] != value:
            raise InputError(f"nav2.launch.py needs {name} to be {str(value).lower()}, since {reason}")
    shared = {"base_link_frame": ours["base_frame"].lstrip("/"), "odom0": ours["odom_topic"]}
    local, in_map = {"odometry/filtered": "odometry/local"}, {"odometry/filtered": "odometry/global"}
    neighbours = [
        Neighbour("ekf_odom", "ekf_node", {**shared, "imu0": f"{settings.name}/imu_continuous"}, local),
        Neighbour("ekf_map", "ekf_node", {**shared, "imu0": output_topic, "odom1": "odometry/gps"}, in_map),
        Neighbour("navsat_transform", "navsat_transform_node", {}, {**in_map, "gps/fix": ours["gnss_fix_topic"]}),
    ]
    sections = read_sections(settings.file)
    for entry in neighbours:
        if not any(name.endswith(entry.name) for name in sections_for(sections, settings.full_name(entry.name))):
            raise InputError(f"{settings.file} has no section '/**/{entry.name}'; start from a copy of nav2.yaml")
    return neighbours
