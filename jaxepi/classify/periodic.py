"""Decide which orbits are settling on a fixed point or a cycle."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxepi.classify.cycle_exponents import Hidden, read_exponents
from jaxepi.classify.fates import Fates, in_all, unknown_fate
from jaxepi.classify.schedule import Round
from jaxepi.classify.thresholds import CYCLE, STATE
from jaxepi.core.angles import Angles
from jaxepi.core.arrays import Arr
from jaxepi.core.classes import Regime
from jaxepi.core.tolerances import FIXED_POWER, SOLVED_POWER
from jaxepi.lanes.maps import LaneMap, choose_tree, first_that_holds
from jaxepi.lanes.matrices import descending
from jaxepi.lanes.origin import may_lack_slope
from jaxepi.lanes.polish import Polished, polish
from jaxepi.lanes.rounding import is_underflowing
from jaxepi.lanes.tangents import CLEAR_GROWTH
from jaxepi.lanes.window import Window


def tight(eps: float) -> float:
    """A return this close is exact but for rounding, which a long cycle amplifies."""
    return eps**SOLVED_POWER


def closes(cycle: Polished[Arr], scale: Arr, eps: float) -> Arr:
    """Whether a lap ends where it began. A small correction does not show that, since the Jacobian may be huge."""
    return (abs(cycle.residual) <= eps**FIXED_POWER * scale).all(axis=0)


def is_rounding(size: Array, peak: Array, eps: float) -> Array:
    """Which states are no more than the rounding of the others, or of their own past."""
    return size <= STATE.rounding_ulps * eps * jnp.minimum(peak, size.max(axis=0))


class Found(NamedTuple):
    settled: Array  # the orbit is shown to approach a cycle that does not repel
    fate: Fates[Array]  # that cycle
    hidden: Hidden[Array]


def find_cycle(f: LaneMap, infected: Sequence[int], window: Window[Array], peak: Array, turn: Round) -> Found:
    eps = float(jnp.finfo(peak.dtype).eps)
    dying = _dying_out(window, peak, eps) & (window.gap < jnp.inf)
    tried = dying | worth_solving(window, turn, eps)

    def confirm() -> Found:
        cycle = polish(f, window.spectrum.x, jnp.where(tried, window.lag, 0), window.scale)
        accepted, fate, hidden = _judged(f, window, cycle, peak, dying, turn)
        if infected:
            hidden = _at_origin(f, window.spectrum.x, peak, fate, hidden)
        free = in_all((fate.minimum == 0) & (fate.maximum == 0), infected)
        negative = (fate.minimum < 0).any(axis=0) & bool(infected)
        return Found(tried & accepted, fate._replace(disease_free=free, negative=negative), hidden)

    def nothing() -> Found:
        none = jnp.zeros_like(window.lag)
        return Found(jnp.zeros_like(tried), unknown_fate(f, peak), Hidden(peak, none, none, jnp.zeros_like(tried)))

    return lax.cond(tried.any(), confirm, nothing)


def _judged(f: LaneMap, window: Window[Array], cycle: Polished[Array], peak: Array, dying: Array, turn: Round) -> Found:
    eps = float(jnp.finfo(peak.dtype).eps)
    x = window.spectrum.x
    angles = f.angles
    measured = descending(window.spectrum.weighted)
    exponents, hidden = read_exponents(f, cycle, window.lag, measured)
    zero = _vanishes(window, cycle, peak, eps)
    offset = jnp.abs(angles.shortest(cycle.x - x, jnp))
    accepted = _solved(window, cycle, zero, angles, eps) & captured(window, offset, exponents[0], turn, eps)

    # At a corner or at 0/0 there is no Jacobian to read, and the orbit's own contraction is the evidence.
    unread = ~jnp.isfinite(cycle.correction).all(axis=0)
    dying &= (unread | jnp.isnan(exponents[0])) & ~(measured[0] >= 0)
    at_rest = (window.gap < tight(eps)) & (measured[0] * turn.steps < -CLEAR_GROWTH) & (window.lag == 1)
    rough = dying | (unread & at_rest)
    resting_point = jnp.where(dying | (jnp.abs(x) <= tight(eps) * window.scale), 0, x)

    def states(solved: Array) -> Array:
        return jnp.where(rough, resting_point, jnp.where(zero, 0, solved))

    period = jnp.where(rough, 1, cycle.prime)
    fate = unknown_fate(f, x)._replace(
        regime=first_that_holds([(period == 1, Regime.fixed_point)], Regime.periodic),
        period=period,
        lyapunov=jnp.where(rough, measured, exponents),
        mean=states(angles.mean(cycle.mean, jnp)),
        minimum=states(cycle.low),
        maximum=states(cycle.high),
        point=states(cycle.x),
    )
    return Found(accepted | rough, fate, hidden._replace(missing=jnp.where(rough, 0, hidden.missing)))


def _at_origin(f: LaneMap, x: Array, peak: Array, fate: Fates[Array], hidden: Hidden[Array]) -> Hidden[Array]:
    """Newton's method ends on any side of an empty population, so the slopes must be read on the orbit's own."""
    # An orbit that has underflowed is taken up again from its peak.
    x = jnp.where((x == 0).all(axis=0), peak, x)
    dying = (fate.period == 1) & (fate.point == 0).all(axis=0) & (x != 0).any(axis=0) & may_lack_slope(f, x)
    none = jnp.zeros_like(hidden.missing)
    return choose_tree(dying, Hidden(x, none + f.exponents, none, dying), hidden)


def worth_solving(window: Window[Array], turn: Round, eps: float) -> Array:
    growth = window.spectrum.weighted.max(axis=0) * turn.steps
    contracts = growth < -jnp.where(turn.last, CYCLE.last_contraction, CYCLE.contraction)
    return (window.gap < tight(eps)) | ((window.gap < CYCLE.near) & contracts)


def captured(window: Window[Array], offset: Array, exponent: Array, turn: Round, eps: float) -> Array:
    """Whether the orbit belongs to a cycle with this largest `exponent`, which is `offset` away in each state.

    Nearness is not capture. The orbit must already contract as the cycle does, or be well inside the linear range.
    """
    distance = (offset / window.scale).max(axis=0)
    margin = -exponent * window.lag
    mismatch = jnp.abs(window.spectrum.weighted.max(axis=0) / exponent - 1)
    tail = CYCLE.tail * (window.high - window.low) / jnp.expm1(-exponent * turn.steps)
    on_course = (window.lag == 1) & (offset <= jnp.maximum(tail, CYCLE.linear_range * window.scale)).all(axis=0)
    contracts = (distance < CYCLE.linear_range) & (mismatch < CYCLE.mismatch)
    contracts |= on_course & (mismatch < CYCLE.slow_mismatch)
    attracts = (margin > eps**CYCLE.attracts_power) & (contracts | (distance < CYCLE.captured * jnp.minimum(margin, 1)))
    neutral = (window.gap < tight(eps)) & (distance <= tight(eps)) & (margin > -(eps**CYCLE.neutral_power))
    return attracts | neutral


def _vanishes(window: Window[Array], cycle: Polished[Array], peak: Array, eps: float) -> Array:
    """Which states are zero on the cycle."""
    size = jnp.maximum(-cycle.low, cycle.high)
    heading_for_zero = jnp.abs(cycle.x + cycle.correction) <= eps**CYCLE.vanishing_power * jnp.abs(window.spectrum.x)
    heading_for_zero &= size <= eps**CYCLE.solved_power * window.scale
    seen = jnp.maximum(-window.low, window.high)
    return heading_for_zero | is_rounding(seen, peak, eps) | is_underflowing(seen) | (size < cycle.floor)


def _solved(window: Window[Array], cycle: Polished[Array], zero: Array, angles: Angles, eps: float) -> Array:
    size = jnp.maximum(-cycle.low, cycle.high)
    in_transient = ~(jnp.maximum(-window.low, window.high) <= CYCLE.transient * size)
    in_trough = (cycle.low > 0) & (jnp.minimum(size, window.scale) > CYCLE.trough * cycle.x)
    unresolved = ~zero & (in_transient | in_trough) & ~np.isin(np.arange(len(size)), angles.rows)[:, None]
    converged = jnp.abs(cycle.correction) <= eps**CYCLE.solved_power * window.scale + cycle.floor
    divides = jnp.floor(window.lag / cycle.prime + 0.5) * cycle.prime == window.lag
    return (converged & ~unresolved).all(axis=0) & closes(cycle, window.scale, eps) & divides


def _dying_out(window: Window[Array], peak: Array, eps: float) -> Array:
    """Orbits that are next to nothing, and whose every state has shrunk steadily through the window."""
    entry = window.spectrum.entry
    x = window.spectrum.x
    shrunk = (
        (window.high <= CYCLE.steady * entry)
        & (x <= CYCLE.steady * window.low)
        & (x <= math.exp(-CLEAR_GROWTH) * entry)
    )
    tiny = (window.low >= 0) & (window.high <= eps**CYCLE.dying_power * peak.max(axis=0))
    return (shrunk & tiny).all(axis=0) & (entry > 0).any(axis=0)
