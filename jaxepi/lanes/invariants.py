"""The multipliers of a cycle of up to three states, however many decades lie between them.

The coefficients of their polynomial are the traces of what a lap does to lengths, areas and the volume. Each of those
is a product of its own, so none is a small difference of another's large entries.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxepi.core.states import State, state_of
from jaxepi.lanes.eigenvalues import moduli
from jaxepi.lanes.maps import LaneMap, Matrix, choose_tree, largest, repeat, total
from jaxepi.lanes.matrices import CLOSED_FORM, cofactors, determinant, stacked
from jaxepi.lanes.rounding import just_inside


class _Scaled(NamedTuple):
    """exp(size) times `part`, since a long product leaves the floating range."""

    part: Array
    size: Array


def _actions(A: Matrix) -> list[Array]:
    """On lengths, areas and the volume, as far as there are states."""
    lower = [A, cofactors(A)] if len(A) == CLOSED_FORM else [A][: len(A) - 1]
    return [*map(stacked, lower), determinant(A)[None, None]]


def _times(A: Array, product: _Scaled) -> _Scaled:
    part = total((A[:, :, None] * product.part).swapaxes(0, 1))
    length = jnp.abs(part).max(axis=(0, 1))
    return _Scaled(part / jnp.where(length > 0, length, 1), product.size + jnp.log(length))


def _coefficients(f: LaneMap, x: Array, period: Array) -> list[_Scaled]:
    """The sums of the multipliers' products, one, two and three at a time."""

    def advance(f: LaneMap, lap: tuple[State, list[_Scaled]]) -> tuple[State, list[_Scaled]]:
        point, products = lap
        y, A = f.jacobian(just_inside(f, point))
        return f.angles.wrapped(f.step(point) if f.clamped else y, jnp), list(map(_times, _actions(A), products))

    zero = jnp.zeros_like(period)
    unit = [_Scaled(A, zero) for A in _actions(jnp.eye(f.size, dtype=x.dtype)[..., None] + zero)]
    _, products = repeat(
        period.max(), lambda k, lap: choose_tree(k < period, f.through(advance, lap), lap), (state_of(x), unit)
    )
    traces = [(total(part[i, i] for i in range(len(part))), size) for part, size in products]
    return [_Scaled(jnp.sign(trace), size + jnp.log(jnp.abs(trace))) for trace, size in traces]


def _largest_root(coefficients: Sequence[_Scaled]) -> Array:
    """The logarithm of its modulus, from the companion matrix in units of a bound on it."""
    level = largest(size / k for k, (_, size) in enumerate(coefficients, 1))
    top = [-((-1) ** k) * sign * jnp.exp(size - k * level) for k, (sign, size) in enumerate(coefficients, 1)]
    below = [[jnp.full_like(level, i == j) for j in range(len(top))] for i in range(len(top) - 1)]
    return jnp.where(level == -jnp.inf, level, level + jnp.log(moduli([top, *below])[0]))


def log_products(f: LaneMap, x: Array, period: Array) -> State:
    """The logarithms of the largest modulus, of the two largest together, and of all, for the cycle through `x`."""
    sums = _coefficients(f, x, period)
    found = [_largest_root(sums)][: f.size - 1]
    if f.size == CLOSED_FORM:
        # The polynomial whose roots are the multipliers' products in pairs.
        singly, in_pairs, whole = sums
        times_whole = (_Scaled(sign * whole.part, size + whole.size) for sign, size in (singly, whole))
        found.append(_largest_root([in_pairs, *times_whole]))
    return *found, sums[-1].size
