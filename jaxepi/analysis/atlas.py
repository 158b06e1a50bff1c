"""Stability and chaos over a grid."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from jaxepi.analysis.atlases import Atlas
from jaxepi.classify.schedule import Budget
from jaxepi.core.axes import LONGEST_FOLLOWED, Values, warn_of_pairs
from jaxepi.core.errors import JaxepiError, whole_number
from jaxepi.core.files import check_output
from jaxepi.core.model import Model
from jaxepi.results.skeleton import Skeleton
from jaxepi.sweep import run
from jaxepi.sweep.plan import Plan, Resources, make_plan

if TYPE_CHECKING:
    from distributed import Client


def atlas(
    model: Model,
    axes: Mapping[str, Values],
    *,
    out: str | os.PathLike[str] | None = None,
    layers: Sequence[str] | None = None,
    transient: int | None = None,
    steps: int | None = None,
    adaptive: bool = True,
    starts: int | None = None,
    curves: bool = False,
    max_period: int = 1,
    force: bool = False,
    progress: bool = False,
    device: str | None = None,
    precision: str = "float64",
    threads: int | None = None,
    client: Client | None = None,
) -> Atlas:
    """Classify the orbit and the equilibrium in every cell of a grid.

    `axes` maps parameters or initial values to the values to try, and the arrays follow its order. With `out` the
    atlas streams to an HDF5 file: the same call resumes an unfinished one and reuses a finished one, and any other
    file there is replaced only with `force`. `layers` computes only those named. A tuple such as (1, 3) is two
    values, not a range, and gets a warning.

    Orbits are followed in rounds of doubling length until each is decided. `transient` and `steps` are the least
    number of steps to drop and to measure on one that does not settle. With `adaptive=False` every cell runs
    exactly those (1000 and 2000 unless given).

    `starts` tries that many seeded starts in each cell, the model's own first, and adds the layer `attractor_count`.
    `curves` adds the bifurcation curves of a plane, for cycles up to `max_period`.

    Tiles run on `threads` threads (every core by default) of `device` ("cpu" or "gpu"; a GPU if there is one), or
    on the workers of a Dask `client`. `precision="float32"` suits consumer GPUs, and decides fewer cells.
    """
    budget = Budget.checked(transient, steps, adaptive)
    resources = Resources(device, threads, client)
    plan = with_curves(model, make_plan(model, axes, layers, budget, precision, resources, starts), curves, max_period)
    warn_of_pairs(axes)
    if out is None:
        return Atlas(run.in_memory(plan, progress))
    return Atlas(run.to_file(plan, check_output(out), force, progress))


def with_curves(model: Model, plan: Plan, wanted: bool, max_period: int) -> Plan:
    if not wanted:
        if max_period != 1:
            raise JaxepiError("The longest period applies to curves. Add --curves (curves=True).")
        return plan
    from jaxepi.analysis.curves import curves
    from jaxepi.continuation.region import open_region

    recipe = plan.recipe
    if len(recipe.axes) != 2:
        raise JaxepiError(f"Curves need exactly two axes, not {len(recipe.axes)}.")
    ranges = open_region(model, recipe.axes, 2).ranges
    max_period = whole_number(max_period, "max_period", 1, LONGEST_FOLLOWED)

    def skeleton() -> Skeleton:
        found = curves(model, ranges, max_period=max_period)
        return Skeleton(found.curves, found.points)

    return replace(plan, recipe=replace(recipe, settings={**recipe.settings, "curves": max_period}), skeleton=skeleton)
