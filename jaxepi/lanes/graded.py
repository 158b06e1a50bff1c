"""The multipliers of a cycle of any number of states, however many decades lie between them.

A plain product of Jacobians rounds away all that is far below its largest entry. Here a frame is carried round the
cycle and made triangular after each step, as in periodic subspace iteration, so that each row keeps a scale of its own.
"""

from __future__ import annotations

import math
from types import ModuleType
from typing import Generic, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxepi.core.arrays import Arr
from jaxepi.core.states import State, as_array, state_of
from jaxepi.core.tolerances import EPS
from jaxepi.lanes.eigenvalues import moduli
from jaxepi.lanes.maps import LaneMap, choose_tree, identity, largest, repeat, row_numbers, total
from jaxepi.lanes.rounding import just_inside
from jaxepi.lanes.tangents import generic_frame

_LEAD_LAPS = 2  # before the one that counts: each parts the frame's vectors by the ratio of their multipliers
_MOST_LEAD_STEPS = 64  # for a short cycle, which gets one for each state, so that a chain of delays can empty
# Of eps: how far above a multiplier the larger ones are held. Lowering them errs by the inverse cube of that ratio, and
# rounding by eps times it.
_HEADROOM_POWER = -0.25


class Graded(NamedTuple, Generic[Arr]):
    """A matrix whose eigenvalues are the multipliers. Its rows are exp(sizes) times `rows`, and tend to shrink."""

    rows: Arr
    sizes: Arr
    growth: Arr  # the logarithm of each vector's own, which is near that of its multiplier


class _Lap(NamedTuple):
    x: State
    frame: Array  # [state, vector], in the states' units
    product: Graded[Array]  # triangular: the first frame's image is the present frame times this


def _entry(array: Array, k: Array, axis: int = 0) -> Array:
    return lax.dynamic_index_in_dim(array, k, axis, keepdims=False, allow_negative_indices=False)


def _eliminated(column: Array, vectors: Array) -> tuple[Array, Array, Array]:
    """`column` with a largest entry of 1, how much of that each vector holds, and the vectors without it.

    Unlike a projection, this leaves exact zeros, so a step that is singular by its form gives the multiplier 0.
    """
    chosen = row_numbers(column) == jnp.argmax(jnp.abs(column), axis=0)
    pivot = total(jnp.where(chosen, column, 0))
    direction = column / jnp.where(pivot == 0, 1, pivot)
    held = total(jnp.where((chosen & (pivot != 0))[:, None], vectors, 0))
    return direction, held, jnp.where((chosen & (pivot != 0))[:, None], 0, vectors - direction[:, None] * held)


def _with_row(product: Graded[Array], k: Array, held: Array) -> Graded[Array]:
    """Row k of a triangular factor, multiplied into the product."""
    here = row_numbers(held) == k
    sizes = jnp.where((row_numbers(held) >= k) & (held != 0), product.sizes, -jnp.inf)
    top = largest(sizes)
    row = total(jnp.where(sizes == -jnp.inf, 0, held * jnp.exp(sizes - top))[:, None] * product.rows)
    length = largest(jnp.abs(row))
    return Graded(
        rows=jnp.where(here[:, None], row / jnp.where(length > 0, length, 1), product.rows),
        sizes=jnp.where(here, top + jnp.log(length), product.sizes),
        growth=jnp.where(here, product.growth + jnp.log(jnp.abs(_entry(held, k))), product.growth),
    )


def _advance(f: LaneMap, lap: _Lap, unit: Array) -> _Lap:
    y, images = f.push(just_inside(f, lap.x), state_of(lap.frame * unit[:, None]))

    def clear(k: Array, both: tuple[Array, Graded[Array]]) -> tuple[Array, Graded[Array]]:
        frame, product = both
        direction, held, rest = _eliminated(_entry(frame, k, axis=1), frame)
        number = row_numbers(frame)
        frame = jnp.where(number > k, rest, jnp.where(number == k, direction[:, None], frame))
        return frame, _with_row(product, k, held)

    frame, product = lax.fori_loop(0, f.size, clear, (as_array(images) / unit[:, None], lap.product))
    return _Lap(f.angles.wrapped(f.step(lap.x) if f.clamped else y, jnp), frame, product)


def _closed(first: Array, end: _Lap) -> Graded[Array]:
    """The product times the last frame in terms of the first. That is similar to the plain product."""

    def add(k: Array, both: tuple[Array, Array]) -> tuple[Array, Array]:
        vectors, rows = both
        _, held, rest = _eliminated(_entry(first, k, axis=1), vectors)
        return rest, rows + _entry(end.product.rows, k, axis=1)[:, None] * held

    return end.product._replace(rows=lax.fori_loop(0, len(first), add, (end.frame, jnp.zeros_like(first)))[1])


def graded_lap(f: LaneMap, x: Array, period: Array, scale: Array) -> Graded[Array]:
    """Of the cycle through `x`. `scale` is what counts as large for each state."""
    unit = as_array(f.restrict(scale))
    nothing = Graded(as_array(identity(f.size, period)), jnp.zeros_like(unit), jnp.zeros_like(unit))
    laps = 1 + jnp.maximum(_LEAD_LAPS, jnp.ceil(min(f.size, _MOST_LEAD_STEPS) / (period * f.substeps)))

    def one_step(k: Array, lap: _Lap) -> _Lap:
        return choose_tree(k < period, f.through(lambda g, old: _advance(g, old, unit), lap), lap)

    def one_lap(k: Array, both: tuple[Array, _Lap]) -> tuple[Array, _Lap]:
        first = both[1].frame
        return choose_tree(k < laps, (first, repeat(period.max(), one_step, _Lap(state_of(x), first, nothing))), both)

    frame = jnp.zeros_like(nothing.rows) + generic_frame(f.size)[..., None].astype(x.dtype)
    return _closed(*repeat(laps.max(), one_lap, (frame, _Lap(state_of(x), frame, nothing))))


def around(product: Graded[Arr], known: Arr, k: Array | int, xp: ModuleType = jnp) -> tuple[Arr, Arr]:
    """A matrix whose k-th largest eigenvalue is the k-th multiplier over exp(level), and that level.

    `known` begins with the logarithms of the larger multipliers. Their rows are lowered, so that they hide nothing.
    """
    number = np.arange(len(known))[:, None]
    before = number < k
    # What the earlier vectors grew by, beyond their multipliers, they took from this one.
    own = xp.where(number <= k, product.growth, 0).sum(axis=0) - xp.where(before, known, 0).sum(axis=0)
    level = xp.fmax(own, xp.where(number > k, product.growth, -np.inf).max(axis=0))
    headroom = _HEADROOM_POWER * math.log(EPS)
    finite = xp.where(level > -np.inf, level, 0)
    divisors = xp.where(before, xp.maximum(known - headroom, finite), finite)
    return xp.exp(product.sizes - divisors)[:, None] * product.rows, level


def log_moduli(product: Graded[Array], known: Array, count: Array) -> Array:
    """Those of the largest multipliers, as many as `known` has rows. Its first `count` are kept."""

    def find(k: Array, found: Array) -> Array:
        matrix, level = around(product, found, k)
        return jnp.where((row_numbers(found) == k) & (k >= count), level + jnp.log(_entry(moduli(matrix), k)), found)

    padded = jnp.concatenate([known, product.growth[len(known) :]])
    first = count.min().astype(jnp.int32)
    return repeat(len(known) - first, lambda k, found: find(first + k, found), padded)[: len(known)]
