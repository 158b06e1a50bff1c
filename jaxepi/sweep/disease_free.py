"""The disease-free state of every cell, and R0 there."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from jax import Array

from jaxepi.kernels._matrices import finish_moduli
from jaxepi.kernels._newton import Roots
from jaxepi.kernels._reproduction import NextGeneration, next_generation
from jaxepi.sweep.compiler import Binding
from jaxepi.sweep.inspection import balance
from jaxepi.sweep.roots import Search, best_slot, joined, pick

_POPULATIONS = np.array([1e-3, 0.1, 1, 30, 1e3])  # starts of the search, in units of the cell's own
_SAME_POPULATION = 1e-3  # relative; Newton's method drifts along a line of equilibria by less


class NoR0(IntEnum):
    """Why a cell has no R0."""

    given = 0
    no_equilibrium = 1
    empty = 2  # the only disease-free equilibrium is the empty population
    not_isolated = 3
    no_rule = 4  # `Infection.why_no_r0` says more
    unsound = 5
    contradicted = 6  # by the Jacobian of the whole model


class Threshold(NamedTuple):
    """Arrays with the cells last."""

    equilibria: Roots  # every disease-free one that was found, in slots
    main: Roots  # that which the population settles at
    state: np.ndarray  # where R0 is taken
    birthless: np.ndarray  # the equilibria form a line, so `state` is the start with its infected put back
    invades: np.ndarray  # 1 if an odd number of infected directions grow, -1 if an even number, 0 if unknown
    r0: np.ndarray
    why: np.ndarray


@dataclass(frozen=True)
class Reproduction:
    """The kernel, for a model with these carriers and parameters of transmission."""

    carriers: tuple[int, ...]
    transmission: tuple[int, ...]

    def __call__(self, bind: Binding, x: Array) -> NextGeneration:
        definition = bind.layout.program.definition
        change = balance(definition)
        return next_generation(
            bind(change),
            x,
            self.carriers,
            incidence=bind(definition.incidence).step if definition.incidence else None,
            untransmitted=bind.without(self.transmission)(change).step if self.transmission else None,
        )


def find_threshold(search: Search) -> Threshold:
    batch, infection = search.batch, search.batch.prepared.infection
    put_back = infection.put_back @ batch.start
    nearest = search.solve(put_back[:, None], search.healthy_roles())
    own = Roots(*(part[..., 0, :] for part in nearest))
    population = np.abs(put_back).sum(axis=0)
    kept = np.abs(np.abs(own.x).sum(axis=0) - population) <= _SAME_POPULATION * population
    birthless = own.found & own.singular & kept & (put_back >= 0).all(axis=0)
    equilibria = _with_other_equilibria(search, nearest, birthless)
    main = _settled_at(equilibria)
    state = np.where(birthless, put_back, main.x)

    found: NextGeneration = batch.run(Reproduction(infection.carriers, infection.transmission), state)
    r0 = finish_moduli(found.matrix)[0]
    invades = np.where(main.found & ~main.singular, -np.nan_to_num(found.orientation * main.orientation), 0)
    # R0 < 1 leaves no infected direction growing. With one way in, R0 > 1 makes exactly one grow.
    clear = np.abs(r0 - 1) > batch.eps**0.4
    contradicted = clear & np.where(r0 < 1, invades > 0, found.one_entry & (invades < 0))
    # The Jacobian is taken a hair from zero, so a slope of zero or infinity there shows as an extreme number.
    r0 = np.where(r0 < batch.eps, 0, r0)
    # A model that names its incidence may leave the susceptible out, so that zero is a full population.
    empty = ~state.any(axis=0) & ((r0 == 0) | (not batch.definition.incidence))
    reasons = {
        NoR0.no_equilibrium: ~main.found & ~birthless,
        NoR0.no_rule: np.full(len(batch), bool(infection.why_no_r0)),
        NoR0.empty: empty,
        NoR0.not_isolated: main.singular & ~birthless,
        NoR0.unsound: ~(found.sound & (r0 < batch.eps**-0.5)),
        NoR0.contradicted: contradicted,
    }
    why = np.select(list(reasons.values()), list(reasons), NoR0.given)
    return Threshold(equilibria, main, state, birthless, invades, np.where(why == NoR0.given, r0, np.nan), why)


def _with_other_equilibria(search: Search, nearest: Roots, birthless: np.ndarray) -> Roots:
    """Search each face, in the cells where a population can be absent or the nearest equilibrium will not do."""
    faces = search.batch.prepared.infection.healthy_faces
    will_do = (nearest.found & (nearest.x >= 0).all(axis=0) & (nearest.orientation > 0))[0]
    cells = np.flatnonzero(~birthless & (~will_do | any(face.groups for face in faces)))
    if not len(cells) or not faces:
        return nearest
    there = search.among(cells)
    starts = there.scale[:, None] * _POPULATIONS[:, None]
    found = there.distinct(joined(*(there.solve_on(face, starts) for face in faces)))
    # Solved again with no state held, the orientation shows whether an absent species would invade.
    points = np.concatenate([np.where(found.found, found.x, np.nan), np.zeros_like(found.x[:, :1])], axis=1)
    return search.with_more(nearest, cells, there.solve(points, there.healthy_roles()))


def _settled_at(roots: Roots) -> Roots:
    """Of the feasible ones, that which a population settles at without disease: the carrying capacity, not zero."""
    roots = roots._replace(found=roots.found & (roots.x >= 0).all(axis=0))
    present = (roots.x > 0).sum(axis=0)
    return pick(roots, best_slot(roots, (present > 0) * 1.0, roots.orientation, present * 1.0, roots.x.sum(axis=0)))
