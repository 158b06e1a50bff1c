"""Newton's method on a suspected cycle, for its exact points and multipliers."""

from __future__ import annotations

from typing import Generic, NamedTuple, cast

import jax.numpy as jnp
from jax import Array

from jaxepi.core.arrays import Arr
from jaxepi.core.states import State, as_array, each, filled, replaced, state_of
from jaxepi.lanes.eigenvalues import certain_zeros, moduli, skew
from jaxepi.lanes.maps import LaneMap, Matrix, choose_tree, greater, identity, largest, lesser, repeat, settle, total
from jaxepi.lanes.matrices import CLOSED_FORM, shifted, solve, stacked, times
from jaxepi.lanes.minors import clear_determinant
from jaxepi.lanes.rounding import bounded_spill, just_inside, rounding_floor

_MOST_ITERATIONS = 8  # the start is close, so it converges in fewer or not at all
_CLOSES_POWER = 0.5  # of eps: looser than the error that a solved cycle may have, so that noise never doubles a period
_AT_REST = 4  # units in the last place for each step of a lap: a residual that is all rounding
_SOLVED = 500  # units in the last place: a correction that is not worth another lap


class Polished(NamedTuple, Generic[Arr]):
    x: Arr
    correction: Arr  # the Newton step that is still to go
    residual: Arr  # how far one lap from `x` ends from it
    floor: Arr  # a state below this is only rounding
    multipliers: Arr  # their moduli, largest first
    skew: Arr  # how large the product of Jacobians is, whatever the units, which sets their rounding
    zeros: Arr  # how many of them vanish by the product's form, or by underflow; for more than three states
    log_volume: Arr  # log |det| around the cycle, for up to three states
    prime: Arr  # the first step at which the cycle closes
    low: Arr
    high: Arr
    mean: Arr  # of `LaneMap.averaged`


class _Lap(NamedTuple):
    y: State
    monodromy: Matrix
    log_volume: Array
    prime: Array
    low: State
    high: State
    sums: State


class _Search(NamedTuple):
    point: State
    correction: State
    busy: Array
    lap: _Lap


def _no_lap(f: LaneMap, x: State, period: Array) -> _Lap:
    zero = jnp.zeros_like(period)
    unit_matrix: Matrix = identity(f.size, zero)
    if f.size <= CLOSED_FORM:
        unit_matrix = tuple(map(tuple, unit_matrix))
    return _Lap(x, unit_matrix, zero, period, x, x, filled(len(f.averaged(x)), zero))


def _lap(f: LaneMap, x: State, period: Array, closeness: State) -> _Lap:
    small = f.size <= CLOSED_FORM

    def advance(f: LaneMap, lap: _Lap) -> _Lap:
        monodromy: Matrix
        inside = just_inside(f, lap.y)
        log_volume = lap.log_volume
        if small:
            y, A = f.jacobian(inside)
            monodromy = tuple(zip(*(times(A, column) for column in zip(*lap.monodromy))))
            log_volume += jnp.log(jnp.abs(clear_determinant(A)))
        else:
            y, monodromy = f.push(inside, cast(State, lap.monodromy))
        if f.clamped:
            y = f.step(lap.y)
        return lap._replace(
            y=f.angles.wrapped(y, jnp),
            monodromy=monodromy,
            log_volume=log_volume,
            low=each(lesser, lap.low, lap.y),
            high=each(greater, lap.high, lap.y),
            sums=each(jnp.add, lap.sums, f.averaged(lap.y)),
        )

    def one_step(k: Array, lap: _Lap) -> _Lap:
        count = jnp.asarray(k + 1, period.dtype)
        longer = f.through(advance, lap)
        closed = largest(each(lambda gap, near: jnp.abs(gap) - near, f.apart(longer.y, x), closeness)) <= 0
        longer = longer._replace(prime=jnp.where(closed & (count < lap.prime), count, lap.prime))
        return choose_tree(count <= period, longer, lap)

    return repeat(period.max(), one_step, _no_lap(f, x, period))


def polish(f: LaneMap, x: Array, period: Array, scale: Array) -> Polished[Array]:
    """Solve f^period(x) = x from `x`. A lane with the period 0 is left alone."""
    eps = float(jnp.finfo(x.dtype).eps)
    closeness = state_of(eps**_CLOSES_POWER * scale)

    def length(v: State) -> Array:
        return largest(jnp.abs(as_array(v)) / scale)

    def improve(search: _Search) -> _Search:
        moved = f.angles.wrapped(each(jnp.add, search.point, search.correction), jnp)
        point = choose_tree(search.busy, moved, search.point)
        lap = _lap(f, point, period, closeness)
        residual = f.apart(point, lap.y)
        correction = f.embed(solve(shifted(lap.monodromy, 1), f.restrict(residual))[0])
        # On a continuum of cycles the matrix is singular, and rounding noise must not be solved for.
        at_rest = length(residual) <= _AT_REST * eps * period
        remaining = length(correction)
        correction = choose_tree(at_rest & ~(remaining <= _SOLVED * eps), each(jnp.negative, residual), correction)
        return _Search(point, correction, search.busy & ~at_rest & (remaining > _SOLVED * eps), lap)

    start = _Search(state_of(x), state_of(jnp.zeros_like(x)), period > 0, _no_lap(f, state_of(x), period))
    point, correction, _, lap = settle(_MOST_ITERATIONS, lambda search: search.busy, improve, start)
    return Polished(
        x=as_array(point),
        correction=as_array(correction),
        residual=as_array(f.apart(lap.y, point)),
        floor=_floor(f, point, lap.monodromy),
        multipliers=moduli(lap.monodromy),
        skew=skew(stacked(lap.monodromy)),
        zeros=certain_zeros(stacked(lap.monodromy)) if f.size > CLOSED_FORM else jnp.zeros_like(period),
        log_volume=lap.log_volume,
        prime=lap.prime,
        low=as_array(lap.low),
        high=as_array(lap.high),
        mean=as_array(lap.sums) / (period * f.substeps),
    )


def _floor(f: LaneMap, x: State, monodromy: Matrix) -> Array:
    spilt = total(jnp.abs(stacked(monodromy) * as_array(f.restrict(x))).swapaxes(0, 1))
    rows = as_array(replaced(jnp.zeros_like(as_array(x)), f.free, spilt))
    return rounding_floor(bounded_spill(rows, jnp.abs(as_array(x))))
