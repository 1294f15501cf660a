"""The launch descriptions. Each keeps its arguments to itself, and checks all before it starts anything."""

import math
import os
import signal
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from ament_index_python.packages import PackageNotFoundError, get_package_share_directory
from launch.actions import (
    DeclareLaunchArgument,
    EmitEvent,
    ExecuteProcess,
    GroupAction,
    OpaqueFunction,
    Shutdown,
)
from launch.events import matches_action
from launch.events.process import SignalProcess
from launch.launch_description import LaunchDescription
from launch_ros.actions import Node

from mef_attitude.errors import InputError
from mef_attitude.imu.parameter_file import NODE
from mef_attitude.imu.parameters import declarations, resolve
from mef_attitude.ros import launch_bag, launch_nav2, launch_settings
from mef_attitude.ros.arguments import PLAYED
from mef_attitude.ros.declare import as_ros_value
from mef_attitude.ros.launch_settings import COMMON, NodeSettings, flag, number
from mef_attitude.simulation.scenarios import SCENARIOS

PACKAGE = "mef_attitude"
VIEW = "mef_attitude_view"  # an upright frame under fixed_frame, which gives RViz a TF tree to stand on
ARGUMENTS = {
    "imu_topic": ("imu/data_raw", "Imu topic with the gyro and the accelerometer"),
    "mag_topic": ("imu/mag", "MagneticField topic, if there is one"),
    "output_topic": ("imu/data", "Imu topic with the orientation filled in"),
    "params_file": ("", "The node's parameters: a path, or the name of a shipped file such as wheeled.yaml"),
    "namespace": ("", "Of the node and its relative topics"),
    "name": (NODE, "Of the node, and so of its ~/ topics"),
    "tf_topic": ("/tf", "Where transforms go; tf for a robot that keeps them in its namespace"),
    "tf_static_topic": ("/tf_static", "Where base_frame's transforms come from; likewise tf_static"),
    "use_sim_time": ("", "Follow /clock"),
    "rviz": ("false", "Start RViz 2"),
    "rviz_frame": ("", "RViz's fixed frame, if it is not to follow fixed_frame"),
    **{name: ("", f"{declarations()[name].description} If empty, as in params_file") for name in COMMON},
}

Values = dict[str, str]


def attitude() -> LaunchDescription:
    def start(values: Values, settings: NodeSettings) -> list[Any]:
        return [*_viewer(values, settings), _node(values, settings)]

    return _describe("attitude.launch.py", {}, start)


def nav2() -> LaunchDescription:
    def start(values: Values, settings: NodeSettings) -> list[Any]:
        _require("robot_localization", "nav2.launch.py")
        others = [
            Node(
                package="robot_localization",
                executable=entry.executable,
                name=entry.name,
                namespace=values["namespace"] or None,
                parameters=[str(settings.file), {**entry.parameters, "use_sim_time": settings.use_sim_time}],
                remappings=[*entry.topics.items(), *_tf_topics(values).items()],
                output="screen",
                on_exit=_on_exit(entry.name),
            )
            for entry in launch_nav2.plan(settings, values["output_topic"])
        ]
        return [*_viewer(values, settings), _node(values, settings), *others]

    own = {"params_file": ("nav2.yaml", "The parameters of all four nodes: a copy of config/nav2.yaml")}
    return _describe("nav2.launch.py", own, start)


def demo() -> LaunchDescription:
    def start(values: Values, settings: NodeSettings) -> list[Any]:
        parameters = resolve(settings.given)
        own = {"scenario": values["scenario"], "duration": number("duration", values["duration"], 1.0, 7200.0)}
        own |= {
            "await_viewer": flag("rviz", values["rviz"]),
            **{n: parameters[n] for n in ("fixed_frame", "world_frame")},
        }
        topics = {
            "odom": parameters["odom_topic"],
            "gnss/velocity": parameters["gnss_velocity_topic"],
            "gnss/fix": parameters["gnss_fix_topic"],
            **_inputs(values),
            **_display_topics(settings),
        }
        simulator = Node(
            package=PACKAGE,
            executable="simulator_node",
            namespace=values["namespace"] or None,
            parameters=[own],
            remappings=[(name, topic) for name, topic in topics.items() if topic],
            output="screen",
            on_exit=_on_exit("the simulator", Shutdown(reason="the simulation has ended")),
        )
        return [*_viewer(values, settings), _node(values, settings, played=0), simulator]

    own = {
        "scenario": ("imu", f"What to simulate: {', '.join(SCENARIOS)}"),
        "duration": ("600.0", "Seconds after which the demo ends"),
    }
    return _describe("demo.launch.py", own, start)


def replay() -> LaunchDescription:
    def start(values: Values, settings: NodeSettings) -> list[Any]:
        rate, bag = number("rate", values["rate"], 1e-3, 1e3), Path(values["bag"]).expanduser()
        plan = launch_bag.plan(bag, settings, values)
        _require("ros2bag", "replay.launch.py")
        settings.arguments |= plan.parameters
        settings.use_sim_time = flag("use_sim_time", values["use_sim_time"] or "true")
        viewer, node = _viewer(values, settings), _node(values, settings, plan.samples, plan.inputs)
        # The delay lets the node start and find the player.
        command = ["ros2", "bag", "play", str(bag), "--clock", "--rate", str(rate), "--delay", "3"]
        command += ["--remap", *(f"{old}:={new}" for old, new in plan.moved.items())] * bool(plan.moved)
        # The node ends once it has caught up.
        played_out = EmitEvent(event=SignalProcess(signal_number=signal.SIGUSR1, process_matcher=matches_action(node)))
        advice = ". `mef-attitude replay` also reads bags that are damaged, or from a later ROS"
        player = ExecuteProcess(
            cmd=command, output="screen", on_exit=_on_exit("ros2 bag play", played_out, advice=advice)
        )
        return [*viewer, node, player]

    own = {
        "bag": (None, "The bag to play"),
        "rate": ("1.0", "Speed of playing"),
        "imu_topic": ("", "If empty, imu/data_raw in any namespace, or the bag's only Imu topic"),
        "mag_topic": ("", "If empty, the MagneticField topic beside the IMU's, or the only one"),
    }
    return _describe("replay.launch.py", own, start)


def _describe(file: str, own: dict[str, Any], start: Callable[[Values, NodeSettings], list[Any]]) -> LaunchDescription:
    offered = {**own, **ARGUMENTS, **own}

    def configure(context: Any) -> list[Any]:
        values = dict(context.launch_configurations)
        if "scenario" in own and values["scenario"] not in SCENARIOS:
            raise InputError(f"scenario:= must be one of {', '.join(SCENARIOS)}, not '{values['scenario']}'")
        usual = SCENARIOS[values["scenario"] if "scenario" in own else "imu"].config
        parameters = (
            launch_settings.find_file(values["params_file"], _shipped())
            if values["params_file"]
            else _shipped() / usual
        )
        typed = launch_settings.typed_arguments(sys.argv, file, list(offered))
        return start(values, launch_settings.node_settings(values, typed, parameters))

    declared = [
        DeclareLaunchArgument(name, default_value=value, description=text) for name, (value, text) in offered.items()
    ]
    return LaunchDescription([GroupAction([*declared, OpaqueFunction(function=configure)])])


def _shipped() -> Path:
    return Path(get_package_share_directory(PACKAGE), "config")


def _require(package: str, purpose: str) -> None:
    try:
        get_package_share_directory(package)
    except PackageNotFoundError:
        name = f"ros-{os.environ.get('ROS_DISTRO', '$ROS_DISTRO')}-{package.replace('_', '-')}"
        raise InputError(f"{purpose} needs the package {package}; install it: sudo apt install {name}") from None


def _on_exit(name: str, *then: Any, advice: str = "") -> Callable[[Any, Any], Sequence[Any] | None]:
    def on_exit(event: Any, context: Any) -> Sequence[Any] | None:
        if context.is_shutdown:
            return None
        if event.returncode:  # an exception is what gives `ros2 launch` an exit code
            raise RuntimeError(f"{name} failed with the code {event.returncode}; its own last lines say why{advice}")
        return then

    return on_exit


def _inputs(values: Values) -> dict[str, str]:
    return {usual: values[name] for name, usual in launch_bag.DEFAULTS.items()}


def _tf_topics(values: Values) -> dict[str, str]:
    return {"/tf": values["tf_topic"], "/tf_static": values["tf_static_topic"]}


def _display_topics(settings: NodeSettings) -> dict[str, str]:
    return {f"{NODE}/{topic}": f"{settings.name}/{topic}" for topic in ("pose", "markers")}


def _node(values: Values, settings: NodeSettings, played: int | None = None, inputs: Values | None = None) -> Any:
    parameters = {name: as_ros_value(value) for name, value in settings.arguments.items()}
    if values["use_sim_time"] or settings.use_sim_time:
        parameters["use_sim_time"] = settings.use_sim_time
    return Node(
        package=PACKAGE,
        executable="attitude_node",
        name=settings.name,
        namespace=values["namespace"] or None,
        arguments=[] if played is None else [PLAYED, str(played)],
        parameters=[str(settings.file), *[parameters] * bool(parameters)],
        remappings=[
            *(inputs or _inputs(values)).items(),
            ("imu/data", values["output_topic"]),
            *_tf_topics(values).items(),
        ],
        output="screen",
        on_exit=_on_exit("the node", *([] if played is None else [Shutdown(reason="the node has ended")])),
    )


def _viewer(values: Values, settings: NodeSettings) -> list[Any]:
    if not flag("rviz", values["rviz"]):
        return []
    for package in ("rviz2", "tf2_ros"):
        _require(package, "rviz:=true")
    parameters, view = resolve(settings.given), f"{settings.namespace}/{VIEW}".lstrip("/")
    # From ENU, so that the view is the same in every world_frame.
    roll, yaw = {"enu": (0.0, 0.0), "nwu": (0.0, -0.5 * math.pi), "ned": (math.pi, 0.5 * math.pi)}[
        parameters["world_frame"]
    ]
    frames = ["--frame-id", parameters["fixed_frame"].lstrip("/"), "--child-frame-id", view]
    return [
        Node(
            package="tf2_ros",
            executable="static_transform_publisher",
            name=VIEW,
            namespace=values["namespace"] or None,
            arguments=["--roll", str(roll), "--yaw", str(yaw), *frames],
            remappings=list(_tf_topics(values).items()),
        ),
        Node(
            package="rviz2",
            executable="rviz2",
            namespace=values["namespace"] or None,
            arguments=["-d", str(_shipped() / "attitude.rviz"), "-f", values["rviz_frame"] or view],
            parameters=[{"use_sim_time": settings.use_sim_time}],
            remappings=[*_tf_topics(values).items(), *_display_topics(settings).items()],
            on_exit=_on_exit("RViz"),
        ),
    ]
