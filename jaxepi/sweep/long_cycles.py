"""Tell an invariant curve from a long cycle along a neutral direction, such as a clock's: both have the exponent 0."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from jaxepi.kernels._window import Return, Window, closest_return
from jaxepi.sweep.aperiodic import Summary
from jaxepi.sweep.batch import Batch
from jaxepi.sweep.compiler import on_map
from jaxepi.sweep.periodic import tight
from jaxepi.sweep.schedule import LONGEST_PERIOD, Round

RETURN = on_map(closest_return)
_SINGLE_SEARCH = 4096  # steps in single precision, where a longer search would close every curve
_DIED_OUT = 30  # e-folds of contraction in a window, after which no transient is left
_NEUTRAL = 0.1  # e-folds in a long window, within which a direction is neutral
_LONG_WINDOW = 16384  # steps


class Ahead(NamedTuple):
    search: int
    lag: np.ndarray
    gap: np.ndarray
    closed: np.ndarray
    may_close: np.ndarray  # one state repeats exactly, and the others are still settling


def look_ahead(batch: Batch, window: Window, now: Summary, turn: Round) -> Ahead:
    single, clocked = batch.target.dtype == "float32", batch.prepared.may_keep_time
    search = _SINGLE_SEARCH if single else LONGEST_PERIOD
    found: Return = batch.run(RETURN, window.spectrum.x, window.scale, search=search)
    moving, closed = now.high - now.low > batch.eps**0.25 * window.scale, found.gap < tight(batch.eps)
    if single:
        # With so few digits a curve closes too, so nothing is taken for a cycle. A clock still repeats bit for bit.
        ticks = (moving & (found.each == 0)).any(axis=0)
        return Ahead(search, found.lag, found.gap, np.zeros_like(closed), closed & ticks & clocked)
    ticks = (moving & (found.each < tight(batch.eps))).any(axis=0)
    contraction = -window.spectrum.weighted * turn.steps
    neutral = (contraction < _NEUTRAL) & ((turn.steps >= _LONG_WINDOW) | turn.last)
    settling = ~(neutral | (contraction > _DIED_OUT)).all(axis=0)
    return Ahead(search, found.lag, found.gap, closed, ticks & settling)
