"""A witness for one source of position or velocity: a small level filter of that source and the IMU alone.

It works in the dead-reckoned axes, where a reading z appears as R(−ψ) z for an unknown ψ. That is linear in
(cos ψ, sin ψ), and so are the filter's estimates, while its covariance does not depend on ψ. It therefore carries
one column of estimates for each term, and its innovations give the exact energy of every ψ at once. Two more
columns do the same for mirrored axes, and one for a reading in the body's own.
"""

import math
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from mef_attitude.core.algebra import (
    GRAVITY,
    UP,
    ZERO,
    ZERO_SYMMETRIC,
    Symmetric,
    Vector,
    add_square,
    conjugate,
    dot,
    multiply,
    rotate,
    scale,
    subtract,
)
from mef_attitude.core.arguments import Array
from mef_attitude.core.circle import embed
from mef_attitude.core.kernel import kernel
from mef_attitude.model.history import History, mean_impulse, to_dead_reckoned

# The states, each east and north: the position from the last fix, or else the wandering error of a velocity;
# the velocity; the error of the acceleration, which is mostly tilt; and the rate at which the gyro's bias adds to
# that, along and across the sensor.
WANDER, VELOCITY, LEAN, LEANING, STATES = 0, 2, 4, 6, 8
OWN, TURNED, MIRRORED, BODY, COLUMNS = STATES, STATES + 1, STATES + 3, STATES + 5, STATES + 6
WANDER_TIME = 10.0  # s for which a velocity's error lasts
STRAINED = 0.25  # s of recent outliers
ANY_SPEED = 30.0  # m/s

Terms = tuple[float, float, float, float, float, float]  # one number for each column of estimates


@dataclass(slots=True)
class Track:
    table: Array = field(default_factory=partial(np.zeros, (STATES, COLUMNS)))  # the covariance, then the estimates
    link: Array = field(default_factory=partial(np.zeros, COLUMNS))
    time: float = -math.inf
    delay: float = 0.0  # of the source, as it was known then
    up: Vector = UP  # in the history's axes, then
    accel_bias: Vector = ZERO  # as the filter had them then
    gyro_bias: Vector = ZERO
    # The energy since the last reading, under each account.
    cost: Symmetric = ZERO_SYMMETRIC
    mirror_cost: Symmetric = ZERO_SYMMETRIC
    body_cost: float = 0.0
    # What it has lately found.
    velocity: Vector = ZERO
    variance: float = math.inf  # of that velocity
    misfit: float = 1.0  # the mean energy of a reading, over the expected
    refused: float = 0.0  # time for which readings have lately been outliers
    outlier: bool = False  # the last one was
    strain: float = 0.0  # the same, fading slowly: the IMU's vote against the source
    calm: float = 0.0  # time for which readings have confirmed the velocity, with no outlier among them
    credible: bool = False  # which is long enough, after so much strain


@kernel
def start(track: Track, state: int, variance: float) -> None:
    """Take one state afresh from zero."""
    for i in range(state, state + 2):
        track.table[i] = 0.0
        track.table[:, i] = 0.0
        track.table[i, i] = variance


@kernel
def restart(track: Track, history: History, time: float, variances: Vector) -> None:
    """At any velocity, with these variances of the other states."""
    start(track, VELOCITY, ANY_SPEED**2)
    start(track, WANDER, variances[0])
    start(track, LEAN, variances[1])
    start(track, LEANING, variances[2])
    track.variance, track.refused, track.credible = math.inf, 0.0, False
    _mark(track, history, time)


@kernel
def _mark(track: Track, history: History, time: float) -> None:
    track.time = time
    track.up = rotate(conjugate(history.to_world), UP)
    track.cost = track.mirror_cost = ZERO_SYMMETRIC
    track.body_cost = 0.0


@kernel
def _mix(table: Array, state: int, keep: float, turn: Vector, other: int) -> None:
    """state ← keep · state + turn · other, where `turn` multiplies as a complex number."""
    for i, (a, b) in enumerate(((turn[0], -turn[1]), (turn[1], turn[0]))):
        for j in range(COLUMNS):
            table[state + i, j] = keep * table[state + i, j] + a * table[other, j] + b * table[other + 1, j]
        for j in range(STATES):
            table[j, state + i] = keep * table[j, state + i] + a * table[j, other] + b * table[j, other + 1]


@kernel
def add_noise(track: Track, state: int, variance: float) -> None:
    track.table[state, state] += variance
    track.table[state + 1, state + 1] += variance


@kernel
def push(track: Track, state: int, change: Vector) -> None:
    track.table[state, OWN] += change[0]
    track.table[state + 1, OWN] += change[1]


@kernel
def advance(track: Track, history: History, time: float, of_position: bool, nose: Vector, force_noise: float) -> None:
    """Follow the accelerometer to `time`. `nose` is the level direction along which LEANING counts."""
    step, level, table = time - track.time, multiply(to_dead_reckoned(history), history.to_world), track.table
    before, after = mean_impulse(history, track.time, track.time), mean_impulse(history, time, time)
    mean, half = mean_impulse(history, track.time, time), (-0.5 * step, 0.0, 0.0)
    push(track, LEAN, scale(GRAVITY, rotate(level, track.up)))  # the filter has corrected its tilt
    _mark(track, history, time)
    push(track, VELOCITY, rotate(level, subtract(mean, before)))
    add_noise(track, VELOCITY, 0.5 * force_noise * step)
    _mix(table, VELOCITY, 1.0, half, LEAN)
    if of_position:
        _mix(table, WANDER, 1.0, (step, 0.0, 0.0), VELOCITY)
    else:
        _mix(table, WANDER, math.exp(-step / WANDER_TIME), ZERO, VELOCITY)
    _mix(table, LEAN, 1.0, scale(step, nose), LEANING)
    _mix(table, VELOCITY, 1.0, half, LEAN)
    add_noise(track, VELOCITY, 0.5 * force_noise * step)
    push(track, VELOCITY, rotate(level, subtract(after, mean)))


@kernel
def terms_of(axis: Vector, own: Vector, reading: Vector, in_body: Vector) -> Terms:
    """The parts along `axis` of what is known outright, and of a reading under each account."""
    (a, b, _), (x, y, _) = axis, reading
    return (dot(axis, own), a * x + b * y, a * y - b * x, a * y + b * x, a * x - b * y, dot(axis, in_body))


@kernel
def compare(track: Track, axis: Vector, wander: float, velocity: float, terms: Terms) -> tuple[Terms, float]:
    """Prepare a measurement of this mix of two states along `axis`. Returns its innovations and its own variance."""
    table, link, (a, b, _) = track.table, track.link, axis
    for j in range(COLUMNS):
        link[j] = wander * (a * table[WANDER, j] + b * table[WANDER + 1, j])
        link[j] += velocity * (a * table[VELOCITY, j] + b * table[VELOCITY + 1, j])
    for j in range(STATES, COLUMNS):
        link[j] -= terms[j - STATES]
    spread = wander * (a * link[WANDER] + b * link[WANDER + 1]) + velocity * (
        a * link[VELOCITY] + b * link[VELOCITY + 1]
    )
    a, b, c, d, e, f = link[OWN], link[TURNED], link[TURNED + 1], link[MIRRORED], link[MIRRORED + 1], link[BODY]
    news = (-float(a), -float(b), -float(c), -float(d), -float(e), -float(f))
    return news, max(float(spread), 0.0)


@kernel
def of_turn(terms: Terms, mirrored: bool) -> Vector:
    """Those that multiply (1, cos ψ, sin ψ)."""
    return (terms[0], terms[3], terms[4]) if mirrored else (terms[0], terms[1], terms[2])


@kernel
def update(track: Track, axis: Vector, wander: float, velocity: float, terms: Terms, noise: float) -> None:
    news, spread = compare(track, axis, wander, velocity, terms)
    table, link, k = track.table, track.link, 1.0 / (spread + noise)
    for i in range(STATES):
        gain = k * link[i]
        for j in range(COLUMNS):
            table[i, j] -= gain * link[j]
    for i in range(STATES):  # round-off would otherwise grow without bound in the antisymmetric part
        for j in range(i):
            table[i, j] = table[j, i] = 0.5 * (table[i, j] + table[j, i])
    track.cost = add_square(track.cost, k, of_turn(news, False))
    track.mirror_cost = add_square(track.mirror_cost, k, of_turn(news, True))
    track.body_cost += k * (news[0] + news[5]) ** 2


@kernel
def move_origin(track: Track, axis: Vector, terms: Terms) -> None:
    """Count the position from the fix that has just been used."""
    for j in range(STATES, COLUMNS):
        track.table[WANDER, j] -= axis[0] * terms[j - STATES]
        track.table[WANDER + 1, j] -= axis[1] * terms[j - STATES]


@kernel
def estimate_of(track: Track, state: int, angle: float) -> tuple[Vector, float]:
    """One state as this ψ gives it, and the sum of its variances."""
    _, cosine, sine = embed(angle)
    east, north = track.table[state], track.table[state + 1]
    x = east[OWN] + cosine * east[TURNED] + sine * east[TURNED + 1]
    y = north[OWN] + cosine * north[TURNED] + sine * north[TURNED + 1]
    return (float(x), float(y), 0.0), max(float(east[state] + north[state + 1]), 1e-12)


@kernel
def settle(track: Track, angle: float) -> None:
    track.velocity, track.variance = estimate_of(track, VELOCITY, angle)


@kernel
def sure_speed(track: Track) -> float:
    """The least speed that it allows."""
    speed = math.hypot(track.velocity[0], track.velocity[1]) - 3.0 * math.sqrt(track.variance)
    return max(speed, 0.0) * track.credible


@kernel
def is_strained(track: Track) -> bool:
    """Whether the IMU has lately been against the source."""
    return track.strain > STRAINED
