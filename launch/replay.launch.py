"""Plays a bag through the node. It takes the arguments of attitude.launch.py too."""

from launch.actions import (
    DeclareLaunchArgument,
    ExecuteProcess,
    IncludeLaunchDescription,
    OpaqueFunction,
    Shutdown,
)
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration, PathJoinSubstitution, ThisLaunchFileDir

from launch import LaunchContext, LaunchDescription

# What the robot's own filter published must not mix with our output.
RECORDED, MOVED = "/imu/data", "/imu/data_recorded"


def _follow_moved_topic(context: LaunchContext) -> None:
    if "/" + context.launch_configurations.get("imu_topic", "").lstrip("/") == RECORDED:
        context.launch_configurations["imu_topic"] = MOVED


def generate_launch_description() -> LaunchDescription:
    bag, rate = LaunchConfiguration("bag"), LaunchConfiguration("rate")
    node = PythonLaunchDescriptionSource(PathJoinSubstitution([ThisLaunchFileDir(), "attitude.launch.py"]))
    return LaunchDescription(
        [
            DeclareLaunchArgument("bag", description="The bag to play"),
            DeclareLaunchArgument("rate", default_value="1.0", description="Speed of playing"),
            OpaqueFunction(function=_follow_moved_topic),
            IncludeLaunchDescription(node, launch_arguments=[("use_sim_time", "true")]),
            ExecuteProcess(
                # The delay lets the node start and find the player.
                cmd=[
                    "ros2",
                    "bag",
                    "play",
                    bag,
                    "--clock",
                    "--rate",
                    rate,
                    "--delay",
                    "3",
                    "--remap",
                    f"{RECORDED}:={MOVED}",
                ],
                output="screen",
                on_exit=Shutdown(reason="the bag has ended"),
            ),
        ]
    )
