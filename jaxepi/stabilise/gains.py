"""The linear algebra of control: which gains put the multipliers inside the unit circle."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

_AT_ONE = 1e-12  # a real part this near 1 leaves no sigma but what rounding makes
_REACHED = 1e-9  # what a further direction adds to those within reach, beside the largest entry of A


def hybrid_limit(multipliers: np.ndarray) -> float:
    """|1 + sigma (mu - 1)| < 1 for every multiplier exactly when sigma is between 0 and this. 0 if no sigma does."""
    if (multipliers.real >= 1 - _AT_ONE).any():
        return 0.0
    return float((2 * (1 - multipliers.real) / np.abs(multipliers - 1) ** 2).min())


class Reach(NamedTuple):
    """What the input b can move in x -> A x + b u, in coordinates where the states have the sizes `unit`."""

    basis: np.ndarray  # orthonormal, with the controllable directions first
    matrix: np.ndarray  # A in that basis
    size: int
    strength: float
    unit: np.ndarray

    @classmethod
    def of(cls, A: np.ndarray, b: np.ndarray, unit: np.ndarray) -> Reach:
        A = A * unit / unit[:, None]
        b = b / unit
        found = np.zeros((len(A), 0))
        following = b
        while found.shape[1] < len(A):
            length = np.linalg.norm(following)
            if not length > (_REACHED * np.abs(A).max() if found.size else 0):
                break
            found = np.column_stack([found, following / length])
            following = A @ found[:, -1]
            for _ in range(2):
                following = following - found @ (found.T @ following)
        basis = np.linalg.qr(np.column_stack([found, np.eye(len(A))]))[0]
        return cls(basis, basis.T @ A @ basis, found.shape[1], float(basis[:, 0] @ b), unit)

    @property
    def movable(self) -> np.ndarray:
        return np.linalg.eigvals(self.matrix[: self.size, : self.size])

    @property
    def stuck(self) -> np.ndarray:
        return np.linalg.eigvals(self.matrix[self.size :, self.size :])

    def gain(self, poles: Sequence[complex] | np.ndarray) -> np.ndarray:
        """p such that A - b p has `poles` for its movable multipliers: Ackermann's formula, in Hessenberg form."""
        if not self.size:
            return np.zeros(len(self.unit))
        H = self.matrix[: self.size, : self.size]
        row = np.eye(self.size, dtype=complex)[-1]
        for pole in poles:
            row = row @ H - pole * row
        return self.basis[:, : self.size] @ row.real / (self.strength * np.prod(np.diag(H, -1))) / self.unit


def marginal_lines(A: np.ndarray, row: int) -> list[dict[str, float]]:
    """constant + p1 * (...) + p2 * (...) = 0 where a planar map has det = 1, a multiplier 1, and a multiplier -1."""
    trace = np.array([np.trace(A), *-np.eye(2)[row]])
    det = np.array([np.linalg.det(A), *([-A[1, 1], A[1, 0]] if row == 0 else [A[0, 1], -A[0, 0]])])
    one = np.array([1.0, 0, 0])
    return [
        dict(zip(("constant", "p1", "p2"), (line + 0.0).tolist()))
        for line in (det - one, one - trace + det, one + trace + det)
    ]
