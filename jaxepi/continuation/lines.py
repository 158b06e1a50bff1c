"""Seed and follow all the branches along one line through parameter space."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from jaxepi.backends.batch import Batch
from jaxepi.classify.fates import Fates
from jaxepi.classify.rounds import classify
from jaxepi.classify.schedule import Budget
from jaxepi.continuation.branches import Network
from jaxepi.continuation.cycle_seeds import Seed, any_cycles, attracting_cycles
from jaxepi.continuation.paths import Path
from jaxepi.continuation.problems import Problem
from jaxepi.continuation.region import Region
from jaxepi.continuation.seeds import SEED_PLACES, runs_of_cycles, sampled_attractors
from jaxepi.equilibria.roots import HostRoots
from jaxepi.local.derivatives import Local
from jaxepi.results.bifurcation import Branch

_SCATTERED_VALUES = 48  # at which scattered starts look for other attractors
_MOST_UNSTABLE = 16  # branches from cycles that no start reaches
_NEUTRAL = 3e-3  # an exponent within the error of a short window
_NEARLY_ALL = 0.9  # a share of the cells
_WARM_UP = Budget(256, 256, adaptive=False)  # any short run compiles the kernels
_WARM_UP_CELLS = 16  # and any number of cells


class Line(NamedTuple):
    """The parameter `name` across the region, with the others at `fixed`."""

    region: Region
    name: str
    fixed: Mapping[str, float]
    roots: HostRoots  # the equilibria at SEED_PLACES
    typical: np.ndarray  # the size of each state


class Sampled(NamedTuple):
    """The attractors at evenly spaced values."""

    values: np.ndarray
    fates: Fates
    replaced: np.ndarray  # the model's start escapes, and another was used

    @property
    def is_clocked(self) -> bool:
        """Whether nearly every orbit moves along a neutral direction."""
        bounded = np.isfinite(self.fates.lyapunov[0])
        neutral = (np.abs(self.fates.lyapunov) < _NEUTRAL).any(axis=0) & (self.fates.period != 1)
        return bool(bounded.any() and neutral[bounded].mean() > _NEARLY_ALL)


def warm_up(region: Region) -> None:
    """Compile the classifier while another thread compiles the search for equilibria."""
    columns = {name: np.linspace(*ends, _WARM_UP_CELLS) for name, ends in region.ranges.items()}
    classify(Batch.of(region.prepared, columns), _WARM_UP)


def follow_equilibria(line: Line, max_period: int) -> Network:
    """Their branches, and those of the cycles that are born on them."""
    low, high = line.region.inset(line.name)
    local = Local(line.region.prepared, [line.name], line.fixed)
    network = Network(Problem(local, 1, line.typical, np.array([low]), np.array([high])), max_period)
    places = line.region.at(line.name, SEED_PLACES)
    for slot, cell in np.argwhere(line.roots.found & ~line.roots.singular):
        network.seed(np.append(line.roots.x[:, slot, cell], places[cell]))
    return network


def follow_cycles(line: Line, network: Network, count: int) -> Sampled:
    """Add the branches of the cycles that turn up at `count` values."""
    prepared = line.region.prepared
    max_period = network.max_period
    low, high = line.region.inset(line.name)
    values = np.linspace(low, high, count)
    own = {**prepared.start, **prepared.params}[line.name]
    if low < own < high:
        values[np.abs(values - own).argmin()] = own
    batch = Batch.of(prepared, {line.name: values} | {key: np.full(count, value) for key, value in line.fixed.items()})
    fates, beside, replaced = sampled_attractors(batch, line.typical)
    given = [(np.append(fates.point[:, k], own), int(fates.period[k])) for k in np.flatnonzero(values == own)]
    seeds = runs_of_cycles(fates, values, max_period) + given + runs_of_cycles(beside, values, max_period)
    if max_period > 1:
        sparse = np.linspace(0, count - 1, _SCATTERED_VALUES + 2).round().astype(int)[1:-1]
        others = attracting_cycles(batch.take(sparse), line.typical, max_period)
        seeds += [(np.append(seed.x, values[sparse[seed.cell]]), seed.period) for seed in others]
    isolated = not line.roots.singular[line.roots.found].any()
    for z, period in seeds:
        if 0 < period <= max_period and (period > 1 or isolated):
            network.seed(z, period)
    if max_period > 1:
        cells = (SEED_PLACES * (count - 1)).round().astype(int)
        _seed_unstable(network, any_cycles(batch.take(cells), line.typical, max_period), values[cells])
    return Sampled(values, fates, replaced)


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


def as_branch(path: Path) -> Branch:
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
