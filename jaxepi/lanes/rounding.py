"""What rounding can do to a state, and the one test that a point is fixed."""

from __future__ import annotations

from collections.abc import Sequence

import jax.numpy as jnp
from jax import Array

from jaxepi.core.states import State, as_array, each, picked, replaced, state_of
from jaxepi.core.tolerances import FIXED_POWER, HAIR_POWER
from jaxepi.lanes.maps import LaneMap, largest

NOISE = 16  # units in the last place that one evaluation may be off by
_PILED_UP = 1e5  # the same, once slow decay has added up many steps' worth
_MOST_SPARED_POWER = -1 / 3  # of eps; single precision has too few digits to spare that many
_MOST_SPILT = 10  # times the largest state: where the Jacobian is huge, it must not excuse a large residual


def bounded_spill(spilt: Array, sizes: Array) -> Array:
    """`spilt` holds, for each state, the size of the numbers whose rounding ends up in it, as N does in N - S - I."""
    return jnp.minimum(spilt, _MOST_SPILT * largest(sizes))


def rounding_floor(spilt: Array) -> Array:
    """The level at which rounding can hold a state that should be zero."""
    eps = float(jnp.finfo(spilt.dtype).eps)
    return eps * min(_PILED_UP, eps**_MOST_SPARED_POWER) * spilt


def is_underflowing(size: Array) -> Array:
    """Whether a state is so small that some terms of its equation may underflow, and others not.

    In I + h*(new - g*I), the loss is 0 before I is. So a state that dies out can stall there, or dip below zero.
    """
    limits = jnp.finfo(size.dtype)
    return size < float(limits.tiny / limits.eps)


def just_inside(f: LaneMap, x: State, infected: Sequence[int] = ()) -> State:
    """Move absent `infected` a hair above zero, so that 0/0 and a corner are read from the feasible side.

    In a clamped map so do all other absent states, and those that rounding has left just below zero, unless all are.
    """
    size = largest(each(jnp.abs, x))
    eps = float(jnp.finfo(size.dtype).eps)
    if f.clamped:
        x = each(
            lambda value: jnp.where((value <= 0) & (value >= -NOISE * eps * size), eps**HAIR_POWER * size, value), x
        )
    hair = eps**HAIR_POWER * jnp.where(size > 0, size, 1)
    return replaced(x, infected, each(lambda value: jnp.where(value == 0, hair, value), picked(x, infected)))


def is_fixed(f: LaneMap, x: Array, slack: Array) -> Array:
    """Whether one plain step of the map leaves these very numbers where they are. No derivative has a say."""
    moved = f.angles.shortest(as_array(f.step(state_of(x))) - x, jnp)
    allowed = float(jnp.finfo(x.dtype).eps) ** FIXED_POWER * jnp.abs(x) + slack
    return ~largest(~(jnp.abs(moved) <= allowed))
