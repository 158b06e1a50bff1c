"""R0, the equilibrium and its stability, for every cell."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from jax import Array

from jaxepi.core.classes import Regime, Stability
from jaxepi.kernels._matrices import finish_moduli, moduli_or_matrix
from jaxepi.kernels._newton import Roots, dense_jacobian
from jaxepi.kernels._rounding import just_inside
from jaxepi.sweep.batch import Batch, take
from jaxepi.sweep.compiler import Binding
from jaxepi.sweep.disease_free import Threshold, find_threshold
from jaxepi.sweep.endemic import endemic_roots, only_endemic
from jaxepi.sweep.fates import Fates
from jaxepi.sweep.roots import Search, best_slot, general_roots, pick


class Equilibria(NamedTuple):
    """`roots` are the endemic ones of an epidemic model, and all those of any other."""

    search: Search
    roots: Roots
    threshold: Threshold | None


def _multipliers(bind: Binding, x: Array) -> Array:
    program, point = bind.layout.program, tuple(x)
    f = bind(program.definition.function)
    if program.reads_beside_zero:
        point = just_inside(f, point, program.definition.infected_rows)
    return moduli_or_matrix(dense_jacobian(f, point)[1])


def stability_class(moduli: np.ndarray, eps: float = float(np.finfo(float).eps)) -> np.ndarray:
    """The class for multipliers of these moduli, which lie along the first axis."""
    cases = [
        (~np.isfinite(moduli).all(axis=0), Stability.none),
        ((np.abs(moduli - 1) <= eps**0.6).any(axis=0), Stability.nonhyperbolic),
        ((moduli < 1).all(axis=0), Stability.sink),
        ((moduli > 1).all(axis=0), Stability.source),
    ]
    return np.select([test for test, _ in cases], [label for _, label in cases], Stability.saddle).astype(np.uint8)


@np.errstate(all="ignore")
def r0_layer(batch: Batch) -> np.ndarray:
    return find_threshold(Search.of(batch)).r0


@np.errstate(all="ignore")
def find_equilibria(batch: Batch) -> Equilibria:
    search = Search.of(batch)
    if not batch.definition.infected:
        return Equilibria(search, search.distinct(general_roots(search, 8 + 2 * len(batch.start))), None)
    threshold = find_threshold(search)
    return Equilibria(search, endemic_roots(search, threshold), threshold)


@np.errstate(all="ignore")
def with_resting_points(found: Equilibria, fates: Fates) -> Equilibria:
    """Add each equilibrium that an orbit has settled at and the search has missed."""
    search, roots = found.search, found.roots
    listed = (search.matches(roots.x, fates.point, roots.singular.any(axis=0)) & roots.found).any(axis=0)
    missed = (fates.regime == Regime.fixed_point) & ~listed
    if found.threshold:
        missed &= ~fates.disease_free & (fates.point >= 0).all(axis=0)
    if not missed.any():
        return found
    cells = np.flatnonzero(missed)
    there = search.among(cells)
    more = there.solve(take(fates.point, cells)[:, None], there.free_roles())
    return found._replace(roots=search.with_more(roots, cells, only_endemic(there, more) if found.threshold else more))


@np.errstate(all="ignore")
def stability_layers(found: Equilibria) -> dict[str, np.ndarray]:
    (search, roots, threshold), batch, layers = found, found.search.batch, {}
    if threshold:
        layers["r0"] = threshold.r0
        # The points of a continuum count as one.
        isolated, continuum = roots.found & ~roots.singular, roots.found & roots.singular
        layers["endemic_count"] = isolated.sum(axis=0) + continuum.any(axis=0)
        fallback = threshold.main.found & ~roots.found[0]
        roots = Roots(*(slots.copy() for slots in roots))
        for slots, part in zip(roots, threshold.main):
            slots[..., 0, :] = np.where(fallback, part, slots[..., 0, :])
        merit = roots.x[list(batch.definition.infected_rows)].sum(axis=0)
    else:
        offsets = batch.prepared.angles.shortest(roots.x - batch.start[:, None])
        merit = -np.abs(offsets / search.scale[:, None]).sum(axis=0)
    moduli = np.full((len(batch.prepared.totals.free), *roots.found.shape), np.nan)
    cells = np.nonzero(roots.found)[1]
    moduli[:, roots.found] = finish_moduli(batch.take(cells).run(_multipliers, roots.x[:, roots.found]))
    best = best_slot(roots, 1.0 * (moduli[0] < 1), merit)
    chosen, moduli = pick(roots, best), moduli[(..., *best)]
    return layers | {
        "equilibrium": np.where(chosen.found, chosen.x, np.nan),
        "spectral_radius": moduli[0],
        "stability": stability_class(moduli, batch.eps),
    }
