"""Marks the per-sample arithmetic, which runs as plain Python and which Numba can compile unchanged."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])

# Each function that compiled code may call, and the source that is compiled for it.
KERNELS: dict[Callable[..., Any], Callable[..., Any]] = {}


def kernel(function: Function) -> Function:
    """Allow compiled code to call `function`. It stays as it is, and Numba is not imported."""
    KERNELS[function] = function
    return function


def twin_of(plain: Callable[..., Any]) -> Callable[[Function], Function]:
    """Where compiled code calls `plain`, a NumPy expression, it runs this function, which needs no temporaries."""

    def register(twin: Function) -> Function:
        KERNELS[plain] = twin
        return twin

    return register


def switch(functions: Sequence[Callable[..., Any]]) -> Callable[..., Any]:
    """A kernel that calls the one of `functions` whose index it is given first; past the end, the last one."""
    first = functions[0]
    if len(functions) == 1:
        return kernel(lambda _, *arguments: first(*arguments))
    others = switch(functions[1:])
    return kernel(lambda index, *arguments: first(*arguments) if index == 0 else others(index - 1, *arguments))
