"""The equilibria of every cell, and the stability of the one that stands for it."""

from __future__ import annotations

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxepi.backends.batch import take
from jaxepi.backends.protocol import Binding
from jaxepi.classify.fates import Fates
from jaxepi.core.classes import Regime, Stability
from jaxepi.core.states import as_array, state_of
from jaxepi.core.tolerances import EPS, NONHYPERBOLIC_POWER
from jaxepi.equilibria.disease_free import Threshold
from jaxepi.equilibria.endemic import endemic_roots, only_endemic
from jaxepi.equilibria.roots import HostRoots, Search, best_slot, general_roots, pick
from jaxepi.lanes import eigenvalues
from jaxepi.lanes.matrices import stacked
from jaxepi.lanes.newton import Roots, dense_jacobian
from jaxepi.lanes.origin import common_slope, two_sides
from jaxepi.lanes.rounding import just_inside

_LEAST_STARTS = 8  # in a cell of a general map, which gets two more for each state


class Equilibria(NamedTuple):
    """`roots` are the endemic ones of an epidemic model, and all those of any other."""

    search: Search
    roots: HostRoots
    threshold: Threshold | None


def multipliers_kernel(bind: Binding, x: Array) -> Array:
    f = bind.step
    point = state_of(x)
    if bind.program.reads_beside_zero:
        point = just_inside(f, point, bind.system.infected)
    if not f.clamped:
        return eigenvalues.moduli(dense_jacobian(f, point)[1])
    empty = (x == 0).all(axis=0)
    sides = (jnp.where(empty, side[:, None], as_array(point)) for side in two_sides(x))
    one, other = (stacked(dense_jacobian(f, state_of(side))[1]) for side in sides)
    return eigenvalues.moduli(jnp.where(empty, common_slope(one, other), one))


def stability_class(moduli: np.ndarray, eps: float = EPS) -> np.ndarray:
    """The class for multipliers of these moduli, which lie along the first axis."""
    cases = [
        (~np.isfinite(moduli).all(axis=0), Stability.none),
        ((np.abs(moduli - 1) <= eps**NONHYPERBOLIC_POWER).any(axis=0), Stability.nonhyperbolic),
        ((moduli < 1).all(axis=0), Stability.sink),
        ((moduli > 1).all(axis=0), Stability.source),
    ]
    return np.select([test for test, _ in cases], [label for _, label in cases], Stability.saddle).astype(np.uint8)


@np.errstate(all="ignore")
def find_equilibria(search: Search, threshold: Threshold | None) -> Equilibria:
    """`threshold` is None for a general map."""
    if threshold is None:
        starts = search.batch.prepared.fewer(_LEAST_STARTS + 2 * len(search.scale))
        return Equilibria(search, search.distinct(general_roots(search, starts)), None)
    return Equilibria(search, endemic_roots(search, threshold), threshold)


@np.errstate(all="ignore")
def with_resting_points(found: Equilibria, fates: Fates) -> Equilibria:
    """Add each equilibrium that an orbit has settled at and the search has missed."""
    search = found.search
    roots = found.roots
    listed = (search.matches(roots.x, fates.point, np.asarray(roots.singular.any(axis=0))) & roots.found).any(axis=0)
    missed = (fates.regime == Regime.fixed_point) & ~listed
    if found.threshold:
        missed &= ~fates.disease_free & (fates.point >= 0).all(axis=0)
    if not missed.any():
        return found
    cells = np.flatnonzero(missed)
    there = search.among(cells)
    more = there.solve(take(fates.point, cells)[:, None], there.free_roles())
    return found._replace(roots=search.with_more(roots, cells, only_endemic(there, more) if found.threshold else more))


def endemic_count(found: Equilibria) -> np.ndarray:
    """The points of a continuum count as one."""
    roots = found.roots
    return (roots.found & ~roots.singular).sum(axis=0) + (roots.found & roots.singular).any(axis=0)


class Chosen(NamedTuple):
    """The equilibrium that stands for each cell; NaN if none was found."""

    x: np.ndarray
    moduli: np.ndarray  # of its multipliers, largest first


@np.errstate(all="ignore")
def choose_equilibrium(found: Equilibria) -> Chosen:
    """A stable one first. Then the most infected, or else the disease-free one; for a general map, the nearest."""
    search, roots, threshold = found
    batch = search.batch
    if threshold:
        fallback = threshold.main.found & ~roots.found[0]
        roots = Roots(*(slots.copy() for slots in roots))
        for slots, part in zip(roots, threshold.main):
            slots[..., 0, :] = np.where(fallback, part, slots[..., 0, :])
        merit = roots.x[batch.infected].sum(axis=0)
    else:
        offsets = batch.prepared.angles.shortest(roots.x - batch.start[:, None])
        merit = -np.abs(offsets / search.scale[:, None]).sum(axis=0)
    moduli = np.full((len(batch.prepared.totals.free), *roots.found.shape), np.nan)
    cells = np.nonzero(roots.found)[1]
    moduli[:, roots.found] = batch.take(cells).run(multipliers_kernel, roots.x[:, roots.found])
    best = best_slot(roots, moduli[0] < 1, merit)
    chosen = pick(roots, best)
    return Chosen(np.where(chosen.found, chosen.x, np.nan), moduli[(..., *best)])
