"""Tells aircraft from ground vehicles: an aircraft leans to accelerate, so the force keeps to its own up axis."""

import numpy as np

from mef_attitude.core.arguments import Array
from mef_attitude.simulation.imu import integrate

STEP, STEPS = 0.2, 40  # s over which vibration is averaged out, and how many of them the gyro is trusted for
LEAST_SWING = np.radians(1.5)  # RMS of the force's direction, in a span that counts as a manoeuvre
LEAST_MANOEUVRES = 2
LARGEST_BIAS = np.radians(5.0)
LEAST_LEAN = 0.8  # how far the body's up follows the force: 0.9 or more in flight, 0.7 for a swinging arm, 0 on wheels
WIDEST_CONE = np.radians(20.0)  # about its up, in which an aircraft's force mostly stays


def flies(t: Array, rates: Array, forces: Array) -> bool:
    """`rates` have had their bias taken out."""
    size = max(round(STEP * len(t) / max(t[-1] - t[0], 1e-9)), 1)
    if (count := len(t) // (size * STEPS)) < LEAST_MANOEUVRES:
        return False

    def directions(vectors: Array) -> Array:
        means = vectors[: count * STEPS * size].reshape(count, STEPS, size, 3).mean(axis=2)
        return means / (np.linalg.norm(means, axis=2, keepdims=True) + 1e-12)

    rotation, up = integrate(t, rates), forces.mean(axis=0) / np.linalg.norm(forces.mean(axis=0))
    # The mean force is off a ground vehicle's axis of turn by the accelerometer's bias, which would pass for a lean.
    axes = np.stack([directions(rotation.apply(axis)) for axis in np.eye(3)], axis=-1)
    axes = (axes - axes.mean(axis=1, keepdims=True)).reshape(-1, 3)
    steadiest = np.linalg.eigh(axes.T @ axes)[1][:, 0]
    if abs(along := steadiest @ up) > np.cos(LARGEST_BIAS):
        up = np.sign(along) * steadiest
    force, body = (
        seen - seen.mean(axis=1, keepdims=True)
        for seen in map(directions, (rotation.apply(forces), rotation.apply(up)))
    )
    swings = np.sum(force**2, axis=(1, 2))
    if np.count_nonzero(manoeuvres := swings > STEPS * LEAST_SWING**2) < LEAST_MANOEUVRES:
        return False
    lean = np.sum(force * body, axis=(1, 2))[manoeuvres] / swings[manoeuvres]
    return bool(np.median(lean) > LEAST_LEAN and np.median(directions(forces)[manoeuvres] @ up) > np.cos(WIDEST_CONE))
