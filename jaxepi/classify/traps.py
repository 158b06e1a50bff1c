"""Nudge an orbit that lies in an invariant subspace, to see whether it would stay."""

from __future__ import annotations

import numpy as np

from jaxepi.backends.batch import Batch, take
from jaxepi.backends.protocol import on_map
from jaxepi.classify.schedule import Round
from jaxepi.classify.summary import Summary
from jaxepi.classify.thresholds import TRAP
from jaxepi.lanes.transverse import transverse_exponent

TRANSVERSE = on_map(transverse_exponent)


def repelled(batch: Batch, x: np.ndarray, now: Summary, among: np.ndarray, turn: Round) -> np.ndarray:
    """Orbits with a state that is frozen, or is the exact twin of another, though a nudge would free it."""
    cells = np.flatnonzero(among)
    projection = _ties(*take((x, now.low, now.high), cells))
    confined = projection.any(axis=(0, 1))
    freed = np.zeros(len(batch), bool)
    freed[cells[confined]] = _growth(batch, x, cells[confined], projection[..., confined], turn) > TRAP.nudge_growth
    return freed


def infection_stays_out(batch: Batch, x: np.ndarray, cells: np.ndarray, turn: Round) -> np.ndarray:
    """For cells without infection: whether a little of it would die out again."""
    projection = np.zeros((len(x), len(x), len(cells)))
    projection[batch.infected, batch.infected] = 1
    return _growth(batch, x, cells, projection, turn) < 0


def _ties(x: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """For each cell, the matrix whose null space is where the frozen states stay frozen and twins stay twins."""
    projection = np.zeros((len(x), *x.shape))
    for i in range(len(x)):
        tied = low[i] == high[i]
        for j in range(i):
            twin = ~tied & (x[i] == x[j]) & (low[i] == low[j]) & (high[i] == high[j])
            projection[i, j] -= twin
            tied |= twin
        projection[i, i] = tied
    return projection


def _growth(batch: Batch, x: np.ndarray, cells: np.ndarray, projection: np.ndarray, turn: Round) -> np.ndarray:
    """The e-folds by which a nudge grows."""
    if not len(cells):
        return np.zeros(0)
    steps = max(turn.steps, TRAP.steps)
    return batch.take(cells).run(TRANSVERSE, take(x, cells), projection, steps=steps) * steps
