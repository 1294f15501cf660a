"""The node, robot_localization's two EKFs and navsat_transform_node, which give Nav2 its map and odom frames."""

from mef_attitude.ros.launching import nav2 as generate_launch_description

__all__ = ["generate_launch_description"]
