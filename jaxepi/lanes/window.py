"""The hot loop: follow orbits for one window of steps, and report what the classifier needs."""

from __future__ import annotations

from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

import jax.numpy as jnp
from jax import Array, lax

from jaxepi.core.arrays import Arr
from jaxepi.core.model import State
from jaxepi.lanes.logarithm import vector_log
from jaxepi.lanes.maps import Count, LaneMap, choose_tree, greater, largest, lesser, total
from jaxepi.lanes.matrices import CLOSED_FORM
from jaxepi.lanes.returns import closest_return
from jaxepi.lanes.tangents import bump, tangent_method

T = TypeVar("T")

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
        return _Sums(
            tuple(map(jnp.add, self.plain, amounts)), tuple(a + weight * b for a, b in zip(self.weighted, amounts))
        )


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


def _in_blocks(
    f: LaneMap, steps: Count, block: Count, body: Callable[[Count, Array, T], T], carry: T, like: Array
) -> tuple[T, Array]:
    """Call body(length, weight, carry) for each block of `steps`; also return the sum of weight * length."""

    def visit(first: Count, length: Count, both: tuple[T, Array]) -> tuple[T, Array]:
        carry, weights = both
        size = jnp.asarray(length, like.dtype)
        weight = bump((jnp.asarray(first, like.dtype) + size / 2) / jnp.asarray(steps, like.dtype))
        return body(length, weight, carry), weights + weight * size

    both = carry, jnp.zeros((), like.dtype)
    if not f.wide:
        count = lax.div(steps + block - 1, block)
        return lax.fori_loop(0, count, lambda i, c: visit(i * block, jnp.minimum(block, steps - i * block), c), both)
    both = lax.fori_loop(0, steps // block, lambda i, c: visit(i * block, block, c), both)
    return visit(steps - steps % block, steps % block, both) if steps % block else both


def _measure(
    f: LaneMap, x: State, unit: Array, steps: Count, block: Count, watched: bool
) -> tuple[Spectrum[Array], _Seen | None]:
    """Exponents over `steps`, with logarithms only once a block; if `watched`, ranges and means too.

    The sums of what was seen come back divided, as means.
    """
    method = tangent_method(f, f.restrict(tuple(unit)), vector_log)
    zero = jnp.zeros_like(x[0])
    nothing = (zero,) * (f.states + 2 * len(f.angles.rows))

    def advance(moving: _Moving) -> _Moving:
        return _Moving(*method.advance(*moving))

    def note(seen: _Block, new: _Moving, earlier: _Moving, fresh: Array | bool) -> _Block:
        low = tuple(map(lesser, map(lesser, seen.low, earlier.x), new.x))
        high = tuple(map(greater, map(greater, seen.high, earlier.x), new.x))
        terms = zip(seen.sums, f.averaged(new.x), f.averaged(earlier.x))
        return _Block(low, high, tuple(old + a + jnp.asarray(fresh, a.dtype) * b for old, a, b in terms))

    def one_block(length: Count, weight: Array, run: _Run) -> _Run:
        seen = run.seen
        if seen:
            moved, in_block = f.watch(length, advance, run.moving, note, _Block(seen.low, seen.high, nothing))
        else:
            moved = f.iterate(length, advance, run.moving)
        tangents, growth = method.renormalise(moved.tangents)
        spread = run.spread
        if f.size > CLOSED_FORM:
            spread = greater(spread, largest(growth) + largest(-g for g in growth))
        if seen:
            finite = total(map(jnp.abs, moved.x)) < jnp.inf
            seen = _Seen(
                low=in_block.low,
                high=in_block.high,
                sums=seen.sums.added(weight, in_block.sums),
                last_finite=choose_tree(finite, moved.x, seen.last_finite),
            )
        return _Run(_Moving(moved.x, tangents), run.growth.added(weight, growth), spread, seen)

    start = _Run(
        moving=_Moving(x, method.start()),
        growth=_Sums((zero,) * f.size, (zero,) * f.size),
        spread=zero,
        seen=_Seen(x, x, _Sums(nothing, nothing), x) if watched else None,
    )
    end, weights = _in_blocks(f, steps, block, one_block, start, zero)
    count = jnp.asarray(steps, zero.dtype)
    plain = method.exponents(end.growth.plain) / count
    weighted = method.exponents(end.growth.weighted) / weights
    seen = end.seen
    if seen:
        means = _Sums(
            tuple(part / count for part in seen.sums.plain), tuple(part / weights for part in seen.sums.weighted)
        )
        seen = seen._replace(sums=means)
    return Spectrum(jnp.stack(x), jnp.stack(end.moving.x), plain, weighted, end.spread), seen


def spectrum_only(f: LaneMap, x: Array, unit: Array, *, skip: Count, steps: Count, block: Count) -> Spectrum[Array]:
    return _measure(f, f.iterate(skip, f.step, tuple(x)), unit, steps, block, watched=False)[0]


def observe(
    f: LaneMap, x: Array, unit: Array, *, skip: Count, steps: Count, block: Count, search: Count
) -> Window[Array]:
    """Drop `skip` steps, measure `steps`, then look `search` steps ahead for a return."""

    def note(floor: State, new: State, earlier: State, fresh: Array | bool) -> State:
        return tuple(map(lesser, map(lesser, floor, earlier), new))

    entry, floor = f.watch(skip, f.step, tuple(x), note, tuple(x))
    spectrum, seen = _measure(f, entry, unit, steps, block, watched=True)
    assert seen is not None
    low, high, mean, weighted_mean, last_finite = map(jnp.stack, (seen.low, seen.high, *seen.sums, seen.last_finite))
    own = jnp.maximum(-low, high)
    # A state that has decayed to zero or to rounding noise is judged against its own past and the other states.
    scale = own + _PAST_SHARE * jnp.minimum(unit, largest(own)) + float(jnp.finfo(x.dtype).tiny) ** _LEAST_SCALE_POWER
    # In a trough that recurs, only relative closeness counts: 1e-20 and 1e-18 lead to different futures.
    # A state that decays for good has its weight early in the window, which the weighted mean discounts.
    trough = (low > 0) & (spectrum.x < _TROUGH * high) & (weighted_mean > _RECURS * mean)[: f.states]
    scale = f.angles.sized(jnp.where(trough, _TROUGH_SCALE * spectrum.x, scale), jnp)
    lag, gap, _ = closest_return(f, spectrum.x, scale, search=search)
    return Window(spectrum, lesser(jnp.stack(floor), low), low, high, mean, weighted_mean, last_finite, scale, lag, gap)
