"""The systems of equations whose solution curves are followed: cycles, and cycles at a bifurcation."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from jaxepi.core.bifurcations import BifurcationType
from jaxepi.core.tolerances import LAP_ERROR
from jaxepi.local import dense
from jaxepi.local.derivatives import Local

_DISTINCT = 1e-7  # how far, in units of the states' sizes, a cycle's points must be apart for its period to be prime


class Linearised(NamedTuple):
    """Rows and columns are in units of `scale`, so that no tolerance depends on the model's."""

    residual: np.ndarray
    jacobian: np.ndarray
    derivative: np.ndarray  # of the iterate, unscaled
    hessian: np.ndarray | None = None


@dataclass(frozen=True, eq=False)
class Problem:
    """Cycles of `period`, as z = (state, free values), inside the region from `low` to `high`."""

    local: Local
    period: int
    typical: np.ndarray  # the size of each state
    low: np.ndarray
    high: np.ndarray

    @property
    def may_have_borders(self) -> bool:
        # The non-standard scheme has corners of its own, but they multiply rates that are zero at an equilibrium.
        flow = self.local.prepared.system.flow
        return self.local.prepared.program.piecewise or bool(flow and flow.scheme == "nonstandard" and self.period > 1)

    def scale(self, z: np.ndarray) -> np.ndarray:
        return np.concatenate([self.typical + np.abs(z[: self.local.n]), self.high - self.low])

    def linearise(self, z: np.ndarray, scale: np.ndarray) -> Linearised:
        image, derivative = self.local.first(z, self.period)
        return Linearised(*self._fixed_point_rows(z, scale, image, derivative), derivative)

    def _fixed_point_rows(
        self, z: np.ndarray, scale: np.ndarray, image: np.ndarray, derivative: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        n = self.local.n
        return (image - z[:n]) / scale[:n], derivative * scale / scale[:n, None] - np.eye(n, len(z))

    def phases(self, z: np.ndarray) -> np.ndarray:
        """The same solution seen from each point of its cycle, as rows."""
        points = self.local.cycle(z, self.period)
        return np.hstack([points, np.tile(z[self.local.n :], (self.period, 1))])

    def apart(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """a - b for solutions along the last axis, with angles taken the short way round."""
        return self.local.angles.shortest((a - b).T).T

    def is_prime(self, z: np.ndarray, tolerance: float = _DISTINCT) -> bool:
        return bool((np.abs(self.apart(self.phases(z)[1:], z) / self.scale(z)).max(axis=1) > tolerance).all())

    def holds(self, z: np.ndarray) -> bool:
        """Whether plain steps bring z back. Unlike the corrector's test, this asks no derivative."""
        n = self.local.n
        return bool((np.abs(self.local.first(z, self.period)[0] - z[:n]) <= LAP_ERROR * self.scale(z)[:n]).all())


@cache
def pairs(count: int) -> tuple[np.ndarray, ...]:
    """The indices i and j of all pairs with i < j."""
    return np.triu_indices(count, 1)


def bialternate(A: np.ndarray, B: np.ndarray) -> np.ndarray:
    """With B = A, the matrix whose eigenvalues are the products of two of A's. B may have further axes."""
    i, j = (index[:, None] for index in pairs(len(A)))
    A = A.reshape(A.shape + (1,) * (B.ndim - 2))
    return (A[i, i.T] * B[j, j.T] + B[i, i.T] * A[j, j.T] - A[i, j.T] * B[j, i.T] - B[i, j.T] * A[j, i.T]) / 2


@dataclass(frozen=True, eq=False)
class CriticalProblem(Problem):
    """Cycles at a `bifurcation`: a test matrix is singular, which its least singular value measures.

    A transcritical point is a fold whose parameters cannot unfold it. That takes more equations than unknowns,
    and they are consistent.
    """

    bifurcation: BifurcationType

    def linearise(self, z: np.ndarray, scale: np.ndarray) -> Linearised:
        n = self.local.n
        image, derivative, hessian = self.local.second(z, self.period)
        residual, G = self._fixed_point_rows(z, scale, image, derivative)
        H = hessian * scale * scale[:, None] / scale[:n, None, None]
        if not np.isfinite(H).all() or not np.isfinite(G).all():
            return Linearised(residual * np.nan, G, derivative)
        A = G[:, :n] + np.eye(n)
        slopes = H[:, :n]
        if self.bifurcation.multiplier is None:
            M = bialternate(A, A) - np.eye(n * (n - 1) // 2)
            slopes = 2 * bialternate(A, slopes)
        else:
            M = A - self.bifurcation.multiplier * np.eye(n)
        U, singular, Vt = dense.svd(M)
        u = U[:, -1]
        turned = np.tensordot(u, slopes, 1)
        residuals = [residual, singular[-1:]]
        rows = [G, Vt[-1] @ turned]
        if self.bifurcation.crossing:
            du = -(U[:, :-1] / singular[:-1]) @ Vt[:-1] @ turned
            residuals.append(u @ G[:, n:])
            rows.append(np.tensordot(u, H[:, n:], 1) + G[:, n:].T @ du)
        return Linearised(np.concatenate(residuals), np.vstack(rows), derivative, hessian)
