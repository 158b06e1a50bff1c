"""Numbers with a power of two set aside, for steps so steep that a product of slopes would underflow.

A step into a trough of 1e-110 shrinks a volume by 1e-330. Scaling by a power of two is exact, so true zeros stay.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxepi.core.states import Rows, State, each
from jaxepi.lanes.maps import Matrix, largest, total
from jaxepi.lanes.matrices import CLOSED_FORM, stacked
from jaxepi.lanes.minors import clear_cofactors, clear_determinant


class Scaled(NamedTuple):
    """exp(size) times `part`."""

    part: Array
    size: Array


def _exponent(x: Array) -> Array:
    """Binary; that of 0 is one below the least."""
    limits = jnp.finfo(x.dtype)
    bits = lax.bitcast_convert_type(lax.stop_gradient(jnp.abs(x)), f"int{limits.bits}")
    return (bits >> limits.nmant) + (limits.minexp - 1)


def _shifted(x: Array, power: Array) -> Array:
    limits = jnp.finfo(x.dtype)
    biased = jnp.clip(power, limits.minexp, limits.maxexp - 1) - (limits.minexp - 1)
    return x * lax.bitcast_convert_type(biased << limits.nmant, x.dtype)


def at_level(v: Rows) -> tuple[State, Array]:
    """`v` with its largest entry near 1, and the power of two that was taken out."""
    top = _exponent(largest(each(jnp.abs, v)))
    return each(lambda part: _shifted(part, -top), v), top


def e_folds(power: Array, like: Array) -> Array:
    return power.astype(like.dtype) * math.log(2)


def _gathered(entries: Array, powers: Array) -> Scaled:
    """A matrix, of which each entry has its own power of two."""
    top = (_exponent(entries) + powers).max(axis=(0, 1))
    return Scaled(_shifted(entries, powers - top), e_folds(top, entries))


def actions(A: Matrix, raised: Array | None = None) -> list[Scaled]:
    """The matrices by which a Jacobian acts on lengths, areas and the volume, as far as there are states."""
    rows, down = zip(*map(at_level, A))
    columns, across = zip(*map(at_level, zip(*rows)))
    balanced = tuple(zip(*columns))
    own = jnp.stack(down)[:, None] + jnp.stack(across)
    whole = total(down) + total(across)
    lower = [(stacked(balanced), own)][: len(A) - 1]
    if len(A) == CLOSED_FORM:
        lower.append((stacked(clear_cofactors(balanced, raised)), whole - own))
    volume = clear_determinant(balanced, raised)
    return [*(_gathered(*action) for action in lower), Scaled(volume[None, None], e_folds(whole, volume))]
