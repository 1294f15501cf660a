"""A group and its manifold, from a basis of the Lie algebra and an origin (the paper's sections 2 and 3)."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import expm

from mef_attitude.core.arguments import Array, as_array
from mef_attitude.errors import InputError


class System:
    """M = {X⁻¹ξ̊ : X ∈ G} ⊂ ℝᵐ, for the group whose algebra has this (d, m, m) `basis`.

    `invariants` are symmetric (m, m) matrices A for which ξᵀAξ is constant on M; the observer re-bases with
    them. By default that is the identity if the group keeps the norm, and nothing otherwise.
    """

    def __init__(self, basis: ArrayLike, origin: ArrayLike, invariants: ArrayLike | None = None) -> None:
        self.basis, self.origin = as_array("basis", basis), as_array("origin", origin)
        m = self.origin.size
        if self.origin.ndim != 1 or self.basis.ndim != 3 or self.basis.shape[1:] != (m, m):
            raise InputError(f"basis must be (d, m, m) and origin (m,), not {self.basis.shape} and {self.origin.shape}")
        flat = self.basis.reshape(len(self.basis), -1)
        if np.linalg.matrix_rank(flat) < len(flat):
            raise InputError("the basis is linearly dependent; leave out the matrices that repeat others")
        self._vee = np.linalg.pinv(flat.T)
        brackets = self.basis[:, None] @ self.basis - self.basis @ self.basis[:, None]
        if not np.allclose(self.wedge(self.vee(brackets)), brackets):
            raise InputError("the basis spans no Lie algebra; add the matrices that its commutators need")
        if invariants is None:
            invariants = [np.eye(m)] if np.allclose(self.basis, -self.basis.swapaxes(1, 2)) else []
        self.invariants = as_array("invariants", invariants).reshape(-1, m, m)

    def wedge(self, u: ArrayLike) -> Array:
        return np.einsum("...i,ijk->...jk", np.asarray(u), self.basis)

    def vee(self, U: Array) -> Array:
        return U.reshape(*U.shape[:-2], -1) @ self._vee.T

    def exp(self, u: ArrayLike) -> Array:
        return expm(self.wedge(u))

    def upsilon(self, xi: Array) -> Array:
        """Υ_ξ, (m, d): Υ_ξ Δ^∨ = Δ ξ."""
        return (self.basis @ xi).T

    def upsilon_bar(self, xi: Array) -> Array:
        """Ῡ_ξ, (m, d): Ῡ_ξ Δ^∨ = Δᵀ ξ."""
        return (xi @ self.basis).T

    def adjoint(self, X: Array) -> Array:
        """Ad_X^∨, (d, d): Ad_X^∨ U^∨ = (X U X⁻¹)^∨."""
        return self.vee(X @ self.basis @ np.linalg.inv(X)).T
