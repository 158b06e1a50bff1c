"""The cycles of one prime period, stable or not."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Unpack

import numpy as np

from jaxepi import kernels
from jaxepi.analysis import tables
from jaxepi.analysis.orbit import orbit
from jaxepi.analysis.texts import cycles_text
from jaxepi.backends.batch import Batch
from jaxepi.core.axes import check_ranges
from jaxepi.core.classes import Stability
from jaxepi.core.errors import JaxepiError, whole_number
from jaxepi.core.look import Look
from jaxepi.core.model import Model, definition_of
from jaxepi.core.wording import timing_notes
from jaxepi.equilibria.stability import stability_class
from jaxepi.equilibria.survey import BOX_SURVEY, survey
from jaxepi.local.cycle_search import MOST_CYCLES, CycleFinder
from jaxepi.local.derivatives import Local
from jaxepi.local.small_multipliers import all_multipliers
from jaxepi.results.attractor import Cycle
from jaxepi.results.table import Table, Tabular
from jaxepi.results.trajectory import Trajectory
from jaxepi.system.precision import float64_on_cpu
from jaxepi.system.prepared import prepare

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_LONGEST = 1024  # period
_FIRST_STARTS = 4096  # in the box; each later round has twice as many
_LEAST_STARTS = 8  # likewise, for a large model
_ROUNDS = 7  # the last has a quarter of a million starts
_BARREN_ROUNDS = 2  # in a row, that end the search
_CROWDED = 4  # one start in so many crowds towards zero
_TROUGH_DECADES = 4  # over which those spread
_ORBIT_STEPS = 2**16  # of the orbit from the start
_LEAST_STEPS = 2**12  # for a large model
_TRANSIENT_SHARE = 12  # one step in so many is dropped, and further starts are drawn from the rest
_MARGIN = 0.5  # of the usual box, as a share of the known range
_POINT_MARGIN = 0.1  # where that range is a point, as a share of the largest state
_ABSENT = 1e-13  # a state beside the largest: rounding
_ORIGIN = 1e-13  # likewise all of them, beside the box
_CONTINUUM = 20  # so many nonhyperbolic cycles are no coincidence
_DRAWN_TRANSIENT = 500  # steps of the orbit behind the cycles in a picture
_DRAWN_STEPS = 20_000  # enough to fill a chaotic attractor
_DRAWN_SEASONS = 2000


@dataclass(frozen=True, eq=False, repr=False)
class Cycles(Tabular):
    """Each cycle has a point in `box`, the region that was searched."""

    model: Model = field(metadata={"json": False})
    period: int
    box: dict[str, tuple[float, float]]
    cycles: tuple[Cycle, ...]
    notes: tuple[str, ...]

    def plot(self, *, ax: Axes | None = None, **look: Unpack[Look]) -> Figure:
        """The cycles in the plane of the first two states, over the orbit from the start."""
        from jaxepi.plot.orbit import draw_cycles

        season = definition_of(self.model).season
        stride = season.steps or 1 if season else 1
        steps = _DRAWN_STEPS if stride == 1 else _DRAWN_SEASONS * stride
        whole = orbit(self.model, transient=_DRAWN_TRANSIENT * stride, steps=steps)
        behind = Trajectory(self.model, whole.t[::stride], whole.states[::stride])
        return draw_cycles(behind, self.period, self.cycles, ax, look)

    def _tables(self) -> Mapping[str, Callable[[], Table]]:
        return {"cycles": lambda: tables.cycles(self.model, self.cycles)}

    def __str__(self) -> str:
        return cycles_text(self)


def cycles(model: Model, period: int, box: Mapping[str, tuple[float, float]] | None = None) -> Cycles:
    """The cycles of one prime period, stable or not, each once.

    Args:
        model: The model, with its values and its start.
        period: The prime period.
        box: Where a cycle must have a point, as in {"x": (0, 1)}. States that it leaves out get a range around the
            orbit from the start and the equilibria.

    Returns:
        A `Cycles`, with the sinks first.

    Method:
        Newton's method runs from seeded starts in the box and on the orbit, in doubling batches, until two batches in a
        row find nothing new. Each cycle must pass a plain lap of the map.

    Source:
        The manual's page on methods.

    Limits:
        A very unstable long cycle has a tiny Newton basin and can be missed. A note says if cycles were still turning
        up.

    Example:
        >>> found = jaxepi.cycles(jaxepi.models.sis_treatment.set(delta=2.88), 5)
        >>> found.cycles[0].stability, len(found.cycles[0].points)
        ('sink', 5)
    """
    period = whole_number(period, "period", 1, _LONGEST)
    prepared = prepare(model)
    given = check_ranges(model, box) if box else {}
    if stray := given.keys() - model.state.keys():
        raise JaxepiError(f"'{min(stray)}' is a parameter. The box takes states; set a parameter with --set.")
    batch = Batch.of(prepared)
    local = Local(prepared)
    random = np.random.default_rng(0)
    with float64_on_cpu(), np.errstate(all="ignore"):
        visited = np.asarray(kernels.orbit(model, steps=prepared.fewer(_ORBIT_STEPS // prepared.thrift, _LEAST_STEPS)))
        visited = (
            visited[len(visited) // _TRANSIENT_SHARE :]
            if np.isfinite(visited).all()
            else visited[:2][np.isfinite(visited[:2]).all(axis=1)]
        )
        roots = survey(batch, BOX_SURVEY).roots
        rests = roots.x[:, roots.found & ~roots.singular].T
        bounds = _usual_box(batch, visited, rests) | given
        low, high = np.array(list(bounds.values())).T
        finder = CycleFinder(batch, local, period, low, high)
        if period == 1 and len(rests):
            finder.search(rests.T)
        barren = 0
        for k in range(_ROUNDS):
            count = prepared.fewer(_FIRST_STARTS // prepared.thrift, _LEAST_STARTS) * 2**k
            starts = np.vstack([_spread(random, low, high, count), random.choice(visited, count // 2)])
            barren = 0 if finder.search(starts.T) else barren + 1
            if barren == _BARREN_ROUNDS or len(finder.found) >= MOST_CYCLES:
                break
        found = sorted(
            (_describe(local, points, high - low) for points in finder.found),
            key=lambda c: (c.stability != "sink", *c.points[0].values()),
        )
    notes = timing_notes(model)
    neutral = [cycle for cycle in found if cycle.stability == "nonhyperbolic"]
    if len(neutral) > _CONTINUUM:
        found = [*(cycle for cycle in found if cycle.stability != "nonhyperbolic"), neutral[0]]
        notes.append("The nonhyperbolic cycles form a continuum, of which one is shown.")
    elif not barren:
        notes.append("New cycles were still turning up when the search stopped, so there are probably more.")
    return Cycles(model, period, {name: bounds[name] for name in model.state}, tuple(found), tuple(notes))


def _spread(random: np.random.Generator, low: np.ndarray, high: np.ndarray, count: int) -> np.ndarray:
    """Starts in the box. A quarter crowd towards zero, where the troughs of a population's cycles lie."""
    starts = random.uniform(low, high, (count, len(low)))
    crowded = starts[::_CROWDED] * 10 ** random.uniform(-_TROUGH_DECADES, 0, starts[::_CROWDED].shape)
    starts[::_CROWDED] = np.where((low <= 0) & (high >= 0), crowded, starts[::_CROWDED])
    return starts


def _usual_box(batch: Batch, visited: np.ndarray, rests: np.ndarray) -> dict[str, tuple[float, float]]:
    epidemic = bool(batch.infected)
    known = np.vstack([visited, batch.start.T, rests[(rests >= 0).all(axis=1)] if epidemic else rests])
    low = known.min(axis=0)
    high = known.max(axis=0)
    margin = _MARGIN * (high - low) + _POINT_MARGIN * np.where(high > low, 0, np.abs(known).max() or 1)
    low = np.where(epidemic & (low >= 0), np.maximum(low - margin, 0), low - margin)
    high = high + margin
    for row, start, turn in batch.prepared.angles.each:
        low[row] = start
        high[row] = start + turn
    return dict(zip(batch.prepared.start, zip(low.tolist(), high.tolist())))


def _describe(local: Local, points: np.ndarray, widths: np.ndarray) -> Cycle:
    if (np.abs(points) < _ORIGIN * widths).all():
        points = np.zeros_like(points)
    points = np.where(np.abs(points).max(axis=0) < _ABSENT * np.abs(points).max(), 0, points)
    multipliers = all_multipliers(local, points, local.first(points[0], len(points))[1])
    ordered = local.from_least_point(points)
    stability = Stability(int(stability_class(np.abs(multipliers)))).name
    return Cycle(
        len(points), local.kind(points), tuple(map(local.named, ordered)), tuple(multipliers.tolist()), stability
    )
