"""Hard and soft iron: the A and b for which A (m − b) is one steady field, seen from a turning sensor.

The gyro and gravity give each reading's rotation up to a slowly drifting heading. So the fit asks that the
field in world axes be constant over a few seconds, and its strength and dip over the whole recording. That
holds with far less coverage than a sphere fitted to the readings alone, and a patchy field biases it less.
"""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from mef_attitude.core.arguments import Array
from mef_attitude.errors import InputError

SPAN = 6.0  # s over which the gyro's heading is trusted
MOST_READINGS = 6000
LEAST_TURN = 0.25  # spread of the best-covered direction; a quarter turn on the flat gives 0.19
LEAST_TILT = 0.015  # spread of the least-covered one: about ±7° RMS about each axis
LEAST_WOBBLE = 4e-4  # the same, for any sign of hard iron about the vertical: about ±1°
SOFT_TILT = 0.25  # the same, for soft iron in three dimensions
LARGEST_MISFIT = 0.25
AS_GOOD = 1.4  # times the best order's misfit

_ORDERS = np.array(
    [
        np.diag(signs)[list(order)]
        for order in itertools.permutations(range(3))
        for signs in itertools.product((1.0, -1.0), repeat=3)
    ]
)
_TURNS = _ORDERS[np.linalg.det(_ORDERS) > 0.0]  # the identity comes first


class UnusableFieldError(InputError):
    """The readings would mislead the filter, and the recording does not show how to mend them."""


@dataclass(frozen=True)
class MagFit:
    hard_iron: Array
    matrix: Array
    kind: str  # "full", "hard iron" or "planar"
    axes: Array  # the order and signs that were given to the readings first
    points_down: bool
    strength: float
    misfit: float  # RMS over the strength, after the fit and before it
    misfit_before: float


def fit_magnetometer(t: Array, readings: Array, rotations: Array, down: bool | None = None) -> MagFit:
    """`rotations` are (N, 3, 3), from the IMU's axes to a world whose z is up.

    No motion tells a field from its opposite. `down` says which it is; if that is not known, axes that fit are
    kept, and new ones make it point down.
    """
    if len(t) < 50:
        raise InputError(f"{len(t)} usable magnetometer readings are too few; record a minute of turning")
    kept = _spread_out(rotations)
    unit = np.median(np.linalg.norm(readings[kept] - readings[kept].mean(axis=0), axis=1))
    t, rotations = t[kept], rotations[kept]
    mean = rotations.mean(axis=0)
    spreads, axes = np.linalg.eigh(np.eye(3) - mean.T @ mean)
    if spreads[2] < LEAST_TURN:
        raise InputError("the sensor turned too little; turn it through a full circle at least")
    if not np.ptp(readings, axis=0).any() or unit == 0.0:
        raise UnusableFieldError("it repeats one reading while the sensor turns; check its wiring")
    planar = spreads[0] < LEAST_TILT
    free = axes[:, 1:] if spreads[0] < LEAST_WOBBLE else axes  # the directions in which hard iron shows
    soft = (
        _soft_basis(axes[:, int(planar) :])
        if (spreads[1] > 0.7 if planar else spreads[0] > SOFT_TILT)
        else np.zeros((0, 3, 3))
    )
    _, span = np.unique((t - t[0]) // SPAN, return_inverse=True)
    order = _find_order(readings[kept] / unit, rotations, span)
    m = readings[kept] @ order.T / unit

    def unpack(x: Array) -> tuple[Array, Array]:
        return free @ x[: free.shape[1]], np.eye(3) + np.einsum("i,ijk->jk", x[free.shape[1] :], soft)

    def in_world(x: Array) -> Array:
        hard_iron, matrix = unpack(x)
        return np.einsum("nij,nj->ni", rotations, (m - hard_iron) @ matrix)

    def misfits(x: Array) -> Array:
        field = in_world(x)
        east, north = (np.bincount(span, part) for part in field[:, :2].T)
        heading = np.column_stack([east, north])[span] / (np.hypot(east, north)[span, None] + 1e-12)
        horizontal = np.mean(np.sum(field[:, :2] * heading, axis=1))
        return (field - np.column_stack([horizontal * heading, np.full(len(m), field[:, 2].mean())])).ravel()

    start = np.concatenate([free.T @ _linear_fit(m, rotations, span)[0], np.zeros(len(soft))])
    noise = max(np.median(np.abs(misfits(start))), 1e-6)
    x = least_squares(misfits, start, loss="cauchy", f_scale=2.0 * noise).x
    hard_iron, matrix = unpack(x)
    field = in_world(x)
    strength = np.median(np.linalg.norm(field, axis=1))
    after, before = (np.median(np.linalg.norm(misfits(y).reshape(-1, 3), axis=1)) / strength for y in (x, 0.0 * x))
    stretches = np.linalg.eigvalsh(matrix)
    if after > LARGEST_MISFIT or stretches[0] < 0.4 * stretches[2]:
        raise UnusableFieldError(
            "no steady field and likely distortion explain the magnetometer; "
            "record away from steel and motors, and if it is mounted askew, give the rotation in mag_matrix"
        )
    kind = "planar" if planar else "full" if len(soft) else "hard iron"
    points_down = bool(field[:, 2].mean() < 0.0)
    down = True if down is None and np.trace(order) < 3.0 else down
    sign = -1.0 if down is not None and down != points_down and free.shape[1] == 3 else 1.0
    points_down = points_down == (sign > 0.0)
    return MagFit(sign * hard_iron * unit, matrix, kind, sign * order, points_down, strength * unit, after, before)


def _find_order(m: Array, rotations: Array, span: Array) -> Array:
    """The turn of the magnetometer's axes that lets it follow the motion."""
    misfits = np.array([_linear_fit(m @ turn.T, rotations, span)[1] for turn in _TURNS])
    good = np.flatnonzero(misfits <= AS_GOOD * misfits.min())
    if good[0] and len(good) > 1:
        raise UnusableFieldError(
            "the magnetometer's axes are not the IMU's, and this motion does not show which is which; "
            "tilt it by 30° both ways while turning it, or give mag_matrix"
        )
    return _TURNS[good[0]]


def _spread_out(rotations: Array) -> Array:
    """Indices of readings at even steps of turn, so that a long rest neither counts as coverage nor outvotes it."""
    stride = max(len(rotations) // (10 * MOST_READINGS), 1)
    kept, last = [0], rotations[0]
    for i in range(stride, len(rotations), stride):
        if np.vdot(rotations[i], last) < 1.0 + 2.0 * np.cos(np.radians(1.0)):
            kept.append(i)
            last = rotations[i]
    return np.array(kept[:: len(kept) // MOST_READINGS + 1])


def _soft_basis(free: Array) -> Array:
    """Symmetric matrices with no trace, within the span of `free`: they change the shape and not the size."""
    axes = free.T
    stretches = [np.outer(axes[0], axes[0]) - np.outer(axis, axis) for axis in axes[1:]]
    shears = [np.outer(a, b) + np.outer(b, a) for i, a in enumerate(axes) for b in axes[:i]]
    return np.array(stretches + shears)


def _linear_fit(m: Array, rotations: Array, span: Array) -> tuple[Array, float]:
    """Least squares for R m = B + R b, with a B for each span: b, and the RMS misfit."""
    sizes = np.bincount(span)

    def centred(values: Array) -> Array:
        flat = values.reshape(len(span), -1)
        means = np.column_stack([np.bincount(span, column) / sizes for column in flat.T])
        return (flat - means[span]).reshape(values.shape)

    turned, design = centred(np.einsum("nij,nj->ni", rotations, m)).ravel(), centred(rotations).reshape(-1, 3)
    hard_iron = np.linalg.lstsq(design, turned, rcond=1e-3)[0]
    return hard_iron, float(np.std(turned - design @ hard_iron))
