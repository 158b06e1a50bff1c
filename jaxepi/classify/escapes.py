"""The rules for an orbit that leaves the finite numbers, or the positive ones."""

from __future__ import annotations

from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxepi.backends.protocol import Binding
from jaxepi.classify.doubts import Doubt
from jaxepi.classify.fates import Fates, in_all, unknown_fate
from jaxepi.classify.thresholds import ESCAPE
from jaxepi.core.classes import Regime
from jaxepi.core.states import as_array, state_of
from jaxepi.core.tolerances import BELOW_ZERO
from jaxepi.lanes.maps import LaneMap, choose_tree, first_that_holds, greater, iterate, largest
from jaxepi.lanes.rounding import is_underflowing
from jaxepi.lanes.window import Spectrum


def reference_size(bind: Binding, start: Array) -> Array:
    """The largest number that a cell was given, as a measure of what is huge for it."""
    return largest([jnp.abs(start).max(axis=0, initial=1), *map(jnp.abs, bind.values)])


def running_away(spectrum: Spectrum[Array], reference: Array) -> Array:
    """Orbits that are still finite when time is up, but dwarf every number in the model and are growing."""
    size = jnp.abs(spectrum.x).max(axis=0)
    return (size > ESCAPE.huge * reference) & (size > ESCAPE.growing * jnp.abs(spectrum.entry).max(axis=0))


def touched_zero(floor: Array, peak: Array, eps: float) -> Array:
    """A population that underflows to nothing and then meets 0/0 has not diverged, unless it has blown up since."""
    return (jnp.abs(floor) < eps**ESCAPE.collapsed_power * peak.max(axis=0)).all(axis=0)


def escape_fate(
    f: LaneMap, infected: Sequence[int], touched: Array, size: Array, last: Array, peak: Array
) -> Fates[Array]:
    """`last` is the last finite state, and `peak` is from before the steps in which the states reached `size`."""
    bounded = jnp.isfinite(size).all(axis=0) & (jnp.abs(last).max(axis=0) <= ESCAPE.blown_up * peak.max(axis=0))
    collapsed = touched & bounded
    extinct = (jnp.abs(last) <= ESCAPE.extinct * peak) & (size <= peak) & (peak > 0)
    return unknown_fate(f, last)._replace(
        regime=first_that_holds([(collapsed, Regime.undecided)], Regime.diverged),
        doubt=first_that_holds([(collapsed, Doubt.collapsed)], Doubt.none),
        disease_free=in_all(extinct, infected) & ~collapsed,
    )


def watch_collapse(bind: Binding, x: Array, peak: Array, *, steps: Array) -> Fates[Array]:
    """The kernel that follows an orbit again, step by step, which has touched zero and was then lost."""
    f = bind.step

    def advance(seen: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        x, size, last = seen
        y = as_array(f.step(state_of(x)))
        return y, greater(size, jnp.abs(y)), choose_tree(jnp.abs(y).sum(axis=0) < jnp.inf, y, last)

    _, size, last = iterate(steps, advance, (x, jnp.abs(x), x))
    return escape_fate(f, bind.system.infected, jnp.ones_like(x[0], bool), size, last, peak)


def went_negative(floor: Array, start: Array, infected: Sequence[int]) -> Array:
    """For an epidemic model. A compartment found by subtraction, as in R = N - S - I, dips below zero by rounding."""
    if not infected:
        return jnp.zeros_like(floor[0], bool)
    rounding = BELOW_ZERO * float(jnp.finfo(floor.dtype).eps) * jnp.abs(start).sum(axis=0)
    below = floor < jnp.where(np.isin(np.arange(len(floor)), infected)[:, None], 0, -rounding)
    return (below & ~is_underflowing(-floor)).any(axis=0)
