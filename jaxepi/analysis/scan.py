"""The bifurcations along one parameter."""

from __future__ import annotations

from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import jax
import numpy as np

from jaxepi import kernels
from jaxepi.analysis import bifurcations, continuation
from jaxepi.analysis.bifurcations import Bifurcation
from jaxepi.analysis.branches import Network
from jaxepi.analysis.coefficients import compiled_forms
from jaxepi.analysis.cycle_seeds import Seed, any_cycles, attracting_cycles
from jaxepi.analysis.local import Local, precompile
from jaxepi.analysis.problems import Problem
from jaxepi.analysis.seeds import (
    SEED_PLACES,
    Window,
    open_window,
    runs_of_cycles,
    sampled_attractors,
    sampled_equilibria,
)
from jaxepi.analysis.texts import scan_text
from jaxepi.core import names
from jaxepi.core.angles import Angles
from jaxepi.core.errors import whole_number
from jaxepi.core.model import Model
from jaxepi.core.printing import Printable, number
from jaxepi.kernels._newton import Roots
from jaxepi.sweep.classify import classify
from jaxepi.sweep.fates import Fates
from jaxepi.sweep.inspection import float64_on_cpu
from jaxepi.sweep.schedule import Budget

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_COLUMNS, _POINTS = 2000, 600
_NEUTRAL, _NEARLY_ALL = 3e-3, 0.9  # an exponent within the error of a short window; a share of the columns
_SCATTERED_VALUES = 48  # at which scattered starts look for other attractors
_MOST_UNSTABLE = 16  # branches from cycles that no start reaches


@dataclass(frozen=True, eq=False)
class Branch:
    """`points` has the shape (values, period, states). `ends` say why it stops, at each end."""

    period: int
    values: np.ndarray
    points: np.ndarray
    stable: np.ndarray
    ends: tuple[str, str]


class Columns(NamedTuple):
    """The attractor at each of many values, for the diagram."""

    values: np.ndarray
    fates: Fates
    replaced: np.ndarray  # the model's start escapes, and another was used


@dataclass(frozen=True, eq=False, repr=False)
class Scan(Printable):
    """`bifurcations` are in order of the parameter. `notes` say what was lost or left."""

    model: Model = field(metadata={"json": False})
    parameter: str
    range: tuple[float, float]
    bifurcations: tuple[Bifurcation, ...]
    branches: tuple[Branch, ...] = field(metadata={"json": False})
    notes: tuple[str, ...]
    _columns: Columns
    _angles: Angles = field(default_factory=Angles)

    def plot(self, state: str | None = None, *, ax: Axes | None = None) -> Figure:
        """The orbit diagram of `state` with branches and labelled points; without `ax`, the largest exponent too."""
        from jaxepi.plot.diagram import draw_diagram

        states = list(self.model.state)
        name = names.resolve(state, states, "state") if state else (*self.model.infected, *states)[0]

        def column(value: jax.Array, x: jax.Array) -> jax.Array:
            return kernels.orbit(self.model.set({self.parameter: value}), x, steps=_POINTS - 1)[:, states.index(name)]

        with float64_on_cpu():
            orbits = np.asarray(jax.jit(jax.vmap(column))(self._columns.values, self._columns.fates.point.T))
        return draw_diagram(self, name, orbits, ax)

    def __str__(self) -> str:
        return scan_text(self)


def scan(model: Model, ranges: Mapping[str, tuple[float, float]], *, max_period: int = 16) -> Scan:
    """Find, locate and classify the bifurcations of equilibria and cycles along one parameter: {"delta": (2.4, 3)}.

    Every equilibrium found at nine values is followed by pseudo-arclength continuation. So are the cycles born at
    flips, the stable ones met at 2000 values or from scattered starts, up to `max_period`, and unstable ones up to
    period 6. A window narrower than those values' spacing can be missed. Coefficients are Kuznetsov's, with
    |q| = 1, at the point of a cycle that has the least first state.
    """
    max_period = whole_number(max_period, "max_period", 1, 256)
    window = open_window(model, ranges, (1,))
    (name,), program = window.ranges, window.prepared.program
    with float64_on_cpu(), np.errstate(all="ignore"), ThreadPoolExecutor(1) as pool:
        pool.submit(warm_up, window)
        roots, typical = sampled_equilibria(window.prepared.batch({name: window.at(name, SEED_PLACES)}))
        pool.submit(lambda: (precompile(program, window.prepared.angles, "second", 2), compiled_forms(program)))
        network, columns = scan_line(window, name, {}, roots, typical, max_period, _COLUMNS)
        found = tuple(map(bifurcations.describe, network.distinct_events()))
        branches = tuple(map(_branch, network.paths))
    notes = list(dict.fromkeys(network.troubles + network.limits)) + _ending_notes(name, branches, bool(model.infected))
    if (roots.found & roots.singular).any(axis=0).all():
        notes.append("Some equilibria form a continuum, which cannot be followed.")
    elif not any(branch.period == 1 for branch in branches):
        notes.append("No equilibrium was found in this range.")
    if model.infected and (window.prepared.infection.guarded or not window.prepared.infection.defined_at_zero):
        notes.append(f"Thresholds of invasion may be missing. {window.prepared.infection.why_no_r0}")
    assert columns is not None
    if window.prepared.may_keep_time and not branches and _is_clocked(columns.fates):
        notes.append(
            "Nearly every orbit moves along a neutral direction, as with a state that keeps time. Its cycles are not "
            "isolated, so they cannot be followed, and their bifurcations are missing. An atlas shows their periods."
        )
    return Scan(model, name, window.ranges[name], found, branches, tuple(notes), columns, window.prepared.angles)


def _is_clocked(fates: Fates) -> bool:
    bounded = np.isfinite(fates.lyapunov[0])
    neutral = (np.abs(fates.lyapunov) < _NEUTRAL).any(axis=0) & (fates.period != 1)
    return bool(bounded.any() and neutral[bounded].mean() > _NEARLY_ALL)


def warm_up(window: Window) -> None:
    """Compile the classifier while another thread compiles the search for equilibria."""
    columns = {name: np.linspace(*ends, 16) for name, ends in window.ranges.items()}
    classify(window.prepared.batch(columns), Budget(256, 256, adaptive=False))


def scan_line(
    window: Window,
    name: str,
    fixed: Mapping[str, float],
    roots: Roots,
    typical: np.ndarray,
    max_period: int,
    count: int,
) -> tuple[Network, Columns | None]:
    """The branches along `name`. `roots` are the equilibria at SEED_PLACES, and `count` cells are tried for cycles."""
    prepared, (low, high) = window.prepared, window.inset(name)
    local = Local(prepared, [name], prepared.model.set(fixed))
    network = Network(Problem(local, 1, typical, np.array([low]), np.array([high])), max_period)
    places = window.at(name, SEED_PLACES)
    for slot, cell in np.argwhere(roots.found & ~roots.singular):
        network.seed(np.append(roots.x[:, slot, cell], places[cell]))
    if not count:
        return network, None
    values, own = np.linspace(low, high, count), {**prepared.model.state, **prepared.model.params}[name]
    if low < own < high:
        values[np.abs(values - own).argmin()] = own
    batch = prepared.batch({name: values} | {key: np.full(count, value) for key, value in fixed.items()})
    fates, beside, replaced = sampled_attractors(batch, typical)
    given = [(np.append(fates.point[:, k], own), int(fates.period[k])) for k in np.flatnonzero(values == own)]
    seeds = runs_of_cycles(fates, values, max_period) + given + runs_of_cycles(beside, values, max_period)
    sparse = np.linspace(0, count - 1, _SCATTERED_VALUES + 2).round().astype(int)[1:-1]
    if max_period > 1:
        others = attracting_cycles(batch.take(sparse), typical, max_period)
        seeds += [(np.append(seed.x, values[sparse[seed.cell]]), seed.period) for seed in others]
    for z, period in seeds:
        if 0 < period <= max_period and (period > 1 or not roots.singular[roots.found].any()):
            network.seed(z, period)
    if max_period > 1:
        cells = (SEED_PLACES * (count - 1)).round().astype(int)
        _seed_unstable(network, any_cycles(batch.take(cells), typical, max_period), values[cells])
    return network, Columns(values, fates, replaced)


def _seed_unstable(network: Network, seeds: list[Seed], values: np.ndarray) -> None:
    most = len(network.paths) + _MOST_UNSTABLE
    for seed in seeds:
        if len(network.paths) >= most:
            network.limits.append(
                f"Of the cycles that never attract, some of period {seed.period} and above were not followed. "
                "A narrower range holds fewer."
            )
            return
        network.seed(np.append(seed.x, values[seed.cell]), seed.period)


def _branch(path: continuation.Path) -> Branch:
    problem = path.problem
    points = np.array([problem.local.cycle(node.z, problem.period) for node in path.nodes])
    stable = np.array([abs(node.multipliers[0]) < 1 for node in path.nodes])
    return Branch(
        problem.period,
        np.array([node.z[-1] for node in path.nodes]),
        points,
        stable,
        (path.ends[0] or "is born at a flip", path.ends[1]),
    )


def _ending_notes(name: str, branches: tuple[Branch, ...], epidemic: bool) -> list[str]:
    notes = []
    for branch in branches:
        for end, value, points in zip(branch.ends, branch.values[[0, -1]], branch.points[[0, -1]]):
            what = "equilibria" if branch.period == 1 else f"period {branch.period}"
            which = "an infeasible" if epidemic and (points < 0).any() else "a"
            note = f"At {name} = {number(value.round(14), 5)} {which} branch of {what} {end}."
            if end in (continuation.STALLED, continuation.ENDLESS):
                notes.append(f"{note} What was found before that is kept.")
            elif end == continuation.UPRIGHT or (end == continuation.INFINITE and branch.period == 1):
                notes.append(note)
    return list(dict.fromkeys(notes))
