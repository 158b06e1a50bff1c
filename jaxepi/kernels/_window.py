"""The hot loop: follow orbits for one window of steps, and report what the classifier needs."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import jax.numpy as jnp
from jax import Array, lax

from jaxepi.core.model import State
from jaxepi.kernels._lanes import LaneMap, choose_tree, largest, total
from jaxepi.kernels._matrices import CLOSED_FORM, times
from jaxepi.kernels._tangents import bump, generic_frame, tangent_method, vector_log

T = TypeVar("T")


class Spectrum(NamedTuple):
    """Every field has the lanes last."""

    entry: Any  # the state where measuring began
    x: Any  # the state at the end
    plain: Any  # exponents by the plain average, unsorted
    weighted: Any  # and by the weighted one
    spread: Any  # the widest gap between two vectors' growth in one block, in e-folds


class Window(NamedTuple):
    spectrum: Spectrum
    floor: Any  # the least value of each state, skipped steps included
    low: Any
    high: Any
    mean: Any  # of `LaneMap.averaged`
    weighted_mean: Any
    last_finite: Any
    scale: Any  # what counts as large for each state
    lag: Any  # the number of steps to the closest return
    gap: Any  # how close that is, in units of `scale`


class Return(NamedTuple):
    lag: Any  # the number of steps to the closest return
    gap: Any  # how close that is, in units of the states' sizes
    each: Any  # how close each state comes, at any step


def lower(a: Array, b: Array) -> Array:
    """The lesser value, or `a` if `b` is NaN. Unlike jnp.minimum this is one instruction."""
    return jnp.where(b < a, b, a)


def higher(a: Array, b: Array) -> Array:
    return jnp.where(b > a, b, a)


def _in_blocks(
    f: LaneMap, steps: Any, block: Any, body: Callable[[Any, Array, T], T], carry: T, like: Array
) -> tuple[T, Array]:
    """Call body(length, weight, carry) for each block of `steps`; also return the sum of weight * length."""

    def visit(first: Any, length: Any, both: tuple[T, Array]) -> tuple[T, Array]:
        size = jnp.asarray(length, like.dtype)
        weight = bump((jnp.asarray(first, like.dtype) + size / 2) / jnp.asarray(steps, like.dtype))
        return body(length, weight, both[0]), both[1] + weight * size

    both = carry, jnp.zeros((), like.dtype)
    if not f.wide:
        count = lax.div(steps + block - 1, block)
        return lax.fori_loop(0, count, lambda i, c: visit(i * block, jnp.minimum(block, steps - i * block), c), both)
    both = lax.fori_loop(0, steps // block, lambda i, c: visit(i * block, block, c), both)
    return visit(steps - steps % block, steps % block, both) if steps % block else both


def _measure(f: LaneMap, x: State, unit: Array, steps: Any, block: Any, watched: bool) -> tuple[Spectrum, Any]:
    """Exponents over `steps`, with logarithms only once a block; if `watched`, ranges and means too."""
    method = tangent_method(f, f.restrict(tuple(unit)), vector_log)
    zero = jnp.zeros_like(x[0])
    nothing = (zero,) * (f.states + 2 * len(f.angles.rows))

    def note(seen: Any, new: Any, earlier: Any, fresh: Any) -> Any:
        (low, high, sums), y, z = seen, new[0], earlier[0]
        return (
            tuple(map(lower, map(lower, low, z), y)),
            tuple(map(higher, map(higher, high, z), y)),
            tuple(old + a + jnp.asarray(fresh, a.dtype) * b for old, a, b in zip(sums, f.averaged(y), f.averaged(z))),
        )

    def added(averages: Any, weight: Array, amounts: State) -> Any:
        plain, weighted = averages
        return tuple(map(jnp.add, plain, amounts)), tuple(a + weight * b for a, b in zip(weighted, amounts))

    def one_block(length: Any, weight: Array, carry: Any) -> Any:
        y, tangents, growths, spread, seen = carry
        watch = (note, (*seen[:2], nothing)) if watched else ()
        (y, tangents), block_seen = f.iterate(length, lambda both: method.advance(*both), (y, tangents), *watch)
        tangents, growth = method.renormalise(tangents)
        if f.size > CLOSED_FORM:
            spread = higher(spread, largest(growth) + largest(-g for g in growth))
        if watched:
            finite = total(map(jnp.abs, y)) < jnp.inf
            seen = *block_seen[:2], added(seen[2], weight, block_seen[2]), choose_tree(finite, y, seen[3])
        return y, tangents, added(growths, weight, growth), spread, seen

    start: Any = x, method.start(), ((zero,) * f.size,) * 2, zero, (x, x, (nothing, nothing), x) if watched else ()
    (y, _, growths, spread, seen), weights = _in_blocks(f, steps, block, one_block, start, zero)
    divisors = jnp.asarray(steps, zero.dtype), weights
    plain, weighted = (method.exponents(sums) / divisor for sums, divisor in zip(growths, divisors))
    if watched:
        means = (jnp.stack(sums) / divisor for sums, divisor in zip(seen[2], divisors))
        seen = jnp.stack(seen[0]), jnp.stack(seen[1]), *means, jnp.stack(seen[3])
    return Spectrum(jnp.stack(x), jnp.stack(y), plain, weighted, spread), seen


def spectrum_only(f: LaneMap, x: Array, unit: Array, *, skip: Any, steps: Any, block: Any) -> Spectrum:
    return _measure(f, f.iterate(skip, f.step, tuple(x))[0], unit, steps, block, watched=False)[0]


def observe(f: LaneMap, x: Array, unit: Array, *, skip: Any, steps: Any, block: Any, search: Any) -> Window:
    """Drop `skip` steps, measure `steps`, then look `search` steps ahead for a return."""

    def note(floor: State, new: State, earlier: State, fresh: Any) -> State:
        return tuple(map(lower, map(lower, floor, earlier), new))

    entry, floor = f.iterate(skip, f.step, tuple(x), note, tuple(x))
    spectrum, (low, high, mean, weighted_mean, last_finite) = _measure(f, entry, unit, steps, block, watched=True)
    own = jnp.maximum(-low, high)
    # A state that has decayed to zero or to rounding noise is judged against its own past and the other states.
    scale = own + 1e-6 * jnp.minimum(unit, largest(own)) + float(jnp.finfo(x.dtype).tiny) ** 0.45
    # In a trough that recurs, only relative closeness counts: 1e-20 and 1e-18 lead to different futures.
    # A state that decays for good has its weight early in the window, which the weighted mean discounts.
    trough = (low > 0) & (spectrum.x < 1e-4 * high) & (weighted_mean > 0.5 * mean)[: f.states]
    scale = f.angles.sized(jnp.where(trough, 1e3 * spectrum.x, scale), jnp)
    lag, gap, _ = closest_return(f, spectrum.x, scale, search=search)
    return Window(spectrum, lower(jnp.stack(floor), low), low, high, mean, weighted_mean, last_finite, scale, lag, gap)


def closest_return(f: LaneMap, x: Array, scale: Array, *, search: Any) -> Return:
    """Look `search` steps ahead for the step that comes closest to `x`."""
    noise, origin, weights = 50 * float(jnp.finfo(x.dtype).eps), tuple(x), tuple(1 / scale)

    def look(k: Array, carry: tuple[State, Return]) -> tuple[State, Return]:
        y, best = f.step(carry[0]), carry[1]
        distances = [jnp.abs(part) * weight for part, weight in zip(f.apart(y, origin), weights)]
        distance, count = total(distances) + noise, jnp.asarray(k + 1, x.dtype)
        # A later return must be clearly closer, or every multiple of a period would replace it.
        lag, gap = choose_tree(4 * distance < best.gap, (count, distance), (best.lag, best.gap))
        return y, Return(lag, gap, tuple(map(lower, best.each, distances)))

    far = jnp.full_like(x[0], jnp.inf)
    best = f.repeat(search, look, (origin, Return(jnp.zeros_like(far), far, (far,) * f.states)))[1]
    return best._replace(each=jnp.stack(best.each))


def transverse_exponent(f: LaneMap, x: Array, projection: Array, *, steps: Any) -> Array:
    """The largest exponent across an invariant subspace, which is the null space of `projection`.

    Both are in all the states. It says whether an orbit that lies in the subspace would leave it if it were nudged.
    """
    whole = LaneMap(f.step, f.states)

    def one_step(_: Array, carry: tuple[State, State, Array]) -> tuple[State, State, Array]:
        y, v, growth = carry
        y, image = whole.push(y, tuple(part[None] for part in v))
        v = times(tuple(projection), [part[0] for part in image])
        length = total(map(jnp.abs, v))
        return y, tuple(part / jnp.where(length > 0, length, 1) for part in v), growth + vector_log(length)

    start = times(tuple(projection), [jnp.full_like(x[0], abs(part)) for part in generic_frame(f.states)[:, 0]])
    return f.repeat(steps, one_step, (tuple(x), start, jnp.zeros_like(x[0])))[2] / jnp.asarray(steps, x.dtype)
