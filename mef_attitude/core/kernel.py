"""Marks the per-sample arithmetic, which runs as plain Python and which Numba can compile unchanged."""

from collections.abc import Callable
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])

KERNELS: list[Callable[..., Any]] = []


def kernel(function: Function) -> Function:
    """Allow compiled code to call `function`. It stays as it is, and Numba is not imported."""
    KERNELS.append(function)
    return function
