"""The recent values of the vectors' moving references."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np

from mef_attitude.core.algebra import ZERO, Vector, blend
from mef_attitude.core.arguments import Array
from mef_attitude.core.kernel import kernel

LENGTH = 2048
NEAR = 3.0  # s; a reference further from its measurement is on another clock


@dataclass(slots=True)
class References:
    rows: Array = field(default_factory=partial(np.zeros, (LENGTH, 5)))  # a ring of source, stamp and value
    end: int = 0


@kernel
def keep(references: References, source: int, stamp: float, value: Vector) -> None:
    row = references.rows[references.end % LENGTH]
    row[0], row[1], (row[2], row[3], row[4]) = source, stamp, value
    references.end += 1


@kernel
def look_up(references: References, source: int, stamp: float) -> tuple[Vector, bool]:
    """The reference at `stamp`, or zero if there is none; and whether one as late as that has come."""
    latest, after, after_stamp = ZERO, ZERO, stamp
    for i in range(references.end - 1, max(references.end - LENGTH, 0) - 1, -1):
        row = references.rows[i % LENGTH]
        if row[0] == source:
            then, value = float(row[1]), (float(row[2]), float(row[3]), float(row[4]))
            if then <= stamp + 1e-6:
                if after == ZERO:
                    return value, then > stamp - 1e-6
                return blend(value, (stamp - then) / (after_stamp - then), after), True
            latest, after, after_stamp = value if latest == ZERO else latest, value, then
    return after if after_stamp - stamp < NEAR else latest, after != ZERO
