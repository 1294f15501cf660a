"""The readings of all aiding sources, which wait in the order of their times until the gyro has reached them."""

import math
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from mef_attitude.core.algebra import Vector
from mef_attitude.core.arguments import Array
from mef_attitude.core.kernel import kernel

UNSTATED, UNMEASURED = 0.0, math.inf  # variances
LENGTH, WIDTH = 2048, 13


class Reading(NamedTuple):
    time: float  # on the filter's clock, with the source's delay taken off
    source: int
    stamp: float
    delay: float  # that was taken off
    window: float  # the time over which it is a mean
    turn_rate: float  # of the wheels; 0 where they give none, as drivers have it
    turned: float  # and its integral since the first reading
    value: Vector
    variance: Vector  # as stated for each axis, or UNSTATED, or UNMEASURED


@dataclass(slots=True)
class Queue:
    rows: Array = field(default_factory=partial(np.zeros, (LENGTH, WIDTH)))  # a ring
    first: int = 0
    end: int = 0


@kernel
def is_measured(reading: Reading, axis: int) -> bool:
    return reading.variance[axis] != UNMEASURED


@kernel
def is_due(queue: Queue, now: float) -> bool:
    return queue.first < queue.end and queue.rows[queue.first % LENGTH, 0] <= now + 1e-6


@kernel
def push(queue: Queue, reading: Reading) -> bool:
    """Returns whether there was room. If not, the latest reading is the one that is lost."""
    rows, has_room = queue.rows, queue.end - queue.first < LENGTH
    place = queue.end - (not has_room)
    if has_room or reading.time < rows[place % LENGTH, 0]:
        queue.end = place + 1
        while place > queue.first and rows[(place - 1) % LENGTH, 0] > reading.time:
            for j in range(WIDTH):
                rows[place % LENGTH, j] = rows[(place - 1) % LENGTH, j]
            place -= 1
        head = (reading.time, float(reading.source), reading.stamp, reading.delay, reading.window, reading.turn_rate)
        for j, number in enumerate(head + (reading.turned,) + reading.value + reading.variance):
            rows[place % LENGTH, j] = number
    return has_room


@kernel
def peek(queue: Queue) -> Reading:
    row = queue.rows[queue.first % LENGTH]
    value, variance = (float(row[7]), float(row[8]), float(row[9])), (float(row[10]), float(row[11]), float(row[12]))
    time, stamp, delay, window = float(row[0]), float(row[2]), float(row[3]), float(row[4])
    return Reading(time, int(row[1]), stamp, delay, window, float(row[5]), float(row[6]), value, variance)


@kernel
def withdraw(queue: Queue, source: int) -> None:
    """Drop the waiting readings of one source."""
    end, queue.end = queue.end, queue.first
    for place in range(queue.first, end):
        if queue.rows[place % LENGTH, 1] != source:
            for j in range(WIDTH):
                queue.rows[queue.end % LENGTH, j] = queue.rows[place % LENGTH, j]
            queue.end += 1
