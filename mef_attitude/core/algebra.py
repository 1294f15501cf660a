"""Vectors, quaternions and 3×3 matrices as tuples: a small NumPy array costs more than the sums it holds."""

import math

from mef_attitude.core.kernel import kernel

Vector = tuple[float, float, float]
Quaternion = tuple[float, float, float, float]  # w, x, y, z
Matrix = tuple[Vector, Vector, Vector]  # by rows
Symmetric = tuple[float, float, float, float, float, float]  # xx, yy, zz, xy, xz, yz

GRAVITY = 9.80665
ZERO: Vector = (0.0, 0.0, 0.0)
UP: Vector = (0.0, 0.0, 1.0)
IDENTITY: Quaternion = (1.0, 0.0, 0.0, 0.0)
ZERO_MATRIX: Matrix = (ZERO, ZERO, ZERO)
UNIT_MATRIX: Matrix = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), UP)
ZERO_SYMMETRIC: Symmetric = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0)


@kernel
def add(a: Vector, b: Vector) -> Vector:
    return (a[0] + b[0], a[1] + b[1], a[2] + b[2])


@kernel
def subtract(a: Vector, b: Vector) -> Vector:
    return (a[0] - b[0], a[1] - b[1], a[2] - b[2])


@kernel
def scale(k: float, a: Vector) -> Vector:
    return (k * a[0], k * a[1], k * a[2])


@kernel
def add_scaled(a: Vector, k: float, b: Vector) -> Vector:
    """a + k b"""
    return (a[0] + k * b[0], a[1] + k * b[1], a[2] + k * b[2])


@kernel
def blend(a: Vector, k: float, b: Vector) -> Vector:
    """The point a fraction k of the way from a to b."""
    return add_scaled(a, k, subtract(b, a))


@kernel
def share(step: float, memory: float, age: float = math.inf) -> float:
    """The weight of the newest `step` in a mean that fades over `memory`, and that began `age` ago."""
    return step / max(min(step + memory, age), step)


@kernel
def wrap(angle: float) -> float:
    return (angle + math.pi) % (2.0 * math.pi) - math.pi


@kernel
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@kernel
def norm(a: Vector) -> float:
    return math.sqrt(dot(a, a))


@kernel
def direction(a: Vector) -> Vector:
    """a / |a|, or zero."""
    return scale(1.0 / (norm(a) + 1e-300), a)


@kernel
def distance_squared(a: Vector, b: Vector) -> float:
    x, y, z = a[0] - b[0], a[1] - b[1], a[2] - b[2]
    return x * x + y * y + z * z


@kernel
def horizontal_square(a: Vector) -> float:
    return a[0] * a[0] + a[1] * a[1]


@kernel
def cross(a: Vector, b: Vector) -> Vector:
    x, y, z = a
    u, v, w = b
    return (y * w - z * v, z * u - x * w, x * v - y * u)


@kernel
def apply(m: Matrix, v: Vector) -> Vector:
    (a, b, c), (d, e, f), (g, h, i) = m
    x, y, z = v
    return (a * x + b * y + c * z, d * x + e * y + f * z, g * x + h * y + i * z)


@kernel
def apply_transposed(m: Matrix, v: Vector) -> Vector:
    return add_scaled(add_scaled(scale(v[0], m[0]), v[1], m[1]), v[2], m[2])


@kernel
def transpose(m: Matrix) -> Matrix:
    (a, b, c), (d, e, f), (g, h, i) = m
    return ((a, d, g), (b, e, h), (c, f, i))


@kernel
def product(m: Matrix, n: Matrix) -> Matrix:
    columns = transpose(n)
    return (apply(columns, m[0]), apply(columns, m[1]), apply(columns, m[2]))


@kernel
def outer(a: Vector, b: Vector) -> Matrix:
    return (scale(a[0], b), scale(a[1], b), scale(a[2], b))


@kernel
def add_scaled_matrix(m: Matrix, k: float, n: Matrix) -> Matrix:
    return (add_scaled(m[0], k, n[0]), add_scaled(m[1], k, n[1]), add_scaled(m[2], k, n[2]))


@kernel
def diagonal(a: Vector) -> Symmetric:
    return (a[0], a[1], a[2], 0.0, 0.0, 0.0)


@kernel
def full(s: Symmetric) -> Matrix:
    xx, yy, zz, xy, xz, yz = s
    return ((xx, xy, xz), (xy, yy, yz), (xz, yz, zz))


@kernel
def apply_symmetric(s: Symmetric, v: Vector) -> Vector:
    xx, yy, zz, xy, xz, yz = s
    x, y, z = v
    return (xx * x + xy * y + xz * z, xy * x + yy * y + yz * z, xz * x + yz * y + zz * z)


@kernel
def add_identity(s: Symmetric, k: float) -> Symmetric:
    """S + k I"""
    return (s[0] + k, s[1] + k, s[2] + k, s[3], s[4], s[5])


@kernel
def add_symmetric(s: Symmetric, k: float, t: Symmetric) -> Symmetric:
    """S + k T"""
    return (
        s[0] + k * t[0],
        s[1] + k * t[1],
        s[2] + k * t[2],
        s[3] + k * t[3],
        s[4] + k * t[4],
        s[5] + k * t[5],
    )


@kernel
def scale_symmetric(k: float, s: Symmetric) -> Symmetric:
    return (k * s[0], k * s[1], k * s[2], k * s[3], k * s[4], k * s[5])


@kernel
def trace(s: Symmetric) -> float:
    return s[0] + s[1] + s[2]


@kernel
def add_square(s: Symmetric, k: float, a: Vector) -> Symmetric:
    """S + k a aᵀ"""
    xx, yy, zz, xy, xz, yz = s
    x, y, z = a
    u, v, w = k * x, k * y, k * z
    return (xx + u * x, yy + v * y, zz + w * z, xy + u * y, xz + u * z, yz + v * z)


@kernel
def add_pair(s: Symmetric, a: Vector, b: Vector) -> Symmetric:
    """S + a bᵀ + b aᵀ"""
    xx, yy, zz, xy, xz, yz = s
    x, y, z = a
    u, v, w = b
    return (
        xx + 2.0 * x * u,
        yy + 2.0 * y * v,
        zz + 2.0 * z * w,
        xy + x * v + y * u,
        xz + x * w + z * u,
        yz + y * w + z * v,
    )


@kernel
def sandwich(m: Matrix, s: Symmetric) -> Symmetric:
    """M S Mᵀ"""
    a, b, c = m
    xx, xy, xz = apply(m, apply_symmetric(s, a))
    sb = apply_symmetric(s, b)
    return (xx, dot(b, sb), dot(c, apply_symmetric(s, c)), xy, xz, dot(c, sb))


@kernel
def invert(s: Symmetric, k: float) -> Symmetric:
    """k S⁻¹ if S is positive definite, and otherwise zero."""
    xx, yy, zz, xy, xz, yz = s
    a, b, c = yy * zz - yz * yz, xz * yz - xy * zz, xy * yz - xz * yy
    determinant = xx * a + xy * b + xz * c
    if not (zz > 0.0 and a > 0.0 and determinant > 0.0):
        return ZERO_SYMMETRIC
    k /= determinant
    return (k * a, k * (xx * zz - xz * xz), k * (xx * yy - xy * xy), k * b, k * c, k * (xy * xz - xx * yz))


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
def conjugate(q: Quaternion) -> Quaternion:
    return (q[0], -q[1], -q[2], -q[3])


@kernel
def normalize(q: Quaternion) -> Quaternion:
    w, x, y, z = q
    k = 1.0 / math.sqrt(w * w + x * x + y * y + z * z)
    return (k * w, k * x, k * y, k * z)


@kernel
def exp(turn: Vector) -> Quaternion:
    """The quaternion of a rotation vector."""
    x, y, z = turn
    h = 0.25 * (x * x + y * y + z * z)  # the half angle, squared
    if h < 1e-3:  # these series are exact to round-off here, and cheaper than sin and cos
        c = 1.0 - h * (1 / 2 - h * (1 / 24 - h * (1 / 720)))
        s = 0.5 - h * (1 / 12 - h * (1 / 240 - h * (1 / 10080)))
    else:
        half = math.sqrt(h)
        c, s = math.cos(half), 0.5 * math.sin(half) / half
    return (c, s * x, s * y, s * z)


@kernel
def from_roll_pitch_yaw(angles: Vector) -> Quaternion:
    """Turns about the fixed x, y and z axes, in that order."""
    roll, pitch, yaw = angles
    return multiply(exp((0.0, 0.0, yaw)), multiply(exp((0.0, pitch, 0.0)), exp((roll, 0.0, 0.0))))


@kernel
def log(q: Quaternion) -> Vector:
    """The shortest rotation vector of a unit quaternion."""
    v = (q[1], q[2], q[3])
    return scale(math.copysign(2.0 * math.atan2(norm(v), abs(q[0])), q[0]), direction(v))


@kernel
def twist(q: Quaternion) -> float:
    """The part of a rotation that is about the vertical, within ±π."""
    return 2.0 * math.atan2(math.copysign(1.0, q[0]) * q[3], abs(q[0]))


@kernel
def matrix(q: Quaternion) -> Matrix:
    """The rotation matrix of a unit quaternion."""
    w, x, y, z = q
    a, b, c = x + x, y + y, z + z
    xx, yy, zz, xy, xz, yz, wx, wy, wz = a * x, b * y, c * z, a * y, a * z, b * z, a * w, b * w, c * w
    return (
        (1.0 - yy - zz, xy - wz, xz + wy),
        (xy + wz, 1.0 - xx - zz, yz - wx),
        (xz - wy, yz + wx, 1.0 - xx - yy),
    )


@kernel
def rotate(q: Quaternion, v: Vector) -> Vector:
    return apply(matrix(q), v)
