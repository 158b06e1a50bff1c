"""Determinants and cofactors of up to three states, where their terms may cancel and leave only rounding.

A fused multiply-add leaves some even of two equal columns. Such a value becomes 0 or, where `raised`, the most that
rounding could hide.
"""

from __future__ import annotations

import itertools
import math

import jax.numpy as jnp
from jax import Array

from jaxepi.lanes.maps import Matrix, total
from jaxepi.lanes.matrices import CLOSED_FORM, determinant, stacked

_CANCELLED = 8  # roundings of its terms, within which a determinant is 0


def clear_determinant(A: Matrix, raised: Array | None = None) -> Array:
    orders = itertools.permutations(range(len(A)))
    terms = total(jnp.abs(math.prod(row[j] for row, j in zip(A, order))) for order in orders)
    value = determinant(A)
    noise = _CANCELLED * jnp.finfo(value.dtype).eps
    cancelled = jnp.abs(value) < noise * terms
    if raised is None:
        return jnp.where(cancelled, 0, value)
    if len(A) == CLOSED_FORM:
        # Where the cofactors cancel too, rounding the entries moves the determinant by far less than its terms.
        terms = jnp.abs(stacked(A) * stacked(clear_cofactors(A, raised))).sum(axis=(0, 1))
    return jnp.where(cancelled, jnp.where(raised, noise * terms, 0), value)


def clear_cofactors(A: Matrix, raised: Array | None = None) -> Matrix:
    """For three states, where taking the other rows and columns in cyclic order gives the sign."""
    others = [(k - 2, k - 1) for k in range(CLOSED_FORM)]
    return [
        [clear_determinant([[A[i][j] for j in columns] for i in rows], raised) for columns in others] for rows in others
    ]
