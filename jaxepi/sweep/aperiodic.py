"""Decide which orbits are on an invariant curve, in chaos, or trapped on a set that repels.

Every rule compares two successive windows. Growth is counted in e-folds over a window, and each state is measured
against itself, so that nothing depends on units.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from jaxepi.core.angles import Angles
from jaxepi.kernels._matrices import descending
from jaxepi.kernels._tangents import CLEAR_GROWTH
from jaxepi.kernels._window import Window, transverse_exponent
from jaxepi.sweep.batch import Batch, take
from jaxepi.sweep.compiler import on_map
from jaxepi.sweep.periodic import tight
from jaxepi.sweep.schedule import Round

TRANSVERSE = on_map(transverse_exponent)

_BEYOND_CLIMB = 3  # e-folds; shear and alignment add less to the climb out of a trough
_SHEAR = 2.19  # e-folds that the weighted average finds in a window where a length grows as t: the mean of weight / t
_SHEAR_SPREAD = 0.5  # e-folds by which two windows may together differ from that
_SHEAR_DRIFT = 1e-4  # change of a mean between windows, as a share of the state's range
_SHEAR_WINDOW = 16384  # steps; chaos that sticks to an island can look sheared for less


class Summary(NamedTuple):
    """What is remembered of a window."""

    plain: np.ndarray  # the largest exponent, by each average
    weighted: np.ndarray
    second: np.ndarray  # the next exponent, by the weighted average
    low: np.ndarray
    high: np.ndarray
    mean: np.ndarray
    gap: np.ndarray
    steps: np.ndarray
    climb: np.ndarray

    @classmethod
    def of(cls, window: Window, steps: int) -> Summary:
        weighted = descending(window.spectrum.weighted, np)
        return cls(
            plain=window.spectrum.plain.max(axis=0),
            weighted=weighted[0],
            second=weighted[1] if len(weighted) > 1 else np.full_like(window.gap, -np.inf),
            low=window.low,
            high=window.high,
            mean=window.weighted_mean,
            gap=window.gap,
            steps=np.full_like(window.gap, steps),
            climb=_climb(window),
        )

    @property
    def size(self) -> np.ndarray:
        return np.maximum(-self.low, self.high)


class Verdicts(NamedTuple):
    curve: np.ndarray
    chaos: np.ndarray
    trapped: np.ndarray
    vanished: np.ndarray  # for each state


def judge(
    batch: Batch, x: np.ndarray, now: Summary, before: Summary, peak: np.ndarray, proven: np.ndarray, turn: Round
) -> Verdicts:
    """Only the cells that are `proven`, by a long run that neither settled nor escaped, can be chaotic."""
    eps, size, width = batch.eps, now.size, now.high - now.low
    moved = np.maximum(np.abs(now.high - before.high), np.abs(now.low - before.low))
    noise = 500 * eps * size
    fading = ((size < 0.25 * before.size) & (size < 1e-3 * peak)) | (size == 0)
    rounding = size <= 50 * eps * np.minimum(peak, size.max(axis=0))
    vanished = fading & ((np.abs(x) <= eps**0.75 * peak) & (size <= eps**0.4 * peak) | turn.last)
    # A state that is tiny but growing is an infection about to return, and holds up every verdict.
    negligible = vanished | (rounding & (size <= 2 * before.size))
    closed = now.gap < tight(eps)
    growth, growth_before = now.weighted * turn.steps, before.weighted * turn.steps

    stuck = closed & (growth > 1e-6) & (negligible | (moved <= noise)).all(axis=0)
    # Two windows can agree on a slow drift too, but not on its ends.
    drift = _drift(batch.prepared.angles, now.mean - before.mean)
    same_set = (negligible | (moved <= 0.02 * width + noise)).all(axis=0)
    # Longer windows resolve weaker locking, so they can afford more error in e-folds.
    slack = np.sqrt(turn.steps / 1024)
    settled = (negligible | (drift <= 1e-3 * slack**2 * width + noise)).all(axis=0)
    exact = (negligible | (drift <= 1e-7 * width + noise)).all(axis=0)
    still = (np.abs(growth) < 0.02 * slack) & (np.abs(growth_before) < 0.5 * slack)
    # In a conservative map, shear makes tangents grow linearly, by about one e-fold a window.
    sheared = exact & (growth > 0) & (growth < 3) & (now.second * turn.steps > -3)
    # Its means converge slowly near a resonance, but linear growth gives the same e-folds in windows of any length.
    linear = np.abs(growth - _SHEAR) + np.abs(before.weighted * before.steps - _SHEAR) < _SHEAR_SPREAD
    close = (negligible | (drift <= _SHEAR_DRIFT * width + noise)).all(axis=0)
    sheared |= (turn.steps >= _SHEAR_WINDOW) & linear & close & (now.second * turn.steps > -3)
    # Near a resonance the phase creeps, and may yet lock. It must have gone right round.
    extent = np.where(negligible | (width <= noise), 0, width / size).sum(axis=0)
    covered = (extent > 0) & ((now.gap * turn.steps > extent) | (turn.steps >= 16384))
    # A continuous map of a line has no invariant curve, only long cycles and their limit.
    has_room = len(batch.prepared.totals.free) > 1 or batch.prepared.program.piecewise
    curve = (turn.may_be_curve and has_room) & ~closed & same_set & covered & ((still & settled) | sheared)

    # Escape to infinity and from a repeller stretch tangents too, but then the range grows as they do.
    spreading = width > 30 * (before.high - before.low) + noise
    bounded = (negligible | ~(spreading | fading)).all(axis=0)
    stretching = (np.minimum(now.plain, before.plain) * turn.steps > CLEAR_GROWTH) & (growth > CLEAR_GROWTH / 2)
    # Between two regular outbreaks, tangents grow as the infected do, but no more.
    for window in (now, before):
        stretching &= window.plain * window.steps > window.climb + _BEYOND_CLIMB
    chaos = turn.may_be_chaos & proven & ~closed & bounded & stretching
    repelled = chaos & _repelled(batch, x, now, chaos, turn)
    return Verdicts(curve, chaos & ~repelled, stuck | repelled, vanished)


def _climb(window: Window) -> np.ndarray:
    """The e-folds by which a positive state rose from the window's start, or to its end."""
    entry, x = window.spectrum.entry, window.spectrum.x
    rise = np.maximum(np.log(window.high) - np.log(entry), np.log(x) - np.log(window.low))
    return np.where(window.low > 0, rise, 0).max(axis=0)


def _drift(angles: Angles, shift: np.ndarray) -> np.ndarray:
    """How far each state's mean has moved. That of an angle is read from its cosine and sine."""
    states = len(shift) - 2 * len(angles.rows)
    drift = np.abs(shift[:states])
    for angle, cosine, sine in zip(angles.each, shift[states::2], shift[states + 1 :: 2]):
        drift[angle.row] = np.hypot(cosine, sine) * angle.turn / (2 * np.pi)
    return drift


def _repelled(batch: Batch, x: np.ndarray, now: Summary, among: np.ndarray, turn: Round) -> np.ndarray:
    """Orbits with a state that is frozen, or is the exact twin of another, though a nudge would free it."""
    states, cells = len(x), np.flatnonzero(among)
    x_there, low, high = take((x, now.low, now.high), cells)
    projection = np.zeros((states, states, len(cells)))
    for i in range(states):
        tied = low[i] == high[i]
        for j in range(i):
            twin = ~tied & (x_there[i] == x_there[j]) & (low[i] == low[j]) & (high[i] == high[j])
            projection[i, j] -= twin
            tied |= twin
        projection[i, i] = tied
    confined = projection.any(axis=(0, 1))
    repelled = np.zeros(len(batch), bool)
    repelled[cells[confined]] = _grows_across(batch, x, cells[confined], projection[..., confined], turn) > 0
    return repelled


def _grows_across(batch: Batch, x: np.ndarray, cells: np.ndarray, projection: np.ndarray, turn: Round) -> np.ndarray:
    if not len(cells):
        return np.zeros(0)
    # The margin keeps the exponent 0 of a conserved total from counting as growth.
    steps = max(turn.steps, 4096)
    return batch.take(cells).run(TRANSVERSE, take(x, cells), projection, steps=steps) * steps - 3


def infection_stays_out(batch: Batch, x: np.ndarray, cells: np.ndarray, turn: Round) -> np.ndarray:
    """For cells without infection: whether a little of it would die out again."""
    projection = np.zeros((len(x), len(x), len(cells)))
    for i in batch.definition.infected_rows:
        projection[i, i] = 1
    return _grows_across(batch, x, cells, projection, turn) < -3
