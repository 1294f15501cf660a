"""Declares the parameter table on a node."""

from typing import Any

from rcl_interfaces.msg import FloatingPointRange, ParameterDescriptor
from rclpy.node import Node

from mef_attitude.imu.parameters import (
    NO_EFFECT,
    Parameter,
    declarations,
    describe_unknown,
    is_ros_own,
    resolve,
)


def declare(node: Node) -> tuple[dict[str, Any], list[str]]:
    """The checked parameters, and a line on each unknown one.

    `node` must have declared its overrides automatically: that is the public way to learn their names.
    """
    overrides: dict[str, Any] = node.get_parameters_by_prefix("")
    given = {name: entry.value for name, entry in overrides.items() if not is_ros_own(name)}
    for name in given:
        node.undeclare_parameter(name)
    given = {name: value for name, value in given.items() if value is not None}
    known = declarations(declarations()["vectors"].check(given.get("vectors", ())))
    values = resolve({name: value for name, value in given.items() if name in known})
    for name, entry in known.items():
        value = (list(values[name]) or [""]) if isinstance(values[name], tuple) else values[name]
        node.declare_parameter(name, value, _descriptor(entry), ignore_override=True)
    if ignored := [name for name in NO_EFFECT if name in given]:
        node.get_logger().info(f"{', '.join(ignored)}: accepted from imu_filter_madgwick, with no effect")
    return values, [describe_unknown(name, known) for name in given if name not in known]


def _descriptor(entry: Parameter) -> ParameterDescriptor:
    # Dynamic typing lets `ros2 param set` give 1 for 1.0; the table checks the type.
    descriptor = ParameterDescriptor(description=entry.description, read_only=not entry.live, dynamic_typing=entry.live)
    if entry.choices:
        descriptor.additional_constraints = f"one of {', '.join(entry.choices)}"
    if entry.limits and isinstance(entry.default, float):
        descriptor.floating_point_range = [FloatingPointRange(from_value=entry.limits[0], to_value=entry.limits[1])]
    return descriptor
