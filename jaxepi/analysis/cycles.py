"""The cycles of one prime period, stable or not."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
from scipy.spatial import KDTree

from jaxepi import kernels
from jaxepi.analysis.equilibria import survey
from jaxepi.analysis.local import Local
from jaxepi.analysis.orbit import orbit
from jaxepi.analysis.texts import cycles_text
from jaxepi.core.classes import Stability
from jaxepi.core.errors import JaxepiError, whole_number
from jaxepi.core.model import Model
from jaxepi.core.printing import Printable
from jaxepi.kernels._polish import Polished
from jaxepi.sweep.axes import check_ranges
from jaxepi.sweep.batch import Batch, prepare
from jaxepi.sweep.inspection import float64_on_cpu
from jaxepi.sweep.periodic import POLISH
from jaxepi.sweep.stability import stability_class

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_CYCLES, _ROUNDS = 5000, 7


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
        finder, barren = _Finder(batch, local, period, high - low, low, high), 0
        for k in range(_ROUNDS):
            count = 4096 * 2**k
            starts = np.vstack(
                [random.uniform(low, high, (count, local.n)), visited[random.integers(len(visited), size=count // 2)]]
            )
            barren = 0 if finder.search(starts.T) else barren + 1
            if barren == 2 or len(finder.found) >= _MOST_CYCLES:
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


def _usual_box(batch: Batch, visited: np.ndarray) -> dict[str, tuple[float, float]]:
    roots = survey(batch, 200).roots
    rests = roots.x[:, roots.found & ~roots.singular].T
    epidemic = bool(batch.definition.infected)
    known = np.vstack([visited, batch.start.T, rests[(rests >= 0).all(axis=1)] if epidemic else rests])
    low, high = known.min(axis=0), known.max(axis=0)
    margin = 0.5 * (high - low) + 0.1 * np.where(high > low, 0, np.abs(known).max() or 1)
    low = np.where(epidemic & (low >= 0), np.maximum(low - margin, 0), low - margin)
    return dict(zip(batch.definition.states, zip(low.tolist(), (high + margin).tolist())))


@dataclass
class _Finder:
    batch: Batch
    local: Local
    period: int
    unit: np.ndarray
    low: np.ndarray
    high: np.ndarray
    found: list[np.ndarray] = field(default_factory=list)

    def search(self, starts: np.ndarray) -> bool:
        """Whether these starts lead to any new cycle."""
        pending, before = self._solve(starts).T / self.unit, len(self.found)
        if self.found and len(pending):
            pending = pending[
                KDTree(np.vstack(self.found) / self.unit).query(pending, distance_upper_bound=1e-9)[0] > 1
            ]
        tree, open_ = KDTree(pending), np.ones(len(pending), bool)
        signatures = [np.sort(points, axis=0) / self.unit for points in self.found]
        while open_.any() and len(self.found) < _MOST_CYCLES:
            points = self.local.cycle(pending[k := open_.argmax()] * self.unit, self.period)
            open_[k] = False
            open_[np.concatenate(tree.query_ball_point(points / self.unit, 1e-9)).astype(int)] = False
            # Two long cycles can pass closer than rounding, so whole cycles are compared.
            signature = np.sort(points, axis=0) / self.unit
            known = signatures and (np.abs(np.array(signatures) - signature).max(axis=(1, 2)) < 1e-6).any()
            if (
                not known
                and ((points >= self.low - 1e-9 * self.unit) & (points <= self.high + 1e-9 * self.unit))
                .all(axis=1)
                .any()
            ):
                self.found.append(points)
                signatures.append(signature)
        return len(self.found) > before

    def _solve(self, x: np.ndarray) -> np.ndarray:
        """The points of prime period that Newton's method reaches."""
        x, solved = self.batch.prepared.totals.onto_level(x, self.batch.start), []
        for _ in range(4):
            count = x.shape[1]
            scale = np.broadcast_to(self.unit[:, None], x.shape)
            cycle: Polished = self.batch.repeated(count).run(
                POLISH, x, np.full(count, self.period), scale, longest=self.period
            )
            left = (np.abs(cycle.correction) / scale).max(axis=0)
            near = (np.abs(cycle.x - self.low[:, None]) < 100 * scale).all(axis=0)
            solved.append(cycle.x[:, (left < 2e-13) & near & (cycle.prime == self.period)])
            x = cycle.x[:, (left >= 2e-13) & near]
        return np.hstack(solved)


def _describe(local: Local, points: np.ndarray) -> Cycle:
    points = np.where(np.abs(points).max(axis=0) < 1e-13 * np.abs(points).max(), 0, points)
    multipliers = local.multipliers(local.first(points[0], len(points))[1])
    ordered = np.roll(points, -int(points[:, 0].argmin()), axis=0)
    stability = Stability(int(stability_class(np.abs(multipliers)))).name
    return Cycle(
        len(points), local.kind(points), tuple(map(local.named, ordered)), tuple(multipliers.tolist()), stability
    )
