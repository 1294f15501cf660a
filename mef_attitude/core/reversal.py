"""Marks what becomes of each field of a kernel's state when time turns round."""

import dataclasses
from collections.abc import Callable
from typing import Any, TypeVar, get_args, get_origin

import numpy as np

Value = TypeVar("Value")


def odd(default: Value) -> Value:
    """It changes sign."""
    return dataclasses.field(default=default, metadata={"odd": True})


def fleeting(kind: Callable[[], Value]) -> Value:
    """It starts afresh."""
    return dataclasses.field(default_factory=kind, metadata={"fleeting": True})


def turn_fields(state: Any, kind: Any) -> None:
    """`state` is of the dataclass `kind`, or is its packed twin."""
    for field in dataclasses.fields(kind):
        value = getattr(state, field.name)
        if field.metadata.get("fleeting"):
            _overwrite(value, field.type())  # type: ignore[operator]
        elif dataclasses.is_dataclass(field.type):
            turn_fields(value, field.type)
        elif get_origin(field.type) is list:
            for item in value:
                if item is not None:
                    turn_fields(item, *get_args(field.type))
        elif field.metadata.get("odd"):
            setattr(state, field.name, _as_tuples(np.negative(value).tolist()))


def _overwrite(state: Any, fresh: Any) -> None:
    for field in dataclasses.fields(fresh):
        value = getattr(fresh, field.name)
        if dataclasses.is_dataclass(value):
            _overwrite(getattr(state, field.name), value)
        else:
            setattr(state, field.name, value)


def _as_tuples(value: Any) -> Any:
    return tuple(map(_as_tuples, value)) if isinstance(value, list) else value
