"""Where continuation starts: the equilibria and the attractors at sample points of a line through parameter space."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from jaxepi.analysis.equilibria import survey
from jaxepi.core.classes import Regime
from jaxepi.core.errors import JaxepiError
from jaxepi.core.model import Model
from jaxepi.kernels._newton import Roots
from jaxepi.sweep import roots as finder
from jaxepi.sweep.axes import check_ranges
from jaxepi.sweep.batch import Batch, Prepared, prepare, put, take
from jaxepi.sweep.classify import classify
from jaxepi.sweep.fates import Fates
from jaxepi.sweep.schedule import Budget

# Enough to find cycles and to draw attractors. No verdict of chaos is reported from it.
GLANCE = Budget(longest_window=4096, probation=4096, looks_far=False)
# Uneven, so that no seed sits on a bifurcation at a round number.
SEED_PLACES = np.array([0.0021, 0.0313, 0.1307, 0.2713, 0.4139, 0.5531, 0.6917, 0.8353, 0.9973])


class Window(NamedTuple):
    prepared: Prepared
    ranges: dict[str, tuple[float, float]]

    def inset(self, name: str) -> tuple[float, float]:
        """A hair inside the ends, which are often degenerate: a step of 0 makes every point an equilibrium."""
        low, high = self.ranges[name]
        return low + 1e-7 * (high - low), high - 1e-7 * (high - low)

    def at(self, name: str, places: np.ndarray) -> np.ndarray:
        low, high = self.ranges[name]
        return low + places * (high - low)


def open_window(model: Model, ranges: Mapping[str, Any], counts: tuple[int, ...]) -> Window:
    checked = check_ranges(model, ranges)
    if len(checked) not in counts:
        raise JaxepiError(
            f"Give {' or '.join(map(str, counts))} range{'s' * (counts != (1,))} name=LO:HI, not {len(checked)}."
        )
    prepared = prepare(model, checked, few_cells=len(checked) == 1)
    for name in checked.keys() & model.state.keys():
        if not prepared.totals.weights[:, list(model.state).index(name)].any():
            raise JaxepiError(
                f"'{name}' is an initial value, on which no equilibrium depends. Give a parameter, or use basins."
            )
    return Window(prepared, checked)


@np.errstate(all="ignore")
def sampled_equilibria(batch: Batch) -> tuple[Roots, np.ndarray]:
    """The equilibria of each cell, and the usual size of each state."""
    roots = survey(batch, 120).roots
    sizes = np.abs(roots.x[:, roots.found & ~roots.singular])
    fallback = finder.Search.of(batch).scale.max(axis=1)
    typical = np.array([np.median(row[row > 0]) if row.any() else size for row, size in zip(sizes, fallback)])
    return roots, batch.prepared.angles.sized(typical)


@np.errstate(all="ignore")
def sampled_attractors(batch: Batch, typical: np.ndarray) -> tuple[Fates, Fates, np.ndarray]:
    """Fates from the model's start, and from beside an equilibrium; and the cells where the first had to be replaced.

    Where the start escapes, the second stands in, and then the attractor of the nearest cell that has one.
    """
    search = finder.Search.of(batch)
    roots = survey(batch, 8).roots
    infected = list(batch.definition.infected_rows)
    feasible = (roots.x >= 0).all(axis=0) * 1.0
    merits = (feasible, roots.orientation, roots.x[infected].sum(axis=0)) if infected else (roots.orientation,)
    nudge = 1e-3 * np.minimum(typical[:, None], search.scale) * (1 + 0.3 * np.cos(np.arange(len(typical))))[:, None]

    def from_states(cells: np.ndarray, x: np.ndarray) -> Fates:
        part = batch.take(cells)
        return classify(replace(part, start=batch.prepared.totals.onto_level(x, part.start)), GLANCE)

    chosen = finder.pick(roots, finder.best_slot(roots, *merits))
    own = classify(batch, GLANCE)
    beside = from_states(np.arange(len(batch)), np.where(chosen.found, chosen.x + nudge, batch.start))
    escaped = own.regime == Regime.diverged
    put(own, escaped, take(beside, escaped))
    for _ in range(6):
        lost, held = np.flatnonzero(own.regime == Regime.diverged), np.flatnonzero(own.regime != Regime.diverged)
        if not len(lost) or not len(held):
            break
        nearest = held[np.abs(lost[:, None] - held).argmin(axis=1)]
        put(own, lost, rescued := from_states(lost, own.point[:, nearest]))
        if (rescued.regime == Regime.diverged).all():
            break
    return own, beside, escaped & (own.regime != Regime.diverged)


def runs_of_cycles(fates: Fates, values: np.ndarray, max_period: int) -> list[tuple[np.ndarray, int]]:
    """A few cells of each run of one period, lowest period first."""
    breaks = np.flatnonzero(np.diff(fates.period.astype(int), prepend=-1, append=-1))
    cells = [k for a, b in itertools.pairwise(breaks) for k in ((a + b) // 2, *range(a + 10, b, 40))]
    found = [(np.append(fates.point[:, k], values[k]), int(fates.period[k])) for k in cells]
    return sorted((seed for seed in found if 0 < seed[1] <= max_period), key=lambda seed: seed[1])
