"""Tell an invariant curve from a long cycle along a neutral direction, such as a clock's: both have the exponent 0."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from jaxepi.backends.batch import Batch
from jaxepi.backends.protocol import on_map
from jaxepi.classify.periodic import tight
from jaxepi.classify.schedule import LONGEST_PERIOD, Round
from jaxepi.classify.summary import Summary
from jaxepi.classify.thresholds import CURVE, LONG_CYCLE
from jaxepi.lanes.returns import Return, closest_return
from jaxepi.lanes.window import Window

RETURN = on_map(closest_return)


class Ahead(NamedTuple):
    search: int
    lag: np.ndarray
    gap: np.ndarray
    closed: np.ndarray
    may_close: np.ndarray  # one state repeats exactly, and the others are still settling


def look_ahead(batch: Batch, window: Window[np.ndarray], now: Summary, turn: Round) -> Ahead:
    single = batch.target.dtype == "float32"
    clocked = batch.prepared.may_keep_time
    search = LONG_CYCLE.single_search if single else LONGEST_PERIOD
    found: Return[np.ndarray] = batch.run(RETURN, window.spectrum.x, window.scale, search=search)
    moving = now.high - now.low > batch.eps**LONG_CYCLE.moving_power * window.scale
    closed = found.gap < tight(batch.eps)
    if single:
        # With so few digits a curve closes too, so nothing is taken for a cycle. A clock still repeats bit for bit.
        ticks = (moving & (found.each == 0)).any(axis=0)
        return Ahead(search, found.lag, found.gap, np.zeros_like(closed), closed & ticks & clocked)
    ticks = (moving & (found.each < tight(batch.eps))).any(axis=0)
    contraction = -window.spectrum.weighted * turn.steps
    neutral = (contraction < LONG_CYCLE.neutral) & ((turn.steps >= CURVE.long_window) | turn.last)
    settling = ~(neutral | (contraction > LONG_CYCLE.died_out)).all(axis=0)
    return Ahead(search, found.lag, found.gap, closed, ticks & settling)
