"""From launch arguments to the node's settings. Whatever cannot be used as it was meant is an error."""

import difflib
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mef_attitude.errors import InputError
from mef_attitude.imu import parameter_file
from mef_attitude.imu.parameters import declarations, resolve

# Offered as arguments, and so taken from an including launch file too. The command line may give any other.
COMMON = (
    "platform",
    "mounting",
    "imu_position",
    "base_frame",
    "use_mag",
    "odom_topic",
    "gnss_velocity_topic",
    "gnss_fix_topic",
    "gnss_antenna",
    "heading_topic",
    "calibration_file",
    "world_frame",
    "fixed_frame",
    "declination",
    "publish_tf",
    "remove_gravity_vector",
    "remove_gyro_bias",
)


@dataclass
class NodeSettings:
    namespace: str  # in full, with no slash at the end
    name: str
    file: Path
    arguments: dict[str, Any]  # parameters that win over the file's
    given: dict[str, Any]  # all that were set
    use_sim_time: bool

    def full_name(self, topic: str) -> str:
        return topic if topic.startswith("/") else f"{self.namespace}/{topic}"


def flag(name: str, text: str) -> bool:
    if text.lower() not in ("true", "false", "1", "0"):
        raise InputError(f"{name}:= must be true or false, not '{text}'")
    return text.lower() in ("true", "1")


def number(name: str, text: str, low: float, high: float) -> float:
    try:
        if low <= float(text) <= high:
            return float(text)
    except ValueError:
        pass
    raise InputError(f"{name}:= must be a number from {low:g} to {high:g}, not '{text}'")


def typed_arguments(command: Sequence[str], file: str, offered: Sequence[str]) -> dict[str, str]:
    """The further parameters on a command line that launches `file` itself."""
    if not any(Path(word).name == file for word in command if ":=" not in word):
        return {}
    typed = dict(word.split(":=", 1) for word in command if ":=" in word)
    for name in typed:
        if name not in offered and name not in declarations() and "." not in name and "launch-prefix" not in name:
            similar = difflib.get_close_matches(name, [*offered, *declarations()], n=1)
            raise InputError(
                f"{file} has no argument '{name}'; " + (f"did you mean '{similar[0]}'?" if similar else "-s lists them")
            )
    return {name: text for name, text in typed.items() if name not in offered and "launch-prefix" not in name}


def find_file(text: str, shipped: Path) -> Path:
    for path in (Path(text).expanduser(), shipped / text, shipped / f"{text}.yaml"):
        if path.is_file():
            return path.resolve()
    names = ", ".join(sorted(path.name for path in shipped.glob("*.yaml")))
    raise InputError(f"the params_file {text} does not exist; give a path, or one of {names}")


def node_settings(values: Mapping[str, str], typed: Mapping[str, str], file: Path) -> NodeSettings:
    """`values` are the launch configurations."""
    own = values["namespace"]
    parts = (own if own.startswith("/") else f"{values.get('ros_namespace', '')}/{own}").split("/")
    namespace = "".join(f"/{part}" for part in parts if part)
    node_name = values.get("name") or parameter_file.NODE
    if not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", node_name):
        raise InputError(f"name:= must be a node's name, of letters, digits and underscores, not '{node_name}'")
    node, sections = f"{namespace}/{node_name}", parameter_file.read_sections(file)
    if not (ours := parameter_file.sections_for(sections, node)):
        raise parameter_file.NoSectionError(file, sections, node)
    arguments: dict[str, Any] = {}
    for name, text in {**{name: values[name] for name in COMMON if values[name]}, **typed}.items():
        arguments |= parameter_file.read_assignment(f"{name}:={text}")
    given = parameter_file.read_parameter_file(file, node) | arguments
    known = declarations(declarations()["vectors"].check(given.get("vectors") or ()))
    # The node itself warns of the file's unknown names.
    checked = resolve({name: v for name, v in given.items() if name in arguments or (name in known and v is not None)})
    simulated = any(sections[name].get("use_sim_time") is True for name in ours)
    return NodeSettings(
        namespace,
        node_name,
        file,
        {name: checked[name] for name in arguments},
        {name: checked[name] for name in given if name in known},
        flag("use_sim_time", values["use_sim_time"]) if values["use_sim_time"] else simulated,
    )
