"""The moduli of the eigenvalues of many small matrices."""

from __future__ import annotations

from types import ModuleType

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxepi.core.arrays import Arr
from jaxepi.lanes.maps import Matrix, choose_tree, largest, total
from jaxepi.lanes.matrices import CLOSED_FORM, cofactors, descending, determinant, shifted, stacked

_CUBIC_STEPS = 8  # of Newton's method, which reach full precision from its starting bound


def moduli(A: Matrix) -> Array:
    """Largest first, and NaN for a matrix that is not finite."""
    return descending(moduli_by_qr(stacked(A)) if len(A) > CLOSED_FORM else _by_formula(A))


def skew(A: Arr, xp: ModuleType = jnp) -> Arr:
    """The size of a matrix in its best units, roughly. It far exceeds the moduli if eigenvectors nearly coincide."""
    return xp.sqrt(abs(A * A.swapaxes(0, 1)).max(axis=(0, 1)))


def certain_zeros(A: Array | np.ndarray) -> Array:
    """How many eigenvalues are zero by the matrix's form: one for each state that lies on no loop of its entries."""
    linked = jnp.asarray(A != 0)

    def peel(_: Array, kept: Array) -> Array:
        return kept & (linked & kept).any(axis=1) & (linked & kept[:, None]).any(axis=0)

    return total((~lax.fori_loop(0, len(A), peel, jnp.ones_like(linked[0]))).astype(A.dtype))


@jax.jit
def moduli_by_qr(A: Array) -> Array:
    """In no order. The native back end knows it by its name."""

    def one(matrix: Array) -> Array:
        # LAPACK may never return from a matrix that is not finite.
        finite = jnp.isfinite(matrix).all()
        return jnp.where(finite, jnp.abs(jnp.linalg.eigvals(jnp.where(finite, matrix, 0))), jnp.nan)

    # One at a time, since LAPACK's batches can deadlock JAX's thread pool.
    matrices = jnp.moveaxis(A.reshape(len(A), len(A), -1), -1, 0)
    return lax.map(one, matrices).T.reshape(A.shape[1:])


def _by_formula(A: Matrix) -> Array:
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
