"""The hot loop: follow orbits for one window of steps, and report what the classifier needs."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Generic, NamedTuple, TypeVar

import jax.numpy as jnp
from jax import Array, lax

from jaxepi.core.arrays import Arr
from jaxepi.core.states import State, as_array, each, filled, state_of
from jaxepi.lanes.maps import Count, LaneMap, choose_tree, greater, iterate, largest, lesser, repeat, total
from jaxepi.lanes.matrices import CLOSED_FORM
from jaxepi.lanes.returns import closest_return
from jaxepi.lanes.tangents import bump, tangent_method

T = TypeVar("T")

_LEAST_UNIT = 1e-12  # of a state in a norm, as a share of the largest state
_PAST_SHARE = 1e-6  # of its own past or of the other states, below which a state is judged against those
_LEAST_SCALE_POWER = 0.45  # of the smallest number, so that a scale's square does not underflow
_TROUGH = 1e-4  # a state, as a share of its highest in the window
_RECURS = 0.5  # the least weighted mean, as a share of the plain one, of a state that does not decay for good
_TROUGH_SCALE = 1e3  # times the state, that counts as large in a trough


class Spectrum(NamedTuple, Generic[Arr]):
    """Every field has the lanes last."""

    entry: Arr  # the state where measuring began
    x: Arr  # the state at the end
    plain: Arr  # exponents by the plain average, unsorted
    weighted: Arr  # and by the weighted one
    spread: Arr  # the widest gap between two vectors' growth in one block, in e-folds


class Window(NamedTuple, Generic[Arr]):
    spectrum: Spectrum[Arr]
    floor: Arr  # the least value of each state, skipped steps included
    low: Arr
    high: Arr
    mean: Arr  # of `LaneMap.averaged`
    weighted_mean: Arr
    last_finite: Arr
    scale: Arr  # what counts as large for each state
    lag: Arr  # the number of steps to the closest return
    gap: Arr  # how close that is, in units of `scale`


class _Sums(NamedTuple):
    plain: State
    weighted: State

    def added(self, weight: Array, amounts: State) -> _Sums:
        return _Sums(each(jnp.add, self.plain, amounts), each(lambda a, b: a + weight * b, self.weighted, amounts))


class _Block(NamedTuple):
    """What is seen of the states. The sums are those of this block alone."""

    low: State
    high: State
    sums: State


class _Seen(NamedTuple):
    low: State
    high: State
    sums: _Sums
    last_finite: State


class _Moving(NamedTuple):
    x: State
    tangents: object  # in the form that the tangent method has chosen


class _Run(NamedTuple):
    moving: _Moving
    growth: _Sums
    spread: Array
    seen: _Seen | None  # None if only the exponents are wanted


def norm_units(peak: Array) -> Array:
    """The size of each state for norms: the most it has been, or else what the others have been."""
    top = peak.max(axis=0)
    top = jnp.where(top > 0, top, 1.0)
    return jnp.where(peak > 0, jnp.maximum(peak, _LEAST_UNIT * top), top)


def _in_blocks(
    steps: Array, block: Array, body: Callable[[Array, Array, T], T], carry: T, like: Array
) -> tuple[T, Array]:
    """Call body(length, weight, carry) for each block of `steps`; also return the sum of weight * length."""

    def visit(k: Array, both: tuple[T, Array]) -> tuple[T, Array]:
        carry, weights = both
        length = jnp.minimum(block, steps - k * block)
        size = length.astype(like.dtype)
        weight = bump(((k * block).astype(like.dtype) + size / 2) / steps.astype(like.dtype))
        return body(length, weight, carry), weights + weight * size

    return repeat(lax.div(steps + block - 1, block), visit, (carry, jnp.zeros((), like.dtype)))


def _measure(
    f: LaneMap, x: State, unit: Array, steps: Array, block: Array, watched: bool, levelled: bool = False
) -> tuple[Spectrum[Array], _Seen | None]:
    """Exponents over `steps`, with logarithms only once a block; if `watched`, ranges and means too.

    The sums of what was seen come back divided, as means.
    """
    method = tangent_method(f, f.restrict(unit), levelled)
    zero = jnp.zeros_like(x[0])
    nothing = filled(f.states + 2 * len(f.angles.rows), zero)

    def advance(k: Array, moving: _Moving) -> _Moving:
        return _Moving(*replace(method, f=f.at(k)).advance(*moving))

    def advance_and_note(k: Array, both: tuple[_Moving, _Block]) -> tuple[_Moving, _Block]:
        moving, seen = both
        new = advance(k, moving)
        sums = each(jnp.add, seen.sums, f.averaged(new.x))
        return new, _Block(each(lesser, seen.low, new.x), each(greater, seen.high, new.x), sums)

    def one_season(_: Array, weight: Array, run: _Run) -> _Run:
        """A season has one weight, so that its swings never beat with the blocks."""

        def part(k: Array, run: _Run) -> _Run:
            return one_block(jnp.minimum(block, f.substeps - k * block), weight, run, k * block)

        return repeat(lax.div(f.substeps + block - 1, block), part, run)

    def one_block(length: Array, weight: Array, run: _Run, first: Count = 0) -> _Run:
        seen = run.seen
        if seen:
            noted = run.moving, _Block(seen.low, seen.high, nothing)
            moved, in_block = repeat(length, lambda k, both: advance_and_note(first + k, both), noted)
        else:
            moved = repeat(length, lambda k, moving: advance(first + k, moving), run.moving)
        tangents, growth = method.renormalise(moved.tangents)
        spread = run.spread
        if f.size > CLOSED_FORM:
            spread = greater(spread, largest(growth) + largest(each(jnp.negative, growth)))
        if seen:
            finite = total(each(jnp.abs, moved.x)) < jnp.inf
            seen = _Seen(
                low=in_block.low,
                high=in_block.high,
                sums=seen.sums.added(weight, in_block.sums),
                last_finite=choose_tree(finite, moved.x, seen.last_finite),
            )
        return _Run(_Moving(moved.x, tangents), run.growth.added(weight, growth), spread, seen)

    start = _Run(
        moving=_Moving(x, method.start()),
        growth=_Sums(filled(f.exponents, zero), filled(f.exponents, zero)),
        spread=zero,
        seen=_Seen(x, x, _Sums(nothing, nothing), x) if watched else None,
    )
    length, body = (jnp.ones_like(block), one_season) if f.substep else (block, one_block)
    end, weights = _in_blocks(steps, length, body, start, zero)
    count = jnp.asarray(steps, zero.dtype)
    plain = method.exponents(end.growth.plain) / count
    weighted = method.exponents(end.growth.weighted) / weights
    seen = end.seen
    if seen:
        means = _Sums(
            each(lambda part: part / (count * f.substeps), seen.sums.plain),
            each(lambda part: part / (weights * f.substeps), seen.sums.weighted),
        )
        seen = seen._replace(sums=means)
    return Spectrum(as_array(x), as_array(end.moving.x), plain, weighted, end.spread), seen


def spectrum_only(
    f: LaneMap, x: Array, unit: Array, *, skip: Array, steps: Array, block: Array, levelled: bool
) -> Spectrum[Array]:
    return _measure(f, iterate(skip, f.step, state_of(x)), unit, steps, block, watched=False, levelled=levelled)[0]


def skip_steps(f: LaneMap, x: State, count: Array) -> tuple[State, State]:
    """The state after `count` steps, and the least value of each on the way."""

    def advance(g: LaneMap, both: tuple[State, State]) -> tuple[State, State]:
        y = g.step(both[0])
        return y, each(lesser, both[1], y)

    return iterate(count, partial(f.through, advance), (x, x))


def observe(
    f: LaneMap, x: Array, unit: Array, *, skip: Array, steps: Array, block: Array, search: Array
) -> Window[Array]:
    """Drop `skip` steps, measure `steps`, then look `search` steps ahead for a return."""
    entry, floor = skip_steps(f, state_of(x), skip)
    spectrum, seen = _measure(f, entry, unit, steps, block, watched=True)
    assert seen is not None
    low, high, mean, weighted_mean, last_finite = map(as_array, (seen.low, seen.high, *seen.sums, seen.last_finite))
    own = jnp.maximum(-low, high)
    # A state that has decayed to zero or to rounding noise is judged against its own past and the other states.
    scale = own + _PAST_SHARE * jnp.minimum(unit, largest(own)) + float(jnp.finfo(x.dtype).tiny) ** _LEAST_SCALE_POWER
    # In a trough that recurs, only relative closeness counts: 1e-20 and 1e-18 lead to different futures.
    # A state that decays for good has its weight early in the window, which the weighted mean discounts.
    trough = (low > 0) & (spectrum.x < _TROUGH * high) & (weighted_mean > _RECURS * mean)[: f.states]
    scale = f.angles.sized(jnp.where(trough, _TROUGH_SCALE * spectrum.x, scale), jnp)
    lag, gap, _ = closest_return(f, spectrum.x, scale, search=search)
    return Window(spectrum, lesser(as_array(floor), low), low, high, mean, weighted_mean, last_finite, scale, lag, gap)
