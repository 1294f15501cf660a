"""The value function ½ eᵀHe of the error quaternion e = q * q̂⁻¹, and its minimum on the unit sphere.

H = [[c, gᵀ], [g, P]] is held as (c, g, P). Adding a multiple of I changes the value on the sphere by a
constant only, so costs are written without such terms.
"""

import math

from mef_attitude.core.algebra import (
    Matrix,
    Quaternion,
    Symmetric,
    Vector,
    add_identity,
    add_pair,
    add_scaled,
    add_square,
    add_symmetric,
    apply,
    apply_symmetric,
    dot,
    invert,
    normalize,
    sandwich,
    scale,
)
from mef_attitude.core.kernel import kernel

Hessian = tuple[float, Vector, Symmetric]
Rows = tuple[Quaternion, Quaternion, Quaternion, Quaternion]

UNKNOWN_STDDEV = 20.0  # rad; the paper's H₀ = 0.01 ΥΥᵀ


@kernel
def centred(information: Symmetric, turn: Vector) -> Hessian:
    """The value function of a belief that the error is the rotation vector `turn`, with P = `information`."""
    angle = math.sqrt(dot(turn, turn))
    gibbs = scale(math.tan(0.5 * angle) / angle if angle > 0.0 else 0.5, turn)
    pull = apply_symmetric(information, gibbs)
    return (dot(gibbs, pull), scale(-1.0, pull), information)


@kernel
def add_vectors(hessian: Hessian, profile: Matrix) -> Hessian:
    """Add the paper's CᵀRC with R = I/σ², which is Wahba's cost.

    `profile` is Σ (R(q̂) z) z̊ᵀ / σ² over the measurements z of the references z̊.
    """
    c, g, p = hessian
    (xx, xy, xz), (yx, yy, yz), (zx, zy, zz) = profile
    torque = (yz - zy, zx - xz, xy - yx)
    stiffness = (yy + zz, xx + zz, xx + yy, -0.5 * (xy + yx), -0.5 * (xz + zx), -0.5 * (yz + zy))
    return (c, add_scaled(g, -2.0, torque), add_symmetric(p, 4.0, stiffness))


@kernel
def add_heading(hessian: Hessian, angle: float, weight: float) -> Hessian:
    """Add the rank-one cost of a heading error, 4 (wᵀe)² / σ² with w = (−sin ψ/2, 0, 0, cos ψ/2)."""
    sine, cosine = 2.0 * math.sin(0.5 * angle), math.cos(0.5 * angle)
    c, g, p = add_projection(hessian, (0.0, 0.0, cosine), sine, weight)
    return (c + weight * sine * sine, g, p)


@kernel
def add_projection(hessian: Hessian, row: Vector, value: float, weight: float) -> Hessian:
    """Add the cost of measuring `value` = `row` · θ, where θ ≈ 2 e_v is the rotation error.

    The cost's constant term stays constant on the whole sphere. Were it to fade with e_r, the minimum could
    escape a noisy `value` by sliding along a direction that nothing observes.
    """
    c, g, p = hessian
    return (c, add_scaled(g, -2.0 * weight * value, row), add_square(p, 4.0 * weight, row))


@kernel
def minimise(hessian: Hessian) -> tuple[Quaternion, Symmetric, Vector]:
    """The global minimiser v, and P and the residual Υᵀη once the estimate has moved to v * q̂."""
    c, g, p = hessian
    p = add_identity(p, -c)
    lowest, v = _lowest_eigenpair(g, p)
    w, u = v[0], (v[1], v[2], v[3])
    # The tangent directions at v, eᵢ * v, are the rows of [−u, M]. Taking λ₀I off re-bases H.
    m = ((w, -u[2], u[1]), (u[2], w, -u[0]), (-u[1], u[0], w))
    coupling = add_scaled(scale(-0.5 * lowest, u), -1.0, apply(m, g))
    information = add_pair(sandwich(m, add_identity(p, -lowest)), u, coupling)
    gradient = apply(m, add_scaled(apply_symmetric(p, u), w, g))
    return v, information, add_scaled(scale(dot(g, u), u), -1.0, gradient)


@kernel
def _lowest_eigenpair(g: Vector, p: Symmetric) -> tuple[float, Quaternion]:
    """Of [[0, gᵀ], [g, P]], by Newton's method on the eigenvalue for as long as P − λI ≻ 0 certifies it."""
    lowest = 0.0
    tolerance = 2e-16 * (p[0] + p[1] + p[2])
    for _ in range(5):
        inverse = invert(add_identity(p, -lowest), -1.0)
        x = apply_symmetric(inverse, g)
        size = dot(x, x)
        if inverse[0] == 0.0 or size > 1.0:
            break
        step = (dot(g, x) - lowest) / (1.0 + size)
        lowest += step
        # x moves with λ as dx/dλ = (P − λI)⁻¹ x. Following that far leaves an error of the second order only.
        nudge = scale(-step, apply_symmetric(inverse, x))
        if step * step * dot(nudge, nudge) <= tolerance * tolerance:
            return lowest, normalize((1.0, x[0] + nudge[0], x[1] + nudge[1], x[2] + nudge[2]))
    return _lowest_by_decomposition(g, p)


@kernel
def _lowest_by_decomposition(g: Vector, p: Symmetric) -> tuple[float, Quaternion]:
    """By Jacobi's method, since compiled code has no LAPACK. Each step clears h[0][1], and brings on the next pair."""
    xx, yy, zz, xy, xz, yz = p
    if not abs(xx + yy + zz + xy + xz + yz + g[0] + g[1] + g[2]) < math.inf:
        return math.nan, (math.nan, 0.0, 0.0, 0.0)
    h = ((0.0, g[0], g[1], g[2]), (g[0], xx, xy, xz), (g[1], xy, yy, yz), (g[2], xz, yz, zz))
    vectors = ((1.0, 0.0, 0.0, 0.0), (0.0, 1.0, 0.0, 0.0), (0.0, 0.0, 1.0, 0.0), (0.0, 0.0, 0.0, 1.0))
    clear = 0  # pairs in a row that needed no turn
    for step in range(60):
        off, gap = h[0][1], h[1][1] - h[0][0]
        clear = clear + 1 if abs(off) <= 1e-16 * (abs(h[0][0]) + abs(h[1][1])) else 0
        if clear == 6:
            break
        angle = 0.0 if clear else 0.5 * math.atan2(2.0 * off if gap >= 0.0 else -2.0 * off, abs(gap))
        a, b, c, d = _turned(h, angle, step)
        columns = ((a[0], b[0], c[0], d[0]), (a[1], b[1], c[1], d[1]), (a[2], b[2], c[2], d[2]))
        h, vectors = _turned(columns + ((a[3], b[3], c[3], d[3]),), angle, step), _turned(vectors, angle, step)
    lowest, (w, x, y, z) = h[0][0], vectors[0]
    for i in range(1, 4):
        if h[i][i] < lowest:
            lowest, (w, x, y, z) = h[i][i], vectors[i]
    return lowest, (-w, -x, -y, -z) if w < 0.0 else (w, x, y, z)


@kernel
def _turned(rows: Rows, angle: float, step: int) -> Rows:
    """Turn the first two rows, and reorder all so that any six steps turn each pair once."""
    (a, b, third, fourth), c, s = rows, math.cos(angle), math.sin(angle)
    first = (c * a[0] - s * b[0], c * a[1] - s * b[1], c * a[2] - s * b[2], c * a[3] - s * b[3])
    second = (s * a[0] + c * b[0], s * a[1] + c * b[1], s * a[2] + c * b[2], s * a[3] + c * b[3])
    return (first, third, fourth, second) if step % 2 else (third, fourth, first, second)
