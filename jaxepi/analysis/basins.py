"""The coexisting attractors, and the starts that lead to each."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.spatial import KDTree

from jaxepi import kernels
from jaxepi.core.classes import Regime
from jaxepi.core.errors import JaxepiError
from jaxepi.core.files import check_output
from jaxepi.core.model import Model
from jaxepi.core.printing import Printable, assignments, number, paragraphs, table, words
from jaxepi.store.atlas import Atlas
from jaxepi.store.grid import columns
from jaxepi.store.layers import LAYERS, ORBIT_LAYERS
from jaxepi.sweep import run
from jaxepi.sweep.axes import warn_of_pairs
from jaxepi.sweep.batch import Batch, put, take
from jaxepi.sweep.classify import classify
from jaxepi.sweep.coexistence import same_attractor
from jaxepi.sweep.devices import run_local
from jaxepi.sweep.fates import Fates, whole_spectrum
from jaxepi.sweep.inspection import float64_on_cpu
from jaxepi.sweep.plan import Plan, make_plan
from jaxepi.sweep.progress import progress_meter
from jaxepi.sweep.schedule import Budget
from jaxepi.sweep.windows import OBSERVE

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_ATTRACTORS, _CLOUD, _CHECK = 64, 2**17, 2**12
_MOST_ESCAPES = 256  # orbits that looked chaotic and then left; after so many, the rest count as undecided


@dataclass(frozen=True)
class Basin:
    """An attractor, and the `fraction` of all starts that reach it."""

    regime: str
    period: int
    fraction: float
    lyapunov: tuple[float, ...]
    mean: dict[str, float]
    minimum: dict[str, float]
    maximum: dict[str, float]
    disease_free: bool


@dataclass(frozen=True, eq=False, repr=False)
class Basins(Printable):
    """`attractors` are in order of their share. `atlas["attractor"]` is k for the k-th, from 1, and 0 for none."""

    attractors: tuple[Basin, ...]
    diverged_fraction: float
    undecided_fraction: float
    notes: tuple[str, ...]
    atlas: Atlas = field(metadata={"json": False})
    _samples: tuple[np.ndarray, ...]

    def plot(self, *, ax: Axes | None = None) -> Figure:
        """The basins, with each attractor drawn over them."""
        from jaxepi.plot.atlas import draw_basins

        return draw_basins(self, ax)

    def __str__(self) -> str:
        rows = [["", "share", "attractor", "exponent", "mean"]]
        for k, item in enumerate(self.attractors, 1):
            name = (
                f"period {item.period}" if item.period > 1 else words(item.regime)
            ) + ", disease-free" * item.disease_free
            rows.append([str(k), f"{item.fraction:.2%}", name, number(item.lyapunov[0], 4), assignments(item.mean, 5)])
        others = {"diverged": self.diverged_fraction, "undecided": self.undecided_fraction}
        rows += [["", f"{share:.2%}", name, "", ""] for name, share in others.items() if share]
        return "\n".join([table(rows, 0), *paragraphs(self.notes)])


def basins(
    model: Model,
    axes: Mapping[str, Any],
    *,
    out: str | os.PathLike[str] | None = None,
    force: bool = False,
    progress: bool = False,
) -> Basins:
    """Group a grid of starts by the attractor that each reaches. `axes` maps states to the values to try.

    Cycles are told apart by their points. Curves and chaos are told apart by distance from a long orbit on each, so
    two chaotic attractors count as two. With `out`, the atlas of starts is stored, replacing a file only if `force`.
    """
    plan = make_plan(model, axes, list(ORBIT_LAYERS), Budget())
    if stray := plan.recipe.axes.keys() - model.state.keys():
        raise JaxepiError(
            f"'{min(stray)}' is a parameter, and basins are over initial values. For that, use atlas --starts."
        )
    path = None if out is None else check_output(out)
    if path and path.exists() and not force:
        raise JaxepiError(f"{path} exists. {run.FORCE}")
    warn_of_pairs(axes)
    run.check_memory(plan, 8)
    batch = plan.job.prepared.batch(columns(plan.recipe.axes))
    fates = _classify_all(plan, batch, progress)
    with float64_on_cpu(), np.errstate(all="ignore"):
        labels, leaders, samples = _group(batch, fates)
    counts = np.bincount(labels, minlength=len(leaders) + 1)[1:]
    order = np.argsort(-counts, kind="stable")
    found = fates._asdict() | {"lyapunov": whole_spectrum(fates.lyapunov, len(batch.start))}
    found["attractor"] = np.append(0, np.argsort(order) + 1)[labels]
    atlas = _as_atlas(plan, found)
    if path:
        atlas = run.store_whole(atlas, path)

    def describe(cell: int, count: int) -> Basin:
        ranges = (dict(zip(model.state, found[name][:, cell].tolist())) for name in ("mean", "minimum", "maximum"))
        mean, low, high = ranges
        regime, exponents = Regime(fates.regime[cell]).name, tuple(found["lyapunov"][:, cell].tolist())
        return Basin(
            regime,
            int(fates.period[cell]),
            count / len(batch),
            exponents,
            mean,
            low,
            high,
            bool(fates.disease_free[cell]),
        )

    diverged = fates.regime == Regime.diverged
    notes = [
        f"Grouping stopped at {_MOST_ATTRACTORS} attractors, as it does where they form a continuum. "
        "The other starts count as undecided."
    ]
    attractors = tuple(describe(leaders[k], int(counts[k])) for k in order)
    undecided = float(((labels == 0) & ~diverged).mean())
    return Basins(
        attractors,
        float(diverged.mean()),
        undecided,
        tuple(notes) * (len(leaders) == _MOST_ATTRACTORS),
        atlas,
        tuple(samples[k] for k in order),
    )


def _classify_all(plan: Plan, batch: Batch, progress: bool) -> Fates:
    fates, size = Fates.blank(batch), plan.tiling.cells(0)
    parts = [np.arange(first, min(first + size, len(batch))) for first in range(0, len(batch), size)]
    with progress_meter(len(batch), 0, progress) as advance:
        for cells, found in run_local(
            lambda c, target: classify(replace(batch.take(c), target=target), plan.job.budget), parts, plan.targets
        ):
            put(fates, cells, found)
            advance(len(cells))
    return fates


def _as_atlas(plan: Plan, found: Mapping[str, np.ndarray]) -> Atlas:
    recipe, arrays = replace(plan.recipe, layers=(*plan.recipe.layers, "attractor")), {}
    for name in recipe.layers:
        with np.errstate(over="ignore"):
            values = found[name].astype(LAYERS[name].dtype)
        arrays[name] = values.T.reshape(*recipe.shape, *values.shape[:-1])
    return Atlas(recipe, arrays, plan.tiling)


def _group(batch: Batch, fates: Fates) -> tuple[np.ndarray, list[int], list[np.ndarray]]:
    """A label from 1 for each cell, the first cell of each label, and states on each attractor."""
    labels, model = np.zeros(len(batch), int), batch.prepared.model
    leaders: list[int] = []
    samples: list[np.ndarray] = []
    floor = 1e-9 * np.abs(batch.start).max(axis=1, keepdims=True)
    pending = np.flatnonzero((fates.regime != Regime.diverged) & (fates.regime != Regime.undecided))
    for _ in range(_MOST_ATTRACTORS + _MOST_ESCAPES):
        if not len(pending) or len(leaders) == _MOST_ATTRACTORS:
            break
        first = pending[0]
        cloud = np.asarray(kernels.orbit(model, fates.point[:, first], steps=_CLOUD + _CHECK))
        if fates.period[first]:
            members = same_attractor(take(fates, pending), take(fates, pending[:1]), floor, batch.prepared.angles)
        elif np.isfinite(cloud).all():
            members = (fates.period[pending] == 0) & _near_cloud(
                batch.take(pending), fates.point[:, pending], cloud, 1e3 * floor[:, 0]
            )
        else:
            pending = pending[1:]  # a longer transient than the classifier allows for
            continue
        members[0] = True
        leaders.append(int(first))
        samples.append(cloud[: fates.period[first] or 5000])
        labels[pending[members]], pending = len(leaders), pending[~members]
    return labels, leaders, samples


def _near_cloud(batch: Batch, x: np.ndarray, cloud: np.ndarray, floor: np.ndarray) -> np.ndarray:
    """Which orbits come as near to `cloud` as its own later points do, in several tries."""
    unit = np.ptp(cloud, axis=0) + floor + 1e-9 * np.abs(cloud).max()
    tree = KDTree(cloud[:_CLOUD] / unit, balanced_tree=False)
    radius = 3 * np.quantile(tree.query(cloud[_CLOUD:] / unit)[0], 0.95) + 1e-9
    near, trying = np.zeros(len(batch), bool), np.arange(len(batch))
    for _ in range(10):
        hit = (
            tree.query(
                np.nan_to_num(x.T / unit, nan=1e9, posinf=1e9, neginf=1e9), distance_upper_bound=radius, workers=-1
            )[0]
            <= radius
        )
        near[trying[hit]], trying, x = True, trying[~hit], x[:, ~hit]
        x = batch.take(trying).run(OBSERVE, x, np.ones_like(x), block=1, skip=100, steps=1, search=0).spectrum.x
    return near
