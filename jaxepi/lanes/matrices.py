"""Linear algebra on many small matrices at once, elementwise: library solvers take one matrix at a time."""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from types import ModuleType
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxepi.core.arrays import Arr
from jaxepi.core.model import State
from jaxepi.lanes.maps import Matrix, choose_tree, largest, total

CLOSED_FORM = 3  # the largest size with explicit formulas
_CUBIC_STEPS = 8  # of Newton's method, which reach full precision from its starting bound

Stored = Callable[..., tuple[Array, ...]]  # as `LaneMap.stored`


def times(A: Matrix, v: Sequence[Array]) -> State:
    return tuple(total(row[j] * part for j, part in enumerate(v)) for row in A)


def shifted(A: Matrix, amount: Array | float) -> Matrix:
    """A - amount * I."""
    if len(A) > CLOSED_FORM:
        return stacked(A) - amount * jnp.eye(len(A), dtype=A[0][0].dtype)[..., None]
    return tuple(tuple(row[j] - amount if i == j else row[j] for j in range(len(A))) for i, row in enumerate(A))


def cofactors(A: Matrix) -> Matrix:
    if len(A) == 1:
        return ((jnp.ones_like(A[0][0]),),)
    if len(A) == 2:
        return (A[1][1], -A[1][0]), (-A[0][1], A[0][0])
    return tuple(
        tuple(A[i - 2][j - 2] * A[i - 1][j - 1] - A[i - 2][j - 1] * A[i - 1][j - 2] for j in range(3)) for i in range(3)
    )


def determinant(A: Matrix) -> Array:
    return total(A[0][j] * cofactor for j, cofactor in enumerate(cofactors(A)[0]))


def solve(A: Matrix, b: Array | State, stored: Stored = operator.call) -> tuple[State, Array]:
    """The solution of A x = b, and the sign of det A. Each entry of b may hold several right-hand sides.

    In a hot loop, pass the map's `stored`.
    """
    if len(A) > CLOSED_FORM:
        return _eliminate(A, b, stored)
    C = cofactors(A)
    det = determinant(A)
    inverse = 1 / det
    return tuple(total(C[i][j] * b[i] for i in range(len(A))) * inverse for j in range(len(A))), jnp.sign(det)


@jax.jit
def solve_one(A: Array, b: Array) -> Array:
    """For the public kernels. Under a wide vmap, two of LAPACK's solves at once can deadlock JAX's thread pool."""
    dtype = jnp.result_type(A, b)
    return jnp.stack(_eliminate(A.astype(dtype), b.astype(dtype), operator.call)[0])


class _Elimination(NamedTuple):
    augmented: Array
    unused: Array  # 1 for each row that has not been a pivot
    sign: Array  # of the determinant


def _eliminate(A: Matrix, b: Array | State, stored: Stored) -> tuple[State, Array]:
    """Gauss-Jordan elimination with partial pivoting. Each lane marks its own pivot rows, and none are swapped."""
    n = len(A)
    A = stacked(A)
    b = stacked(b)
    lanes = A.shape[2:]
    several = b.ndim == A.ndim
    real = jnp.finfo(A.dtype).dtype
    number = jnp.arange(n, dtype=real).reshape(-1, *(1,) * len(lanes))

    def find_pivot(k: Array, M: Array, unused: Array) -> tuple[Array, Array, Array, Array]:
        column = lax.dynamic_index_in_dim(M, k, 1, keepdims=False)
        size = lax.stop_gradient(jnp.abs(column)) * unused
        # XLA stores the result of a square root or a division, where it would compute others again for each use.
        first = jnp.sqrt(largest(jnp.where(size == largest(size), (n - number) ** 2, 0)))
        place = n - jnp.floor(first + 0.5)
        chosen = (number == place).astype(real)
        pivot = total(chosen * column)
        skipped = total(jnp.where(number < place, unused, 0))
        turn = jnp.sign(pivot) * (1 - 2 * (skipped - 2 * jnp.floor(skipped / 2)))
        return chosen, total(chosen[:, None] * M) / pivot, column, turn

    def clear_column(k: Array, carry: _Elimination) -> _Elimination:
        M, unused, sign = carry
        chosen, row, column, turn = stored(find_pivot, k, M, unused)
        return _Elimination(
            jnp.where(chosen[:, None] > 0, row, M - column[:, None] * row), unused - chosen, sign * turn
        )

    augmented = jnp.concatenate([A, b if several else b[:, None]], axis=1)
    start = _Elimination(augmented, jnp.ones((n, *lanes), real), jnp.ones(lanes, A.dtype))
    M, _, sign = lax.fori_loop(0, n, clear_column, start)
    # What is left of A is a permutation.
    x = total(M[i, :n, None] * M[i, n:] for i in range(n))
    return tuple(x if several else x[:, 0]), sign


def stacked(A: Matrix) -> Array:
    return jnp.stack([stacked(row) for row in A]) if isinstance(A, Sequence) else A


def moduli_or_matrix(A: Matrix) -> Array:
    """The moduli of the eigenvalues where a formula gives them, else the matrix, for `finish_moduli`."""
    if len(A) > CLOSED_FORM:
        return stacked(A)
    if len(A) == 1:
        return jnp.abs(A[0][0])[None]
    # Centring keeps the digits of clustered eigenvalues, as a small Euler step gives.
    centre = total(A[i][i] for i in range(len(A))) / len(A)
    B = shifted(A, centre)
    if len(A) == 2:
        return jnp.stack(_pair(centre, -determinant(B)))
    p = total(cofactors(B)[i][i] for i in range(3))
    t = _outer_root(p, -determinant(B))
    return jnp.stack([jnp.abs(centre + t), *_pair(centre - t / 2, -p - 3 / 4 * t * t)])


def _pair(mean: Array, discriminant: Array) -> tuple[Array, Array]:
    """The moduli of mean ± sqrt(discriminant)."""
    spread = jnp.sqrt(jnp.abs(discriminant))
    both = jnp.sqrt(mean * mean + jnp.abs(discriminant))
    return choose_tree(discriminant < 0, (both, both), (jnp.abs(mean + spread), jnp.abs(mean - spread)))


def _outer_root(p: Array, q: Array) -> Array:
    """The real root of t^3 + p t + q that is opposite in sign to q. It is simple, so it is well conditioned."""
    r = jnp.abs(q)
    # From this upper bound the cubic is convex and increasing, so Newton's method falls straight to the root.
    t = largest([jnp.sqrt(jnp.maximum(-2 * p, 0)), jnp.cbrt(2 * r)])
    t = lax.fori_loop(0, _CUBIC_STEPS, lambda _, t: jnp.where(t > 0, (2 * t**3 + r) / (3 * t * t + p), t), t)
    return jnp.where(q > 0, -t, t)


def finish_moduli(found: np.ndarray) -> np.ndarray:
    """Sorted moduli, largest first and lanes last, from the result of `moduli_or_matrix`."""
    if found.ndim == 3:
        finite = np.isfinite(found).all(axis=(0, 1))
        moduli = np.full(found.shape[1:], np.nan)
        moduli[:, finite] = np.abs(np.linalg.eigvals(np.moveaxis(found[..., finite], -1, 0))).T
        found = moduli
    return descending(found, np)


def descending(rows: Arr, xp: ModuleType) -> Arr:
    """Sort along the first axis. For a few rows, exchanges are much faster than a sort for each lane."""
    if len(rows) > CLOSED_FORM:
        return xp.where(xp.isnan(rows).any(axis=0), xp.nan, -xp.sort(-rows, axis=0))
    order = list(rows)
    for i in (0, 1, 0)[: max(2 * len(order) - 3, 0)]:
        order[i], order[i + 1] = xp.maximum(order[i], order[i + 1]), xp.minimum(order[i], order[i + 1])
    return xp.stack(order)
