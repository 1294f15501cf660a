"""The observer for one angle. Its embedding is (1, cos ψ, sin ψ), so a cost is a symmetric 3×3 matrix.

Such a cost can have two minima, half a turn apart: a track shows the line of travel long before it shows which
way the body faces along it. A belief therefore keeps the lead of one over the other beside its curvature.
"""

import math
from dataclasses import dataclass

from mef_attitude.core.algebra import Symmetric, Vector, add_square, apply_symmetric, dot
from mef_attitude.core.kernel import kernel

LINEAR = 4.0  # the information from which the angle's corrections are small enough to show its rate
GREATEST_LEAD = 100.0  # energy; later evidence must be able to undo it


@dataclass(slots=True)
class Belief:
    angle: float = 0.0
    information: float = 0.0  # 1/σ²
    lead: float = 0.0  # the energy by which the opposite angle is worse
    # The angle may turn at a steady rate, which is learnt from its corrections.
    rate: float = 0.0
    rate_variance: float = 0.0
    coupling: float = 0.0  # how much of a correction of the angle is one of the rate, 1/s


@kernel
def wrap(angle: float) -> float:
    return (angle + math.pi) % (2.0 * math.pi) - math.pi


@kernel
def embed(angle: float) -> Vector:
    return (1.0, math.cos(angle), math.sin(angle))


@kernel
def cost_at(cost: Symmetric, angle: float) -> float:
    point = embed(angle)
    return dot(point, apply_symmetric(cost, point))


@kernel
def add_angle(cost: Symmetric, angle: float, information: float) -> Symmetric:
    """Add the cost of measuring the angle itself: 2 (1 − cos(ψ − angle)) / σ²."""
    constant, cc, ss, c, s, cs = cost
    _, cosine, sine = embed(angle)
    return (constant + 2.0 * information, cc, ss, c - information * cosine, s - information * sine, cs)


@kernel
def add_belief(cost: Symmetric, belief: Belief) -> Symmetric:
    """Add the belief's value function, which is zero at its own angle."""
    _, cosine, sine = embed(belief.angle)
    directed = 0.25 * belief.lead
    line = add_square(cost, max(belief.information - directed, 0.0), (0.0, -sine, cosine))
    return add_angle(line, belief.angle, directed)


@kernel
def minimise(cost: Symmetric) -> tuple[float, float, float]:
    """The global minimiser, with its information and its lead."""
    _, cc, ss, c, s, cs = cost
    gap, axis = math.hypot(cc - ss, 2.0 * cs), 0.5 * math.atan2(-2.0 * cs, ss - cc)
    _, cosine, sine = embed(axis)  # the eigenvector of the lesser eigenvalue
    along, across = c * cosine + s * sine, s * cosine - c * sine
    # The minimum is −(along / m, across / (m + gap)), for the m > 0 that gives it unit length.
    m = max(abs(along), abs(across) - gap, 1e-30)
    for _ in range(6):
        x, y = (along / m) ** 2, (across / (m + gap)) ** 2
        if x + y > 1.0:
            m += (math.sqrt(x + y) - 1.0) * (x + y) / (x / m + y / (m + gap))
    y = min(max(-across / (m + gap), -1.0), 1.0)
    x = -math.copysign(math.sqrt(1.0 - y * y), along)
    return wrap(axis + math.atan2(y, x)), m + gap * x * x, -4.0 * (along * x + across * y)


@kernel
def least_energy(belief: Belief, cost: Symmetric) -> tuple[float, float]:
    """The energy that this cost would take, and the angle that the belief would move to."""
    total = add_belief(cost, belief)
    angle = minimise(total)[0]
    return max(cost_at(total, angle), 0.0), angle


@kernel
def absorb(belief: Belief, cost: Symmetric) -> float:
    """Move to the minimum. Returns the energy that it took."""
    total, angle, before = add_belief(cost, belief), belief.angle, belief.information
    belief.angle, belief.information, lead = minimise(total)
    belief.lead = min(lead, GREATEST_LEAD)
    if min(before, belief.information) > LINEAR:
        belief.rate += belief.coupling * 0.5 * wrap(2.0 * (belief.angle - angle))
        belief.rate_variance -= belief.coupling**2 * (1.0 / before - 1.0 / belief.information)
    else:
        belief.coupling = 0.0
    return max(cost_at(total, belief.angle), 0.0)


@kernel
def drift(belief: Belief, time: float, density: float, rate_density: float) -> None:
    """Let the angle turn at its rate, and both wander with these noise densities."""
    variance = 1.0 / (belief.information + 1e-9)
    belief.rate_variance = max(belief.rate_variance, belief.coupling**2 * variance)
    shared = belief.coupling * variance + belief.rate_variance * time
    variance += (density + belief.coupling * variance + shared) * time
    belief.angle = wrap(belief.angle + belief.rate * time)
    belief.information, belief.coupling = 1.0 / variance, shared / variance
    belief.rate_variance += rate_density * time
    belief.lead = min(belief.lead, 4.0 * belief.information)


@kernel
def forget(belief: Belief) -> None:
    """The angle, but not its rate."""
    belief.information = belief.lead = belief.coupling = 0.0
