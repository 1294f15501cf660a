"""Changes values in a parameter file that someone else wrote, and keeps all the rest of it."""

import codecs
import io
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mef_attitude.decoding import encoding_of
from mef_attitude.errors import InputError
from mef_attitude.imu.parameter_file import (
    VALUES,
    nodes_in,
    parse_yaml,
    read_sections,
    replace_file,
    sections_for,
    spelt,
)
from mef_attitude.imu.parameters import declarations

_FLOAT = "tag:yaml.org,2002:float"


class _Digits(str):
    """A number as it was written. ruamel.yaml would respell it, and may change its last digit."""

    __slots__ = ()


def edit_parameter_file(path: Path, values: Mapping[str, Any], label: str) -> None:
    """Set `values` in the section that wins for our node. A comment at the head names them, after `label`."""
    data, sections = path.read_bytes(), read_sections(path)
    section = (sections_for(sections, None) or list(sections))[-1]
    encoding = encoding_of(data).removesuffix("" if data.startswith(codecs.BOM_UTF8) else "-sig")
    try:
        text = data.decode(encoding)
    except UnicodeError:
        raise InputError(f"the comments in {path} would be lost; save it as UTF-8") from None
    newline = next((mark for mark in ("\r\n", "\r") if mark in text), "\n")
    lines = [line for line in re.split(r"\r\n?|\n", text) if not line.startswith(f"# {label}")]
    head = next(i for i, line in enumerate(lines) if line.strip() and not line.startswith("#"))
    spellings = {name: spelt(declarations()[name].check(value)) for name, value in values.items()}
    before, after = "\n".join(lines), _round_trip("\n".join(lines[head:]), section, spellings, path)
    after = "\n".join([*lines[:head], f"# {label}{', '.join(values)}.", after])

    expected, found = parse_yaml(before, str(path)), parse_yaml(after, str(path))
    node = _node(expected, section)
    node[VALUES] = (node[VALUES] or {}) | {name: parse_yaml(spelling, name) for name, spelling in spellings.items()}
    if found != expected or after.count("#") <= before.count("#"):
        raise InputError(f"{path} holds YAML that would be lost or changed; write it plainly, with no aliases")
    replace_file(path, after.replace("\n", newline).encode(encoding))


def _node(tree: Any, section: str) -> Any:
    return [node for name, node in nodes_in(tree) if name == section][-1]


def _round_trip(text: str, section: str, spellings: Mapping[str, str], path: Path) -> str:
    yaml, out = _editor(), io.StringIO()
    from ruamel.yaml import YAMLError

    step = min(map(len, re.findall(r"^( {2,})[^\s#]", text, re.MULTILINE)), default=2)
    yaml.indent(mapping=step, sequence=step + 2, offset=step)
    try:
        tree = yaml.load(text)
        node = _node(tree, section)
        if not node[VALUES]:
            node[VALUES] = {}
        for name, spelling in spellings.items():
            old, new = node[VALUES].get(name), yaml.load(spelling)
            if isinstance(old, list):  # item by item, since the comments hang on the list
                for i, item in enumerate(new):
                    old[i] = item
            else:
                node[VALUES][name] = new
        yaml.dump(tree, out)
    except YAMLError as error:
        raise InputError(f"{path} cannot be rewritten without loss: {' '.join(str(error).split())[:200]}") from None
    return out.getvalue()


def _editor() -> Any:
    try:
        from ruamel.yaml import YAML, RoundTripConstructor, RoundTripRepresenter
    except ImportError:
        cure = "run 'pip install ruamel.yaml', or 'apt install python3-ruamel.yaml'"
        raise InputError(f"to keep a file's comments takes ruamel.yaml, so nothing was saved; {cure}") from None

    # Subclasses, so that no other user of the library is affected.
    class Constructor(RoundTripConstructor):
        pass

    class Representer(RoundTripRepresenter):
        pass

    Constructor.add_constructor(_FLOAT, lambda _, node: _Digits(node.value))
    Representer.add_representer(_Digits, lambda self, digits: self.represent_scalar(_FLOAT, str(digits)))
    yaml = YAML()
    yaml.Constructor, yaml.Representer, yaml.preserve_quotes, yaml.width = Constructor, Representer, True, 1 << 20
    return yaml
