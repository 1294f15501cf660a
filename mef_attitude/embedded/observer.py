"""The observer of the paper's Theorem 4.1. The letters are the paper's."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import expm
from scipy.optimize import minimize

from mef_attitude.core.arguments import Array, as_array
from mef_attitude.embedded.system import System
from mef_attitude.errors import InputError

SINGULAR = 1e-9  # an eigenvalue of P this small, beside the largest, counts as zero
PATIENCE = 10.0  # within `max_step`, Δ is followed for at most this many radians' worth of steps


@dataclass(frozen=True)
class Signals:
    """The system ξ̇ = −Uξ, y = Cξ and the weights of its errors, at one time."""

    U: Array  # (m, m), in the Lie algebra
    C: Array  # (n, m)
    y: Array  # (n,)
    R: Array  # (n, n)
    B: Array  # (m, l); l may be 0
    Q: Array  # (l, l)


class EmbeddedObserver:
    """Keeps the origin the minimum of the value function of the error e = X̂ξ.

    A step is at most `max_step` seconds, turns by at most `max_turn` = |Δ^∨ dt|, and changes P by at most the
    fraction `max_change`. None for that, with `rebase` off, gives the paper's scheme as printed.
    """

    def __init__(
        self,
        system: System,
        X: ArrayLike,
        H: ArrayLike,
        *,
        rebase: bool = True,
        max_step: float = 0.1,
        max_turn: float = 0.01,
        max_change: float | None = 0.05,
    ) -> None:
        if not (max_step > 0.0 and max_turn > 0.0 and (max_change is None or max_change > 0.0)):
            raise InputError("max_step, max_turn and max_change must be positive")
        shape = system.basis.shape[1:]
        self.system, self.rebase = system, rebase
        self.max_step, self.max_turn, self.max_change = max_step, max_turn, max_change
        self.t = 0.0
        self.X = as_array("X", X, shape)
        self.H = as_array("H", H, shape)
        self.eta: Array = np.zeros(shape[0])
        self.V = 0.0  # at the origin
        self.Delta = np.zeros(len(system.basis))  # Δ^∨ of the last step
        self._patience = PATIENCE
        self._upsilon = system.upsilon(system.origin)

    @property
    def estimate(self) -> Array:
        """ξ̂ = X̂⁻¹ξ̊."""
        return np.linalg.solve(self.X, self.system.origin)

    @property
    def residual(self) -> Array:
        """Υᵀη, which is zero at a critical point."""
        return self._upsilon.T @ self.eta

    @property
    def P(self) -> Array:
        """The Hessian on the manifold, which is positive semi-definite at a minimum."""
        return self._curvature(self.H, self.eta)

    def value(self, e: ArrayLike) -> float:
        """V_t(e). It is quadratic, so its value, gradient and Hessian at the origin give all of it."""
        offset = np.asarray(e) - self.system.origin
        return float(self.V + self.eta @ offset + 0.5 * offset @ self.H @ offset)

    def advance(self, duration: float, signals: Callable[[float, Array], Signals]) -> None:
        """Integrate for `duration` seconds. `signals(t, X̂)` gives the signals at each step."""
        if not 0.0 <= duration < np.inf:
            raise InputError(f"duration must be finite and not negative, not {duration}")
        end = self.t + duration
        while end - self.t > 1e-12 * max(duration, abs(end)):
            stop = min(end, self.t + self.max_step)
            self._patience = min(1.5 * self._patience, PATIENCE)
            for _ in range(math.ceil(self._patience / min(self.max_turn, self.max_change or 1.0))):
                self._step(signals(self.t, self.X), stop - self.t, follow=True)
                if stop - self.t <= 1e-12 * max(duration, abs(end)):
                    break
            else:  # the minimum is splitting or vanishing, and no finite Δ can follow it
                self._patience = 0.003 * PATIENCE  # it will go on doing so for a while
                self._step(signals(self.t, self.X), stop - self.t, follow=False)
        self.t = end

    def advance_sampled(self, duration: float, signals: Signals) -> None:
        """Integrate up to a sample: U held for `duration`, and C and y as measured at its end."""
        end = self.t + duration
        self.advance(duration, lambda t, _: replace(signals, C=signals.C @ expm((t - end) * signals.U)))

    def _curvature(self, H: Array, eta: Array) -> Array:
        P = self._upsilon.T @ (H @ self._upsilon + self.system.upsilon_bar(eta))
        return 0.5 * (P + P.T)  # what is not symmetric is proportional to the residual

    def _step(self, s: Signals, longest: float, follow: bool) -> None:
        """One step with the theorem's Δ; or, unless `follow`, one with none and then a descent."""
        system, H, eta, origin = self.system, self.H, self.eta, self.system.origin
        CX = s.C @ np.linalg.inv(self.X)
        noise = s.B @ np.linalg.solve(s.Q, s.B.T)
        nu = CX @ origin - s.y
        # Lemma 3.2 and its corollaries, before the terms in Δ.
        V_rate = 0.5 * float(nu @ s.R @ nu - eta @ noise @ eta)
        eta_rate = CX.T @ s.R @ nu - H @ noise @ eta
        H_rate = CX.T @ s.R @ CX - H @ noise @ H
        if not (np.isfinite(V_rate) and np.isfinite(H_rate).all() and np.isfinite(s.U).all()):
            raise InputError(f"the signals at t = {self.t:g} are not finite")
        if not follow:
            self._move(s.U, np.zeros_like(H), V_rate, eta_rate, H_rate, longest)
            self._descend()
            return

        # The theorem. Along a stabiliser or an unobserved direction P is singular, and Δ is left zero.
        values, axes = np.linalg.eigh(self.P)
        floor = SINGULAR * max(values[-1], longest * np.linalg.norm(H_rate), 1e-100)
        inverse = axes / np.where(np.abs(values) > floor, values, np.inf) @ axes.T
        self.Delta = inverse @ self._upsilon.T @ eta_rate
        Delta = system.wedge(self.Delta)
        moving_H_rate = H_rate - H @ Delta - Delta.T @ H
        moving_eta_rate = eta_rate - H @ Delta @ origin - Delta.T @ eta

        dt = min(longest, self.max_turn / max(float(np.linalg.norm(self.Delta)), 1e-300))
        if self.max_change is not None:
            whiten = axes / np.sqrt(np.maximum(values, 1e3 * floor))
            P_rate = whiten.T @ self._curvature(moving_H_rate, moving_eta_rate) @ whiten
            dt = min(dt, self.max_change / max(np.abs(np.linalg.eigvalsh(P_rate)).max(), 1e-300))
        self._move(s.U, Delta, V_rate - float(eta @ Delta @ origin), moving_eta_rate, moving_H_rate, dt)
        if self.max_change is not None and (values[0] < -floor or np.linalg.norm(inverse @ self.residual) > 1e-6):
            self._descend()

    def _move(self, U: Array, Delta: Array, V_rate: float, eta_rate: Array, H_rate: Array, dt: float) -> None:
        """A Lie-group Euler step."""
        self.X = expm(Delta * dt) @ self.X @ expm(U * dt)
        self.V += V_rate * dt
        self.eta = self.eta + eta_rate * dt
        self.H = self.H + 0.5 * (H_rate + H_rate.T) * dt
        self.t += dt
        if self.rebase and len(self.system.invariants):
            self._rebase()

    def _rebase(self) -> None:
        """Subtract forms that are constant on the manifold, until η has no part along their gradients.

        V on the manifold and P stay the same. For quaternions this is H ← H − λ₀I.
        """
        invariants = self.system.invariants
        gradients = invariants @ self.system.origin
        multipliers = np.linalg.lstsq(gradients.T, self.eta, rcond=None)[0]
        self.eta = self.eta - multipliers @ gradients
        self.H = self.H - np.einsum("i,ijk->jk", multipliers, invariants)

    def _descend(self) -> None:
        """Move X̂ to a minimum of V on the manifold, starting down the direction of least curvature."""
        system = self.system
        values, axes = np.linalg.eigh(self.P)
        size = np.linalg.norm(self.H) + np.linalg.norm(self.eta) + 1e-300
        start = 0.3 * axes[:, 0] * (values[0] < -SINGULAR * values[-1])
        found = minimize(lambda u: (self.value(system.exp(-u) @ system.origin) - self.V) / size, start, tol=1e-10)
        self._recentre(found.x)
        for _ in range(3):  # Newton's method takes the residual to round-off
            self._recentre(np.linalg.pinv(self.P, rcond=SINGULAR) @ self.residual)

    def _recentre(self, u: Array) -> None:
        """X̂ ← exp(u^∧) X̂, with the same value function in the new error's coordinates."""
        back = self.system.exp(-u)
        point = back @ self.system.origin
        self.V = self.value(point)
        self.eta = back.T @ (self.eta + self.H @ (point - self.system.origin))
        self.H = back.T @ self.H @ back
        self.X = np.linalg.solve(back, self.X)
