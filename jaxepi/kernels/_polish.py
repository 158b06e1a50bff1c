"""Newton's method on a suspected cycle, for its exact points and multipliers."""

from __future__ import annotations

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxepi.core.model import State
from jaxepi.kernels._lanes import LaneMap, choose_tree, identity, largest, total
from jaxepi.kernels._matrices import CLOSED_FORM, determinant, moduli_or_matrix, shifted, solve, times
from jaxepi.kernels._rounding import bounded_spill, just_inside, rounding_floor
from jaxepi.kernels._tangents import vector_log
from jaxepi.kernels._window import higher, lower

_MOST_ITERATIONS = 8


class Polished(NamedTuple):
    x: Any
    correction: Any  # the Newton step that is still to go
    residual: Any  # how far one lap from `x` ends from it
    floor: Any  # a state below this is only rounding
    multipliers: Any  # for `finish_moduli`
    log_volume: Any  # log |det| around the cycle, for up to three states
    prime: Any  # the first step at which the cycle closes
    low: Any
    high: Any
    mean: Any  # of `LaneMap.averaged`


class _Lap(NamedTuple):
    y: State
    monodromy: Any
    log_volume: Array
    prime: Array
    low: State
    high: State
    sums: State


def _lap(f: LaneMap, x: State, period: Array, closeness: State, longest: Any) -> _Lap:
    zero, small = jnp.zeros_like(period), f.size <= CLOSED_FORM

    def one_step(k: Array, lap: _Lap) -> _Lap:
        monodromy: Any
        inside = just_inside(f, lap.y)
        if small:
            y, A = f.jacobian(inside)
            monodromy = tuple(zip(*(times(A, column) for column in zip(*lap.monodromy))))
            log_volume = lap.log_volume + vector_log(jnp.abs(determinant(A)))
        else:
            (y, monodromy), log_volume = f.push(inside, lap.monodromy), lap.log_volume
        if f.clamped:
            y = f.step(lap.y)
        count = jnp.asarray(k + 1, period.dtype)
        y = f.angles.wrapped(y, jnp)
        closed = largest(jnp.abs(gap) - near for gap, near in zip(f.apart(y, x), closeness)) <= 0
        prime = jnp.where(closed & (count < lap.prime), count, lap.prime)
        seen = (
            tuple(map(lower, lap.low, lap.y)),
            tuple(map(higher, lap.high, lap.y)),
            tuple(map(jnp.add, lap.sums, f.averaged(lap.y))),
        )
        return choose_tree(count <= period, _Lap(y, monodromy, log_volume, prime, *seen), lap)

    unit_matrix: Any = identity(f.size, zero)
    if small:
        unit_matrix = tuple(tuple(zero + (i == j) for j in range(f.size)) for i in range(f.size))
    return f.repeat(longest, one_step, _Lap(x, unit_matrix, zero, period, x, x, (zero,) * len(f.averaged(x))))


def polish(f: LaneMap, x: Array, period: Array, scale: Array, *, longest: Any) -> Polished:
    """Solve f^period(x) = x from `x`. No lane has a period above `longest`."""
    eps = float(jnp.finfo(x.dtype).eps)
    longest = longest if f.wide else period.max().astype(jnp.int32)

    # Looser than the error that a solved cycle may have, so that noise never doubles a period.
    closeness = tuple(eps**0.5 * scale)

    def improve(carry: tuple[State, State, Array, _Lap]) -> tuple[State, State, Array, _Lap]:
        point, correction, busy, _ = carry
        point = choose_tree(busy, f.angles.wrapped(tuple(map(jnp.add, point, correction)), jnp), point)
        lap = _lap(f, point, period, closeness, longest)
        residual = f.apart(point, lap.y)
        correction = f.embed(solve(shifted(lap.monodromy, 1), f.restrict(residual), f.stored)[0])
        # On a continuum of cycles the matrix is singular, and rounding noise must not be solved for.
        at_rest = largest(jnp.abs(r) / size for r, size in zip(residual, scale)) <= 4 * eps * period
        remaining = largest(jnp.abs(c) / size for c, size in zip(correction, scale))
        correction = choose_tree(at_rest & ~(remaining <= 500 * eps), tuple(-r for r in residual), correction)
        return point, correction, busy & ~at_rest & (remaining > 500 * eps), lap

    start = tuple(x), tuple(jnp.zeros_like(x)), period > 0, _lap(f, tuple(x), period, closeness, 0)
    point, correction, _, lap = f.settle(_MOST_ITERATIONS, lambda carry: carry[2], improve, start)
    ranges = jnp.stack(lap.low), jnp.stack(lap.high), jnp.stack(lap.sums) / period
    multipliers = moduli_or_matrix(lap.monodromy)
    residual, floor = jnp.stack(f.apart(lap.y, point)), _floor(f, point, lap.monodromy)
    return Polished(
        jnp.stack(point), jnp.stack(correction), residual, floor, multipliers, lap.log_volume, lap.prime, *ranges
    )


def _floor(f: LaneMap, x: State, monodromy: Any) -> Array:
    free = f.restrict(x)
    spilt = {i: total(jnp.abs(row[k] * part) for k, part in enumerate(free)) for i, row in zip(f.free, monodromy)}
    rows = jnp.stack([spilt.get(i, jnp.zeros_like(x[0])) for i in range(f.states)])
    return rounding_floor(bounded_spill(rows, jnp.abs(jnp.stack(x))))
