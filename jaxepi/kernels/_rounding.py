"""What rounding can do to a state, and the one test that a point is fixed."""

from __future__ import annotations

import jax.numpy as jnp
from jax import Array

from jaxepi.kernels._lanes import LaneMap, largest

NOISE = 16  # units in the last place that one evaluation may be off by
_PILED_UP = 1e5  # the same, once slow decay has added up many steps' worth
_MOST_SPILT = 10  # times the largest state: where the Jacobian is huge, it must not excuse a large residual


def bounded_spill(spilt: Array, sizes: Array) -> Array:
    """`spilt` holds, for each state, the size of the numbers whose rounding ends up in it, as N does in N - S - I."""
    return jnp.minimum(spilt, _MOST_SPILT * largest(sizes))


def rounding_floor(spilt: Array) -> Array:
    """The level at which rounding can hold a state that should be zero."""
    eps = float(jnp.finfo(spilt.dtype).eps)
    # Single precision has too few digits to spare that many.
    return eps * min(_PILED_UP, eps ** (-1 / 3)) * spilt


def is_fixed(f: LaneMap, x: Array, slack: Array) -> Array:
    """Whether one plain step of the map leaves these very numbers where they are. No derivative has a say."""
    moved = f.angles.shortest(jnp.stack(f.step(tuple(x))) - x, jnp)
    allowed = float(jnp.finfo(x.dtype).eps) ** 0.4 * jnp.abs(x) + slack
    return ~largest(~(jnp.abs(moved) <= allowed))
