"""How many attractors each cell has, as far as a few seeded starts show."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from jaxepi.backends.batch import Batch
from jaxepi.classify.fates import Fates
from jaxepi.classify.rounds import classify
from jaxepi.classify.schedule import Budget
from jaxepi.core.angles import Angles
from jaxepi.core.classes import Regime

# How far the further starts scatter: in e-folds for an epidemic model, and else in sizes of the state.
_BESIDE = 0.01
_WIDER = 0.4  # with each start
_WIDEST = 3  # further out, nearly every start escapes
_EMPTY_SIZE = 0.1  # of a state that is zero, as a share of the largest
_HARDLY_ANY = 1e-6  # infection, as a share of the usual
# By how much two sightings of one attractor may differ.
_SAME_CYCLE = 1e-5  # as a share of the state
_SAME_CURVE = 0.05  # as a share of the range, as are the next two
_SAME_CHAOTIC_MEAN = 0.25  # a window's mean is noisy
_SAME_CHAOTIC_ENDS = 0.1  # its ends less so
_FLOOR_OF_START = 1e-6  # a state that has died out, as a share of its start
_FLOOR_OF_OTHERS = 1e-9  # or of the largest state


def other_start(batch: Batch, equilibrium: np.ndarray, k: int) -> np.ndarray:
    """The k-th start after the model's own: beside the equilibrium, with hardly any infection, then scattered."""
    infected = batch.infected
    centre = np.where(np.isfinite(equilibrium) & (k % 2 == 1), equilibrium, batch.start)
    size = np.abs(np.where(centre == 0, batch.start, centre))
    size = np.where(size > 0, size, np.where(size.any(axis=0), _EMPTY_SIZE * size.max(axis=0), 1.0))
    draws = np.random.default_rng(k).uniform(-1, 1, (len(centre), 1)) * (
        _BESIDE if k == 1 else min(_WIDER * k, _WIDEST)
    )
    start = size * np.exp(draws) if infected else centre + size * draws
    if k == 2:
        start[infected] *= _HARDLY_ANY
    start = batch.prepared.totals.onto_level(start, batch.start)
    return np.where((start < 0).any(axis=0) & bool(infected), batch.start, start)


def same_attractor(a: Fates, b: Fates, floor: np.ndarray, angles: Angles) -> np.ndarray:
    """Cycles are compared exactly. Chaos has only noisy means and ranges, so it counts as one unless clearly two."""
    width = np.maximum(a.maximum - a.minimum, b.maximum - b.minimum)
    noise = _SAME_CYCLE * np.maximum(np.abs(a.maximum), np.abs(a.minimum)) + floor
    ends = np.maximum(np.abs(a.minimum - b.minimum), np.abs(a.maximum - b.maximum))
    chaotic = a.regime == Regime.chaotic
    curve = a.regime == Regime.quasiperiodic
    shift = np.abs(a.mean - b.mean)
    # The mean direction of an angle is all noise where it spreads evenly, so its range has to do.
    shift[angles.rows] = ends[angles.rows]
    alike = np.where(
        chaotic,
        (shift <= _SAME_CHAOTIC_MEAN * width + noise) | (ends <= _SAME_CHAOTIC_ENDS * width),
        np.maximum(shift, ends) <= np.where(curve, _SAME_CURVE * width, 0) + noise,
    )
    return (a.regime == b.regime) & (a.period == b.period) & alike.all(axis=0)


@np.errstate(all="ignore")
def count_attractors(batch: Batch, budget: Budget, own: Fates, equilibrium: np.ndarray, starts: int) -> np.ndarray:
    floor = _FLOOR_OF_START * np.abs(batch.start)
    count = np.zeros(len(batch), int)
    seen: list[Fates] = []
    for k in range(starts):
        fates = classify(replace(batch, start=other_start(batch, equilibrium, k)), budget) if k else own
        new = (fates.regime != Regime.diverged) & (fates.regime != Regime.undecided)
        for earlier in seen:
            new &= ~same_attractor(
                fates, earlier, floor + _FLOOR_OF_OTHERS * np.abs(fates.maximum).max(axis=0), batch.prepared.angles
            )
        if new.any():
            count += new
            seen.append(fates._replace(regime=np.where(new, fates.regime, Regime.undecided)))
    return count
