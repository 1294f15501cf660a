"""The arithmetic on whole rows of the joint covariance. `fast_rows.py` has the twins that are compiled.

Only the first `used` states have any variance, which lets the twins skip the rest.
"""

import numpy as np

from mef_attitude.core.arguments import Array
from mef_attitude.model.states import DRIVEN


def combine(out: Array, weights: Array, rows: Array, used: int) -> None:
    np.dot(weights, rows, out=out)


def inner(a: Array, b: Array) -> float:
    return float(a.dot(b))


def accumulate(out: Array, k: float, values: Array) -> None:
    out += k * values


def subtract_pair(matrix: Array, a: Array, b: Array, used: int) -> None:
    """M ← M − a bᵀ − b aᵀ"""
    half = a[:used, None] * b[:used]
    matrix[:used, :used] -= half + half.T


def transform(covariance: Array, change: Array, scratch: Array, used: int) -> None:
    """Σ ← FΣFᵀ, where `change` is the first rows of F − I and the others are zero."""
    covariance[:DRIVEN] += change @ covariance
    covariance[:, :DRIVEN] += covariance @ change.T
    mirror(covariance[:DRIVEN, :DRIVEN], DRIVEN)


def shrink(covariance: Array, start: int, count: int, k: float, used: int) -> None:
    """Multiply `count` states by k."""
    covariance[start : start + count] *= k
    covariance[:, start : start + count] *= k


def add_cross(matrix: Array, index: int, values: Array) -> None:
    """Add `values` to one row, and to the same column."""
    matrix[index] += values
    matrix[:, index] += values


def mirror(matrix: Array, used: int) -> None:
    """M ← (M + Mᵀ) / 2"""
    matrix[:] = 0.5 * (matrix + matrix.T)
