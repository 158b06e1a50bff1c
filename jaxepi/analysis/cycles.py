"""The cycles of one prime period, stable or not."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from jaxepi import kernels
from jaxepi.analysis.cycle_search import MOST_CYCLES, CycleFinder
from jaxepi.analysis.equilibria import survey
from jaxepi.analysis.local import Local
from jaxepi.analysis.orbit import orbit
from jaxepi.analysis.texts import cycles_text
from jaxepi.core.classes import Stability
from jaxepi.core.errors import JaxepiError, whole_number
from jaxepi.core.model import Model
from jaxepi.core.printing import Printable
from jaxepi.sweep.axes import check_ranges
from jaxepi.sweep.batch import Batch, prepare
from jaxepi.sweep.inspection import float64_on_cpu
from jaxepi.sweep.stability import stability_class

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_ROUNDS = 7
_TROUGH_DECADES = 4


@dataclass(frozen=True, eq=False)
class Cycle:
    period: int
    kind: str | None
    points: tuple[dict[str, float], ...]
    multipliers: tuple[complex, ...]
    stability: str


@dataclass(frozen=True, eq=False, repr=False)
class Cycles(Printable):
    """Each cycle has a point in `box`, the region that was searched."""

    model: Model = field(metadata={"json": False})
    period: int
    box: dict[str, tuple[float, float]]
    cycles: tuple[Cycle, ...]
    notes: tuple[str, ...]

    def plot(self, *, ax: Axes | None = None) -> Figure:
        """The cycles in the plane of the first two states, over the orbit from the start."""
        from jaxepi.plot.orbit import draw_cycles

        return draw_cycles(self, orbit(self.model, transient=500, steps=20_000), ax)

    def __str__(self) -> str:
        return cycles_text(self)


def cycles(model: Model, period: int, box: Mapping[str, tuple[float, float]] | None = None) -> Cycles:
    """The cycles of prime `period` that have a point in `box`, such as {"x": (0, 1)}, each once.

    Newton's method runs from seeded starts in the box and on the orbit, in doubling batches, until two batches in a
    row find nothing new. A very unstable long cycle has a tiny Newton basin and can be missed. States that `box`
    leaves out get a range around the start's orbit and the equilibria.
    """
    period, prepared = whole_number(period, "period", 1, 1024), prepare(model)
    given = check_ranges(model, box) if box else {}
    if stray := given.keys() - model.state.keys():
        raise JaxepiError(f"'{min(stray)}' is a parameter. The box takes states; set a parameter with --set.")
    batch, local, random = prepared.batch({}), Local(prepared), np.random.default_rng(0)
    with float64_on_cpu(), np.errstate(all="ignore"):
        visited = np.asarray(kernels.orbit(model, steps=2**16))
        visited = visited[-60_000:] if np.isfinite(visited).all() else visited[:2][np.isfinite(visited[:2]).all(axis=1)]
        bounds = _usual_box(batch, visited) | given
        low, high = np.array(list(bounds.values())).T
        finder, barren = CycleFinder(batch, local, period, low, high), 0
        for k in range(_ROUNDS):
            count = 4096 * 2**k
            starts = np.vstack([_spread(random, low, high, count), random.choice(visited, count // 2)])
            barren = 0 if finder.search(starts.T) else barren + 1
            if barren == 2 or len(finder.found) >= MOST_CYCLES:
                break
        found = sorted(
            (_describe(local, points) for points in finder.found),
            key=lambda c: (c.stability != "sink", *c.points[0].values()),
        )
    notes = ["New cycles were still turning up when the search stopped, so there are probably more."] * (barren == 0)
    if sum(cycle.stability == "nonhyperbolic" for cycle in found) > 20:
        found = [cycle for cycle in found if cycle.stability != "nonhyperbolic"] + [
            next(c for c in found if c.stability == "nonhyperbolic")
        ]
        notes = ["The nonhyperbolic cycles form a continuum, of which one is shown."]
    return Cycles(model, period, bounds, tuple(found), tuple(notes))


def _spread(random: np.random.Generator, low: np.ndarray, high: np.ndarray, count: int) -> np.ndarray:
    """Starts in the box. A quarter crowd towards zero, where the troughs of a population's cycles lie."""
    starts = random.uniform(low, high, (count, len(low)))
    crowded = starts[::4] * 10 ** random.uniform(-_TROUGH_DECADES, 0, starts[::4].shape)
    starts[::4] = np.where((low <= 0) & (high >= 0), crowded, starts[::4])
    return starts


def _usual_box(batch: Batch, visited: np.ndarray) -> dict[str, tuple[float, float]]:
    roots = survey(batch, 200).roots
    rests = roots.x[:, roots.found & ~roots.singular].T
    epidemic = bool(batch.definition.infected)
    known = np.vstack([visited, batch.start.T, rests[(rests >= 0).all(axis=1)] if epidemic else rests])
    low, high = known.min(axis=0), known.max(axis=0)
    margin = 0.5 * (high - low) + 0.1 * np.where(high > low, 0, np.abs(known).max() or 1)
    low = np.where(epidemic & (low >= 0), np.maximum(low - margin, 0), low - margin)
    high = high + margin
    for row, start, turn in batch.prepared.angles.each:
        low[row], high[row] = start, start + turn
    return dict(zip(batch.definition.states, zip(low.tolist(), high.tolist())))


def _describe(local: Local, points: np.ndarray) -> Cycle:
    points = np.where(np.abs(points).max(axis=0) < 1e-13 * np.abs(points).max(), 0, points)
    multipliers = local.multipliers(local.first(points[0], len(points))[1])
    ordered = local.from_least_point(points)
    stability = Stability(int(stability_class(np.abs(multipliers)))).name
    return Cycle(
        len(points), local.kind(points), tuple(map(local.named, ordered)), tuple(multipliers.tolist()), stability
    )
