"""Copies and moves the items of a list of states. `fast_items.py` has the twins that are compiled."""

import functools
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np


def copy_item(items: list[Any], target: int, source: int) -> None:
    items[target] = _clone(items[source])


def swap_items(items: list[Any], first: int, second: int) -> None:
    items[first], items[second] = items[second], items[first]


@functools.cache
def _names(kind: type) -> tuple[str, ...]:
    return tuple(field.name for field in fields(kind)) if is_dataclass(kind) else ()


def _clone(value: Any) -> Any:
    """`copy.deepcopy` takes twenty times as long."""
    if isinstance(value, np.ndarray):
        return value.copy()
    if isinstance(value, list):
        return [_clone(item) for item in value]
    kind: Any = type(value)
    if not _names(kind):
        return value
    twin = kind.__new__(kind)
    for name in _names(kind):
        member = getattr(value, name)
        setattr(twin, name, member if isinstance(member, (float, int, tuple)) else _clone(member))
    return twin
