"""Declares the parameter table on a node."""

import contextlib
from typing import Any, NamedTuple

from rcl_interfaces.msg import FloatingPointRange, ParameterDescriptor
from rclpy.node import Node
from rclpy.parameter import Parameter as RosParameter

from mef_attitude.imu.parameters import (
    NO_EFFECT,
    Parameter,
    declarations,
    describe_unknown,
    is_ros_own,
    resolve,
)
from mef_attitude.ros import calibration_file
from mef_attitude.ros.arguments import Arguments


class Declared(NamedTuple):
    values: dict[str, Any]  # of the parameters that were set, or saved in calibration_file
    given: set[str]  # those that were set
    warnings: list[str]  # a line on each setting that is not used as it stands


def declare(node: Node, arguments: Arguments) -> Declared:
    """Gathers the settings, checks them and declares every parameter.

    `node` must have declared its overrides automatically: that is the public way to learn their names.
    """
    overrides: dict[str, Any] = node.get_parameters_by_prefix("")
    given, warnings = {name: entry.value for name, entry in overrides.items() if not is_ros_own(name)}, list[str]()
    for name in given:
        node.undeclare_parameter(name)
    given |= arguments.parameters(node.get_fully_qualified_name(), warnings)
    given = {name: value for name, value in given.items() if value is not None}
    file = declarations()["calibration_file"].check(given.get("calibration_file", ""))
    saved = calibration_file.read(file)
    settings = saved | given

    known = declarations(declarations()["vectors"].check(settings.get("vectors", ())))
    values = resolve({name: v for name, v in settings.items() if name in known})
    for name, entry in known.items():
        node.declare_parameter(name, as_ros_value(values[name]), _descriptor(entry), ignore_override=True)
    if ignored := [name for name in NO_EFFECT if name in given]:
        node.get_logger().info(f"{', '.join(ignored)}: accepted from other filters, with no effect")
    if saved:
        overruled = ", ".join(name for name in saved if name in given and saved[name] != values.get(name))
        node.get_logger().info(f"read {file}" + f", but for {overruled}: given parameters win" * bool(overruled))
    warnings += [describe_unknown(name, known) for name in given if name not in known]
    return Declared({name: values[name] for name in settings if name in known}, set(given), warnings)


def as_ros_value(value: Any) -> Any:
    return (list(value) or [""]) if isinstance(value, tuple) else value


def as_meant(change: RosParameter, present: Any) -> RosParameter:
    """`ros2 param set` sends 1e-4 as text and 1 as an integer, where a double is meant."""
    if isinstance(present, float) and type(change.value) in (str, int):
        with contextlib.suppress(ValueError):
            return RosParameter(change.name, value=float(change.value))
    return change


def _descriptor(entry: Parameter) -> ParameterDescriptor:
    # Dynamic typing lets `ros2 param set` give 1 for 1.0; the table checks the type.
    descriptor = ParameterDescriptor(description=entry.description, read_only=not entry.live, dynamic_typing=entry.live)
    if entry.choices:
        descriptor.additional_constraints = f"one of {', '.join(entry.choices)}"
    if entry.limits and isinstance(entry.default, float):
        descriptor.floating_point_range = [FloatingPointRange(from_value=entry.limits[0], to_value=entry.limits[1])]
    return descriptor
