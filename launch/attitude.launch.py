"""The node on a robot, with RViz if asked."""

from launch.actions import DeclareLaunchArgument
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration, PathJoinSubstitution
from launch_ros.actions import Node
from launch_ros.substitutions import FindPackageShare

from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    config = [FindPackageShare("mef_attitude"), "config"]
    arguments = [
        ("imu_topic", "imu/data_raw", "Imu topic with the gyro and the accelerometer"),
        ("mag_topic", "imu/mag", "MagneticField topic, if there is one"),
        ("output_topic", "imu/data", "Imu topic with the orientation filled in"),
        ("params_file", PathJoinSubstitution([*config, "imu_9axis.yaml"]), "The node's parameters"),
        ("namespace", "", "Of the node and its relative topics"),
        ("use_sim_time", "false", "Follow /clock"),
        ("rviz", "false", "Start RViz 2"),
        ("rviz_frame", "odom", "RViz's fixed frame: the same as the parameter fixed_frame"),
    ]
    value = {name: LaunchConfiguration(name) for name, _, _ in arguments}
    clock = {"use_sim_time": value["use_sim_time"]}
    node = Node(
        package="mef_attitude",
        executable="attitude_node",
        namespace=value["namespace"],
        parameters=[value["params_file"], clock],
        remappings=[
            ("imu/data_raw", value["imu_topic"]),
            ("imu/mag", value["mag_topic"]),
            ("imu/data", value["output_topic"]),
        ],
        output="screen",
    )
    rviz = Node(
        package="rviz2",
        executable="rviz2",
        namespace=value["namespace"],
        arguments=["-d", PathJoinSubstitution([*config, "attitude.rviz"]), "-f", value["rviz_frame"]],
        parameters=[clock],
        condition=IfCondition(value["rviz"]),
    )
    declared = [
        DeclareLaunchArgument(name, default_value=default, description=text) for name, default, text in arguments
    ]
    return LaunchDescription([*declared, node, rviz])
