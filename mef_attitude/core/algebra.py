"""Vectors, quaternions and 3×3 matrices as tuples: a small NumPy array costs more than the sums it holds."""

import math

from mef_attitude.core.kernel import kernel

Vector = tuple[float, float, float]
Quaternion = tuple[float, float, float, float]  # w, x, y, z
Matrix = tuple[Vector, Vector, Vector]  # by rows
Symmetric = tuple[float, float, float, float, float, float]  # xx, yy, zz, xy, xz, yz

GRAVITY = 9.80665
ZERO: Vector = (0.0, 0.0, 0.0)
IDENTITY: Quaternion = (1.0, 0.0, 0.0, 0.0)


@kernel
def multiply(p: Quaternion, q: Quaternion) -> Quaternion:
    a, b, c, d = p
    w, x, y, z = q
    return (
        a * w - b * x - c * y - d * z,
        a * x + b * w + c * z - d * y,
        a * y - b * z + c * w + d * x,
        a * z + b * y - c * x + d * w,
    )


@kernel
def exp(turn: Vector) -> Quaternion:
    """The quaternion of a rotation vector."""
    x, y, z = turn
    angle = math.sqrt(x * x + y * y + z * z)
    s = math.sin(0.5 * angle) / angle if angle else 0.5
    return (math.cos(0.5 * angle), s * x, s * y, s * z)
