"""How many attractors each cell has, as far as a few seeded starts show."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from jaxepi.core.angles import Angles
from jaxepi.core.classes import Regime
from jaxepi.sweep.batch import Batch
from jaxepi.sweep.classify import classify
from jaxepi.sweep.fates import Fates
from jaxepi.sweep.schedule import Budget


def other_start(batch: Batch, equilibrium: np.ndarray, k: int) -> np.ndarray:
    """The k-th start after the model's own: beside the equilibrium, with hardly any infection, then scattered."""
    infected = list(batch.definition.infected_rows)
    centre = np.where(np.isfinite(equilibrium) & (k % 2 == 1), equilibrium, batch.start)
    size = np.abs(centre) + np.abs(batch.start) * (centre == 0)
    size = np.where(size > 0, size, np.where(size.any(axis=0), 0.1 * size.max(axis=0), 1.0))
    draws = np.random.default_rng(k).uniform(-1, 1, (len(centre), 1)) * (0.01 if k == 1 else min(0.4 * k, 3))
    start = size * np.exp(draws) if infected else centre + size * draws
    if k == 2:
        start[infected] *= 1e-6
    start = batch.prepared.totals.onto_level(start, batch.start)
    return np.where((start < 0).any(axis=0) & bool(infected), batch.start, start)


def same_attractor(a: Fates, b: Fates, floor: np.ndarray, angles: Angles) -> np.ndarray:
    """Cycles are compared exactly. Chaos has only noisy means and ranges, so it counts as one unless clearly two."""
    width = np.maximum(a.maximum - a.minimum, b.maximum - b.minimum)
    noise = 1e-5 * np.maximum(np.abs(a.maximum), np.abs(a.minimum)) + floor
    ends = np.maximum(np.abs(a.minimum - b.minimum), np.abs(a.maximum - b.maximum))
    chaotic, curve = a.regime == Regime.chaotic, a.regime == Regime.quasiperiodic
    shift = np.abs(a.mean - b.mean)
    # The mean direction of an angle is all noise where it spreads evenly, so its range has to do.
    shift[angles.rows] = ends[angles.rows]
    alike = np.where(
        chaotic,
        (shift <= 0.25 * width + noise) | (ends <= 0.1 * width),
        np.maximum(shift, ends) <= 0.05 * curve * width + noise,
    )
    return (a.regime == b.regime) & (a.period == b.period) & alike.all(axis=0)


@np.errstate(all="ignore")
def count_attractors(batch: Batch, budget: Budget, own: Fates, equilibrium: np.ndarray, starts: int) -> np.ndarray:
    floor, count = 1e-6 * np.abs(batch.start), np.zeros(len(batch), int)
    seen: list[Fates] = []
    for k in range(starts):
        fates = classify(replace(batch, start=other_start(batch, equilibrium, k)), budget) if k else own
        new = (fates.regime != Regime.diverged) & (fates.regime != Regime.undecided)
        for earlier in seen:
            new &= ~same_attractor(
                fates, earlier, floor + 1e-9 * np.abs(fates.maximum).max(axis=0), batch.prepared.angles
            )
        if new.any():
            count += new
            seen.append(fates._replace(regime=fates.regime * new))
    return count
