"""ROS 2 parameter files and `name:=value` assignments, for the node, the launch files and the commands alike."""

import contextlib
import itertools
import os
import re
import secrets
import stat
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import yaml

from mef_attitude.decoding import encoding_of, printable
from mef_attitude.errors import InputError
from mef_attitude.imu.parameters import declarations, flatten, is_ros_own

NODE, VALUES = "mef_attitude", "ros__parameters"
LARGEST_FILE = 1 << 20  # bytes
DEEPEST, MOST_VALUES = 32, 50_000  # with every alias written out

Sections = dict[str, dict[str, Any]]  # by the name of the node, which may hold wildcards


class _Date(str):
    __slots__ = ()


class _Loader(getattr(yaml, "CSafeLoader", yaml.SafeLoader)):  # type: ignore[misc]
    """ROS reads 1e-3 as a number, where YAML 1.1 wants a point in it."""


_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(r"[-+]?(\d+\.?\d*|\.\d+)[eE][-+]?\d+$"), "-+.0123456789"
)
_Loader.add_constructor("tag:yaml.org,2002:python/tuple", yaml.SafeLoader.construct_sequence)  # as launch writes lists
_Loader.add_constructor("tag:yaml.org,2002:timestamp", lambda _, node: _Date(node.value))


def parse_yaml(text: str, source: str, most: int = MOST_VALUES) -> Any:
    try:
        _check_size(text, source, most)
        return yaml.load(text, _Loader)
    except InputError:
        raise
    except (yaml.YAMLError, ValueError, TypeError, LookupError, AttributeError) as error:  # the last from a false tag
        raise InputError(f"{source} is not valid YAML: {_describe(error, text)}") from None


def _describe(error: Exception, text: str) -> str:
    cause, mark = " ".join(str(error).split()).replace('"<unicode string>", ', ""), getattr(error, "problem_mark", None)
    near = "".join(text.split("\n")[max(mark.line - 1, 0) : mark.line + 1]) if mark else ""
    unseen = [name for blank, name in (("\t", "a tab"), ("\xa0", "a no-break space")) if blank in near]
    return cause[:300] + "".join(f"; there is {name} near it, so use plain spaces" for name in unseen)


def _check_size(text: str, source: str, most: int) -> None:
    """From the parser's events, before anything is built."""
    total = 0
    opened: list[tuple[str | None, int]] = []  # anchors, and the total before each
    anchored: dict[str | None, tuple[int, int]] = {}  # size and depth
    deepest = [0]  # that has been reached inside each open collection
    for event in yaml.parse(text, _Loader):
        size, depth = 1, 0
        if isinstance(event, yaml.AliasEvent):
            if any(event.anchor == anchor for anchor, _ in opened):
                raise InputError(f"in {source}, the alias *{event.anchor} holds itself; write the values out")
            size, depth = anchored.get(event.anchor, (1, 0))
        elif isinstance(event, yaml.CollectionStartEvent):
            opened.append((event.anchor, total))
            deepest.append(0)
        elif isinstance(event, yaml.CollectionEndEvent):
            (anchor, before), size, depth = opened.pop(), 0, deepest.pop() + 1
            anchored[anchor] = (total - before, depth)
        total, deepest[-1] = total + size, max(deepest[-1], depth)
        if len(opened) + depth > DEEPEST:
            raise InputError(f"{source} is nested over {DEEPEST} deep, which is the limit; check its brackets")
        if total > most:
            raise InputError(f"{source} holds over {most:,} values with its aliases written out, which is the limit")


def _read_text(path: Path) -> str:
    if not path.is_file():
        raise InputError(f"the parameter file {path} does not exist; check the path")
    if path.stat().st_size > LARGEST_FILE:
        raise InputError(f"the parameter file {path} is over {LARGEST_FILE >> 20} MB, which is the limit")
    data = path.read_bytes()
    return data.decode(encoding_of(data), errors="replace")


def read_remarks(path: Path) -> list[str]:
    """The comments that head the file."""
    head = itertools.takewhile(lambda line: line.startswith("#"), _read_text(path).splitlines())
    return [line[1:].strip() for line in head]


def read_sections(path: Path) -> Sections:
    sections: Sections = {}
    for name, node in nodes_in(parse_yaml(_read_text(path), str(path))):
        if not isinstance(values := node[VALUES] or {}, dict):
            raise InputError(f"in {path}, ros__parameters must hold 'name: value' lines")
        sections[name] = {**sections.get(name, {}), **{str(key): value for key, value in flatten(values).items()}}
    return sections


def nodes_in(tree: Any, name: str = "") -> Iterator[tuple[str, Any]]:
    """Each node's name, and the mapping that holds its `VALUES`."""
    for key, value in tree.items() if isinstance(tree, dict) else ():
        if key == VALUES:
            yield name, tree
        else:
            yield from nodes_in(value, f"{name}/{str(key).strip('/')}")


def sections_for(sections: Sections, node: str | None) -> list[str]:
    """Those that apply to the node of this full name, or with None to ours in any namespace. Named ones come last."""

    def applies(name: str) -> bool:
        if node is None:
            return name.rpartition("/")[2] in (NODE, "*", "**")
        parts = ({"**": "(/[^/]+)*", "*": "/[^/]+"}.get(part, "/" + re.escape(part)) for part in name.split("/")[1:])
        return name.count("**") < 4 and re.fullmatch("".join(parts), node) is not None

    return sorted(filter(applies, sections), key=lambda name: "*" not in name)


def read_parameter_file(path: Path, node: str | None = None, warnings: list[str] | None = None) -> dict[str, Any]:
    """The sections for `node`; failing those, the file's only one, if all of its names are ours."""
    sections = read_sections(path)
    ours = sections_for(sections, node)
    if len(named := [name for name in ours if "*" not in name]) > 1:
        raise InputError(f"{path} has sections for several nodes ({', '.join(named)}); keep the one to replay")
    if not ours:
        if len(sections) != 1 or not _is_ours(*sections.values()):
            raise NoSectionError(path, sections, node)
        ours = list(sections)
        if warnings is not None:
            warnings.append(f"{path} is headed '{ours[0]}', and is used all the same; head it with '/**:'")
    return _own({name: value for section in ours for name, value in sections[section].items()}, str(path))


class NoSectionError(InputError):
    def __init__(self, path: Path, sections: Sections, node: str | None) -> None:
        found = f", only for {', '.join(list(sections)[:5])}" * bool(sections)
        cure = "put the parameters under '/**:' and 'ros__parameters:'"
        super().__init__(f"{path} has no section for {node or 'this node'}{found}; {cure}")


def _is_ours(values: dict[str, Any]) -> bool:
    return all(name in declarations() or "." in name or is_ros_own(name) for name in values)


def _own(values: dict[str, Any], source: str) -> dict[str, Any]:
    for name, value in values.items():
        if isinstance(value, _Date):
            raise InputError(f"in {source}, '{name}' looks like a date; put {value} in quotes if it is a name")
        if value in ("y", "Y", "n", "N") and isinstance(getattr(declarations().get(name), "default", None), bool):
            values[name] = value in "yY"  # as ROS reads it
    return {name: value for name, value in values.items() if not is_ros_own(name)}


def read_assignment(text: str) -> dict[str, Any]:
    name, separator, value = text.partition(":=")
    if not (name and separator):
        raise InputError(f"cannot read the parameter '{text}'; write it as name:=value")
    return _own({name: parse_yaml(value, f"the value of '{name}'") if value else ""}, "the arguments")


def write_parameter_file(path: Path, values: Mapping[str, Any], remarks: Iterable[str] = ()) -> None:
    """Replace `path`, wholly or not at all. `remarks` head the file, and each parameter has its description."""
    known = declarations(values.get("vectors", ()))
    lines = [*(f"# {printable(remark)}" for remark in remarks), "/**:", "  ros__parameters:"]
    for name, entry in known.items():
        if name in values and (value := entry.check(values[name])) != ():  # ROS cannot read an empty list
            lines += [f"    # {entry.description}", f"    {name}: {spelt(value)}"]
    if lines[-1].endswith("ros__parameters:"):
        lines[-1] += " {}"
    replace_file(path, ("\n".join(lines) + "\n").encode())


def replace_file(path: Path, data: bytes) -> None:
    """Wholly or not at all. A file that exists keeps its mode and, where we may give it, its owner."""
    target = path.resolve()
    draft = target.with_name(f".mef-attitude-{secrets.token_hex(4)}")
    try:
        with draft.open("xb") as file:
            if target.exists():
                old = target.stat()
                with contextlib.suppress(OSError, AttributeError):  # Windows has no owners
                    os.chown(draft, old.st_uid, old.st_gid)
                draft.chmod(stat.S_IMODE(old.st_mode))
            file.write(data)
            file.flush()
            os.fsync(file.fileno())  # a robot's power may go at any moment
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def spelt(value: Any) -> str:
    """Names are in quotes, since ROS takes `y` or `1e3` for something else."""
    if isinstance(value, tuple):
        return f"[{', '.join(map(spelt, value))}]"
    return yaml.safe_dump(value, default_style='"' if isinstance(value, str) else None, width=1 << 20).splitlines()[0]
