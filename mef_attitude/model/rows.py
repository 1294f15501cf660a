"""The arithmetic on whole rows of the joint covariance. `fast_rows.py` has the twins that are compiled."""

import numpy as np

from mef_attitude.core.arguments import Array
from mef_attitude.model.states import DRIVEN


def combine(out: Array, weights: Array, rows: Array) -> None:
    np.dot(weights, rows, out=out)


def inner(a: Array, b: Array) -> float:
    return float(a.dot(b))


def accumulate(out: Array, k: float, values: Array) -> None:
    out += k * values


def subtract_pair(matrix: Array, a: Array, b: Array) -> None:
    """M ← M − a bᵀ − b aᵀ"""
    half = a[:, None] * b
    matrix -= half + half.T


def transform(covariance: Array, change: Array, scratch: Array) -> None:
    """Σ ← FΣFᵀ, where `change` is the first rows of F − I and the others are zero."""
    covariance[:DRIVEN] += change @ covariance
    covariance[:, :DRIVEN] += covariance @ change.T
    covariance[:] = 0.5 * (covariance + covariance.T)


def shrink(covariance: Array, start: int, count: int, k: float) -> None:
    """Multiply `count` states by k."""
    covariance[start : start + count] *= k
    covariance[:, start : start + count] *= k


def add_cross(matrix: Array, index: int, values: Array) -> None:
    """Add `values` to one row, and to the same column."""
    matrix[index] += values
    matrix[:, index] += values
