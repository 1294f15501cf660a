"""Reads ROS 2 parameter files and `name:=value` assignments."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

from mef_attitude.errors import InputError
from mef_attitude.imu.parameters import flatten, is_ros_own
from mef_attitude.recordings.decoding import encoding_of

NODE = "mef_attitude"


class _Loader(yaml.SafeLoader):
    """ROS reads 1e-3 as a number, where YAML 1.1 wants a point in it."""


_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(r"[-+]?(\d+\.?\d*|\.\d+)[eE][-+]?\d+$"), "-+.0123456789"
)


def _parse(text: str, source: str) -> Any:
    try:
        return yaml.load(text, _Loader)
    except yaml.YAMLError as error:
        raise InputError(f"{source} is not valid YAML: {' '.join(str(error).split())}") from None


def _sections(tree: Any, name: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in tree.items() if isinstance(tree, dict) else ():
        if key == "ros__parameters":
            yield name, value or {}
        else:
            yield from _sections(value, f"{name}/{str(key).strip('/')}")


def read_parameter_file(path: Path) -> dict[str, Any]:
    """The sections that the node would take; failing those, the file's only one."""
    if not path.is_file():
        raise InputError(f"the parameter file {path} does not exist; check the path")
    sections = dict(_sections(_parse(path.read_text(encoding_of(path), errors="replace"), str(path))))
    ours = [name for name in sections if name.rpartition("/")[2] in (NODE, "*", "**")]
    if len(named := [name for name in ours if "*" not in name]) > 1:
        raise InputError(f"{path} has sections for several nodes ({', '.join(named)}); keep the one to replay")
    if not ours and len(sections) != 1:
        raise InputError(f"{path} has no section for this node; put the parameters under '/**:' and 'ros__parameters:'")
    parameters: dict[str, Any] = {}
    for name in ours or sections:
        if not isinstance(sections[name], dict):
            raise InputError(f"in {path}, ros__parameters must hold 'name: value' lines")
        parameters.update(flatten(sections[name]))
    return {str(name): value for name, value in parameters.items() if not is_ros_own(str(name))}


def read_assignment(text: str) -> dict[str, Any]:
    name, separator, value = text.partition(":=")
    if not (name and separator):
        raise InputError(f"cannot read the parameter '{text}'; write it as name:=value")
    return {} if is_ros_own(name) else {name: _parse(value, f"the value of '{name}'") if value else ""}
