"""Decide which orbits are settling on a fixed point or a cycle."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from jaxepi.kernels._matrices import CLOSED_FORM, descending, finish_moduli
from jaxepi.kernels._polish import Polished, polish
from jaxepi.kernels._tangents import CLEAR_GROWTH
from jaxepi.kernels._window import Window
from jaxepi.sweep.batch import Batch, take
from jaxepi.sweep.compiler import on_map
from jaxepi.sweep.schedule import Round

POLISH = on_map(polish)
_NEAR = 2e-3  # a return this close, relative to the states, is worth Newton's method


class Cycles(NamedTuple):
    cells: np.ndarray
    period: np.ndarray
    lyapunov: np.ndarray
    mean: np.ndarray
    low: np.ndarray
    high: np.ndarray
    point: np.ndarray


def tight(eps: float) -> float:
    """A return this close is exact but for rounding, which a long cycle amplifies."""
    return eps**0.7


def closes(cycle: Polished, scale: np.ndarray, eps: float) -> np.ndarray:
    """Whether a lap ends where it began. A small correction does not show that, since the Jacobian may be huge."""
    return (np.abs(cycle.residual) <= eps**0.4 * scale).all(axis=0)


def find_cycles(batch: Batch, window: Window, peak: np.ndarray, turn: Round) -> Cycles | None:
    """The cells whose orbit is shown to approach a cycle that does not repel, with that cycle."""
    growth = window.spectrum.weighted.max(axis=0) * turn.steps
    closed = window.gap < tight(batch.eps)
    dying = _dying_out(window, peak, batch.eps) & (window.gap < np.inf)
    cells = np.flatnonzero(closed | dying | ((window.gap < _NEAR) & (growth < (-0.3 if turn.last else -1))))
    if not len(cells):
        return None
    # Neighbouring lanes then need laps of about the same length.
    cells = cells[np.argsort(window.lag[cells].astype(np.uint16), kind="stable")]
    window, peak, closed, dying = take((window, peak, closed, dying), cells)
    x, lag, scale, eps, angles = window.spectrum.x, window.lag, window.scale, batch.eps, batch.prepared.angles
    cycle: Polished = batch.take(cells).run(POLISH, x, lag, scale, longest=turn.search)

    measured = descending(window.spectrum.weighted, np)
    exponents = _exponents(cycle, lag, measured, eps)
    size, own = np.maximum(-cycle.low, cycle.high), np.maximum(-window.low, window.high)
    heading_for_zero = (np.abs(cycle.x + cycle.correction) <= eps**0.35 * np.abs(x)) & (size <= eps**0.55 * scale)
    zero = heading_for_zero | (own <= 50 * eps * np.minimum(peak, own.max(axis=0))) | (size < cycle.floor)
    # A window that still holds a large transient makes every tolerance too loose.
    unresolved = ~zero & ~(own <= 1e3 * size)
    unresolved |= ~zero & (cycle.low > 0) & (np.minimum(size, scale) > 1e5 * cycle.x)  # in a trough
    unresolved[angles.rows] = False
    solved = (np.abs(cycle.correction) <= eps**0.55 * scale + cycle.floor).all(axis=0) & ~unresolved.any(axis=0)
    solved &= closes(cycle, scale, eps) & (lag % cycle.prime == 0)

    offset = np.abs(angles.shortest(cycle.x - x))
    distance, margin = (offset / scale).max(axis=0), -exponents[0] * lag
    # Nearness is not capture. The orbit must already contract as the cycle does, or be well inside the linear range.
    mismatch = np.abs(measured[0] / exponents[0] - 1)
    # A slow orbit may still be far off, if what is left is the geometric tail of what it has just travelled.
    tail = 1.5 * (window.high - window.low) / np.expm1(-exponents[0] * turn.steps)
    on_course = (lag == 1) & (offset <= np.maximum(tail, 0.02 * scale)).all(axis=0)
    contracts = ((distance < 0.02) & (mismatch < 0.5)) | (on_course & (mismatch < 0.2))
    attracts = (margin > eps**0.4) & (contracts | (distance < 1e-6 * np.minimum(margin, 1)))
    neutral = closed & (distance <= tight(eps)) & (margin > -(eps**0.45))
    accepted = solved & (attracts | neutral)

    # At a corner or at 0/0 there is no Jacobian to read, and the orbit's own contraction is the evidence.
    unread = ~np.isfinite(cycle.correction).all(axis=0)
    dying &= (unread | np.isnan(exponents[0])) & ~(measured[0] >= 0)
    rough = dying | (unread & closed & (measured[0] * turn.steps < -CLEAR_GROWTH) & (lag == 1))
    mean, low, high, point = (
        np.where(rough, np.where(dying | (np.abs(x) <= tight(eps) * scale), 0, x), np.where(zero, 0, found))
        for found in (angles.mean(cycle.mean), cycle.low, cycle.high, cycle.x)
    )
    return take(
        Cycles(cells, np.where(rough, 1, cycle.prime), np.where(rough, measured, exponents), mean, low, high, point),
        accepted | rough,
    )


def _dying_out(window: Window, peak: np.ndarray, eps: float) -> np.ndarray:
    """Orbits that are next to nothing, and whose every state has shrunk steadily through the window."""
    cells = np.flatnonzero(window.high[0] <= eps**2 * peak.max(axis=0))
    entry, x, low, high, peak = take((window.spectrum.entry, window.spectrum.x, window.low, window.high, peak), cells)
    steady = (low >= 0) & (high <= 10 * entry) & (x <= 10 * low) & (x <= np.exp(-CLEAR_GROWTH) * entry)
    dying = np.zeros(len(window.gap), bool)
    dying[cells] = (steady & (high <= eps**2 * peak.max(axis=0))).all(axis=0) & (entry > 0).any(axis=0)
    return dying


def _exponents(cycle: Polished, lag: np.ndarray, measured: np.ndarray, eps: float) -> np.ndarray:
    """Exponents from the multipliers, except those that rounding has hidden behind the largest."""
    moduli = finish_moduli(cycle.multipliers)
    resolved = (moduli > eps**0.5 * moduli[0]) & (moduli[0] > eps**4)
    exponents = np.where(resolved | ~np.isfinite(moduli), np.log(moduli) / lag, measured)
    if len(moduli) <= CLOSED_FORM:
        last = np.where(cycle.log_volume == -np.inf, -np.inf, cycle.log_volume / lag - exponents[:-1].sum(axis=0))
        exponents[-1] = np.where(resolved[:-1].all(axis=0), last, exponents[-1])
    return descending(exponents, np)
