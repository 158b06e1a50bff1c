"""The multipliers of a cycle of up to three states, however many decades lie between them.

The coefficients of their polynomial are the traces of what a lap does to lengths, areas and the volume. Each of those
is a product of its own, so none is a small difference of another's large entries.
"""

from __future__ import annotations

from collections.abc import Sequence

import jax.numpy as jnp
from jax import Array

from jaxepi.core.states import State, state_of
from jaxepi.lanes.eigenvalues import moduli
from jaxepi.lanes.levels import Scaled, actions
from jaxepi.lanes.maps import LaneMap, choose_tree, largest, repeat, total
from jaxepi.lanes.matrices import CLOSED_FORM
from jaxepi.lanes.rounding import just_inside


def _times(A: Scaled, product: Scaled) -> Scaled:
    part = total((A.part[:, :, None] * product.part).swapaxes(0, 1))
    length = jnp.abs(part).max(axis=(0, 1))
    return Scaled(part / jnp.where(length > 0, length, 1), A.size + product.size + jnp.log(length))


def _coefficients(f: LaneMap, x: Array, period: Array, raised: Array | None) -> list[Scaled]:
    """The sums of the multipliers' products, one, two and three at a time."""

    def advance(f: LaneMap, lap: tuple[State, list[Scaled]]) -> tuple[State, list[Scaled]]:
        point, products = lap
        y, A = f.jacobian(just_inside(f, point))
        longer = list(map(_times, actions(A, raised), products))
        return f.angles.wrapped(f.step(point) if f.clamped else y, jnp), longer

    zero = jnp.zeros_like(period)
    unit = [Scaled(jnp.eye(n, dtype=x.dtype)[..., None] + zero, zero) for n in [f.size] * (f.size - 1) + [1]]
    _, products = repeat(
        period.max(), lambda k, lap: choose_tree(k < period, f.through(advance, lap), lap), (state_of(x), unit)
    )
    traces = [(total(part[i, i] for i in range(len(part))), size) for part, size in products]
    return [Scaled(jnp.sign(trace), size + jnp.log(jnp.abs(trace))) for trace, size in traces]


def _largest_root(coefficients: Sequence[Scaled]) -> Array:
    """The logarithm of its modulus, from the companion matrix in units of a bound on it."""
    level = largest(size / k for k, (_, size) in enumerate(coefficients, 1))
    top = [-((-1) ** k) * sign * jnp.exp(size - k * level) for k, (sign, size) in enumerate(coefficients, 1)]
    below = [[jnp.full_like(level, i == j) for j in range(len(top))] for i in range(len(top) - 1)]
    return jnp.where(level == -jnp.inf, level, level + jnp.log(moduli([top, *below])[0]))


def log_products(f: LaneMap, x: Array, period: Array, raised: Array | None) -> State:
    """The logarithms of the largest modulus, of the two largest together, and of all, for the cycle through `x`."""
    sums = _coefficients(f, x, period, raised)
    found = [_largest_root(sums)][: f.size - 1]
    if f.size == CLOSED_FORM:
        # The polynomial whose roots are the multipliers' products in pairs.
        singly, in_pairs, whole = sums
        times_whole = (Scaled(sign * whole.part, size + whole.size) for sign, size in (singly, whole))
        found.append(_largest_root([in_pairs, *times_whole]))
    return *found, sums[-1].size
