"""Where continuation starts: the equilibria and the attractors at sample points of a line through parameter space."""

from __future__ import annotations

import itertools
from dataclasses import replace

import numpy as np

from jaxepi.backends.batch import Batch, put, take
from jaxepi.classify.fates import Fates
from jaxepi.classify.rounds import classify
from jaxepi.classify.schedule import GLANCE
from jaxepi.core.arrays import uneven
from jaxepi.core.classes import Regime
from jaxepi.equilibria.roots import Search, best_slot, pick
from jaxepi.equilibria.survey import BROAD_SURVEY, QUICK_SURVEY, survey
from jaxepi.lanes.newton import Roots

# Uneven, so that no seed sits on a bifurcation at a round number.
SEED_PLACES = np.array([0.0021, 0.0313, 0.1307, 0.2713, 0.4139, 0.5531, 0.6917, 0.8353, 0.9973])
_RESCUES = 6  # rounds, in each of which an attractor is carried to the neighbouring cells whose start escapes
_NUDGE = 1e-3  # off an equilibrium, as a share of each state
# Further seeds in a long run of one period, in cells, since it may hold several branches.
_FIRST_IN_RUN = 10
_NEXT_IN_RUN = 40


@np.errstate(all="ignore")
def sampled_equilibria(batch: Batch) -> tuple[Roots, np.ndarray]:
    """The equilibria of each cell, and the usual size of each state."""
    roots = survey(batch, BROAD_SURVEY).roots
    sizes = np.abs(roots.x[:, roots.found & ~roots.singular])
    fallback = Search.of(batch).scale.max(axis=1)
    typical = np.array([np.median(row[row > 0]) if row.any() else size for row, size in zip(sizes, fallback)])
    return roots, batch.prepared.angles.sized(typical)


@np.errstate(all="ignore")
def sampled_attractors(batch: Batch, typical: np.ndarray) -> tuple[Fates, Fates, np.ndarray]:
    """Fates from the model's start, and from beside an equilibrium; and the cells where the first had to be replaced.

    Where the start escapes, the second stands in, and then the attractor of the nearest cell that has one.
    """
    search = Search.of(batch)
    roots = survey(batch, QUICK_SURVEY).roots
    infected = batch.infected
    feasible = (roots.x >= 0).all(axis=0)
    merits = (feasible, roots.orientation, roots.x[infected].sum(axis=0)) if infected else (roots.orientation,)
    nudge = _NUDGE * np.minimum(typical[:, None], search.scale) * uneven(len(typical))[:, None]

    def from_states(cells: np.ndarray, x: np.ndarray) -> Fates:
        part = batch.take(cells)
        return classify(replace(part, start=batch.prepared.totals.onto_level(x, part.start)), GLANCE)

    chosen = pick(roots, best_slot(roots, *merits))
    own = classify(batch, GLANCE)
    beside = from_states(np.arange(len(batch)), np.where(chosen.found, chosen.x + nudge, batch.start))
    escaped = own.regime == Regime.diverged
    put(own, escaped, take(beside, escaped))
    for _ in range(_RESCUES):
        lost = np.flatnonzero(own.regime == Regime.diverged)
        held = np.flatnonzero(own.regime != Regime.diverged)
        if not len(lost) or not len(held):
            break
        nearest = held[np.abs(lost[:, None] - held).argmin(axis=1)]
        rescued = from_states(lost, own.point[:, nearest])
        put(own, lost, rescued)
        if (rescued.regime == Regime.diverged).all():
            break
    return own, beside, escaped & (own.regime != Regime.diverged)


def runs_of_cycles(fates: Fates, values: np.ndarray, max_period: int) -> list[tuple[np.ndarray, int]]:
    """A few cells of each run of one period, lowest period first."""
    breaks = np.flatnonzero(np.diff(fates.period.astype(int), prepend=-1, append=-1))
    cells = [
        k for a, b in itertools.pairwise(breaks) for k in ((a + b) // 2, *range(a + _FIRST_IN_RUN, b, _NEXT_IN_RUN))
    ]
    found = [(np.append(fates.point[:, k], values[k]), int(fates.period[k])) for k in cells]
    return sorted((seed for seed in found if 0 < seed[1] <= max_period), key=lambda seed: seed[1])
