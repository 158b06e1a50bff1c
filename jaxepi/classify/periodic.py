"""Decide which orbits are settling on a fixed point or a cycle."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from jaxepi.backends.batch import Batch, take
from jaxepi.backends.protocol import on_map
from jaxepi.classify.schedule import Round
from jaxepi.classify.thresholds import CYCLE, STATE
from jaxepi.core.angles import Angles
from jaxepi.core.tolerances import FIXED_POWER, SOLVED_POWER
from jaxepi.lanes.matrices import CLOSED_FORM, descending, finish_moduli
from jaxepi.lanes.polish import Polished, polish
from jaxepi.lanes.tangents import CLEAR_GROWTH
from jaxepi.lanes.window import Window

POLISH = on_map(polish)


class Settled(NamedTuple):
    cells: np.ndarray
    period: np.ndarray
    lyapunov: np.ndarray
    mean: np.ndarray
    low: np.ndarray
    high: np.ndarray
    point: np.ndarray


def tight(eps: float) -> float:
    """A return this close is exact but for rounding, which a long cycle amplifies."""
    return eps**SOLVED_POWER


def closes(cycle: Polished[np.ndarray], scale: np.ndarray, eps: float) -> np.ndarray:
    """Whether a lap ends where it began. A small correction does not show that, since the Jacobian may be huge."""
    return (np.abs(cycle.residual) <= eps**FIXED_POWER * scale).all(axis=0)


def is_rounding(size: np.ndarray, peak: np.ndarray, eps: float) -> np.ndarray:
    """Which states are no more than the rounding of the others, or of their own past."""
    return size <= STATE.rounding_ulps * eps * np.minimum(peak, size.max(axis=0))


def find_cycles(batch: Batch, window: Window[np.ndarray], peak: np.ndarray, turn: Round) -> Settled | None:
    """The cells whose orbit is shown to approach a cycle that does not repel, with that cycle."""
    eps = batch.eps
    dying = _dying_out(window, peak, eps) & (window.gap < np.inf)
    cells = np.flatnonzero(dying | worth_solving(window, turn, eps))
    if not len(cells):
        return None
    # Neighbouring lanes then need laps of about the same length.
    cells = cells[np.argsort(window.lag[cells].astype(np.uint16), kind="stable")]
    window, peak, dying = take((window, peak, dying), cells)
    x = window.spectrum.x
    cycle: Polished[np.ndarray] = batch.take(cells).run(POLISH, x, window.lag, window.scale, longest=turn.search)

    angles = batch.prepared.angles
    measured = descending(window.spectrum.weighted, np)
    exponents = _exponents(cycle, window.lag, measured, eps)
    zero = _vanishes(window, cycle, peak, eps)
    offset = np.abs(angles.shortest(cycle.x - x))
    accepted = _solved(window, cycle, zero, angles, eps) & captured(window, offset, exponents[0], turn, eps)

    # At a corner or at 0/0 there is no Jacobian to read, and the orbit's own contraction is the evidence.
    unread = ~np.isfinite(cycle.correction).all(axis=0)
    dying &= (unread | np.isnan(exponents[0])) & ~(measured[0] >= 0)
    at_rest = (window.gap < tight(eps)) & (measured[0] * turn.steps < -CLEAR_GROWTH) & (window.lag == 1)
    rough = dying | (unread & at_rest)
    resting_point = np.where(dying | (np.abs(x) <= tight(eps) * window.scale), 0, x)

    def states(solved: np.ndarray) -> np.ndarray:
        return np.where(rough, resting_point, np.where(zero, 0, solved))

    found = Settled(
        cells=cells,
        period=np.where(rough, 1, cycle.prime),
        lyapunov=np.where(rough, measured, exponents),
        mean=states(angles.mean(cycle.mean)),
        low=states(cycle.low),
        high=states(cycle.high),
        point=states(cycle.x),
    )
    return take(found, accepted | rough)


def worth_solving(window: Window[np.ndarray], turn: Round, eps: float) -> np.ndarray:
    growth = window.spectrum.weighted.max(axis=0) * turn.steps
    contracts = growth < -(CYCLE.last_contraction if turn.last else CYCLE.contraction)
    return (window.gap < tight(eps)) | ((window.gap < CYCLE.near) & contracts)


def captured(
    window: Window[np.ndarray], offset: np.ndarray, exponent: np.ndarray, turn: Round, eps: float
) -> np.ndarray:
    """Whether the orbit belongs to a cycle with this largest `exponent`, which is `offset` away in each state.

    Nearness is not capture. The orbit must already contract as the cycle does, or be well inside the linear range.
    """
    distance = (offset / window.scale).max(axis=0)
    margin = -exponent * window.lag
    mismatch = np.abs(window.spectrum.weighted.max(axis=0) / exponent - 1)
    tail = CYCLE.tail * (window.high - window.low) / np.expm1(-exponent * turn.steps)
    on_course = (window.lag == 1) & (offset <= np.maximum(tail, CYCLE.linear_range * window.scale)).all(axis=0)
    contracts = (distance < CYCLE.linear_range) & (mismatch < CYCLE.mismatch)
    contracts |= on_course & (mismatch < CYCLE.slow_mismatch)
    attracts = (margin > eps**CYCLE.attracts_power) & (contracts | (distance < CYCLE.captured * np.minimum(margin, 1)))
    neutral = (window.gap < tight(eps)) & (distance <= tight(eps)) & (margin > -(eps**CYCLE.neutral_power))
    return attracts | neutral


def _vanishes(window: Window[np.ndarray], cycle: Polished[np.ndarray], peak: np.ndarray, eps: float) -> np.ndarray:
    """Which states are zero on the cycle."""
    size = np.maximum(-cycle.low, cycle.high)
    heading_for_zero = np.abs(cycle.x + cycle.correction) <= eps**CYCLE.vanishing_power * np.abs(window.spectrum.x)
    heading_for_zero &= size <= eps**CYCLE.solved_power * window.scale
    return heading_for_zero | is_rounding(np.maximum(-window.low, window.high), peak, eps) | (size < cycle.floor)


def _solved(
    window: Window[np.ndarray], cycle: Polished[np.ndarray], zero: np.ndarray, angles: Angles, eps: float
) -> np.ndarray:
    size = np.maximum(-cycle.low, cycle.high)
    in_transient = ~(np.maximum(-window.low, window.high) <= CYCLE.transient * size)
    in_trough = (cycle.low > 0) & (np.minimum(size, window.scale) > CYCLE.trough * cycle.x)
    unresolved = ~zero & (in_transient | in_trough)
    unresolved[angles.rows] = False
    converged = np.abs(cycle.correction) <= eps**CYCLE.solved_power * window.scale + cycle.floor
    return (converged & ~unresolved).all(axis=0) & closes(cycle, window.scale, eps) & (window.lag % cycle.prime == 0)


def _dying_out(window: Window[np.ndarray], peak: np.ndarray, eps: float) -> np.ndarray:
    """Orbits that are next to nothing, and whose every state has shrunk steadily through the window."""
    cells = np.flatnonzero(window.high[0] <= eps**CYCLE.dying_power * peak.max(axis=0))
    entry, x, low, high, peak = take((window.spectrum.entry, window.spectrum.x, window.low, window.high, peak), cells)
    steady = (
        (low >= 0) & (high <= CYCLE.steady * entry) & (x <= CYCLE.steady * low) & (x <= np.exp(-CLEAR_GROWTH) * entry)
    )
    dying = np.zeros(len(window.gap), bool)
    dying[cells] = (steady & (high <= eps**CYCLE.dying_power * peak.max(axis=0))).all(axis=0) & (entry > 0).any(axis=0)
    return dying


def _exponents(cycle: Polished[np.ndarray], lag: np.ndarray, measured: np.ndarray, eps: float) -> np.ndarray:
    """Exponents from the multipliers, except those that rounding has hidden behind the largest."""
    moduli = finish_moduli(cycle.multipliers)
    resolved = (moduli > eps**CYCLE.resolved_power * moduli[0]) & (moduli[0] > eps**CYCLE.underflow_power)
    exponents = np.where(resolved | ~np.isfinite(moduli), np.log(moduli) / lag, measured)
    if len(moduli) <= CLOSED_FORM:
        last = np.where(cycle.log_volume == -np.inf, -np.inf, cycle.log_volume / lag - exponents[:-1].sum(axis=0))
        exponents[-1] = np.where(resolved[:-1].all(axis=0), last, exponents[-1])
    return descending(exponents, np)
