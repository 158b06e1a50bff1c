"""Every equilibrium that a multi-start search finds, with its stability."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jaxepi.analysis import dense
from jaxepi.analysis.continuous import Continuous, continuous_verdict
from jaxepi.analysis.jury import characteristic_polynomial, failed_conditions, polynomial_text
from jaxepi.analysis.local import HAIR, Local
from jaxepi.core.classes import Stability
from jaxepi.core.printing import assignments, number, numbers, table, words
from jaxepi.kernels._newton import Roots
from jaxepi.sweep import roots as finder
from jaxepi.sweep.batch import Batch, take
from jaxepi.sweep.disease_free import Threshold, find_threshold
from jaxepi.sweep.endemic import endemic_roots
from jaxepi.sweep.stability import stability_class

_SAME_SLOPE = 1e-9  # relative
_THOROUGH = 100  # starts, from which a survey also climbs the widest ladder


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """Multipliers, polynomial and stability are those within the level set of any conserved totals.

    `stability` is None where the map has no finite Jacobian. `continuum` marks one point of a family of equilibria.
    """

    state: dict[str, float]
    kind: str | None
    jacobian: np.ndarray
    multipliers: tuple[complex, ...]
    spectral_radius: float
    stability: str | None
    polynomial: tuple[float, ...]
    jury_failures: tuple[str, ...]
    continuum: bool
    continuous: Continuous | None

    def __str__(self) -> str:
        name = f"{words(self.kind).capitalize()} equilibrium" if self.kind else "Equilibrium"
        head = f"{name} {assignments(self.state)}{', one of a continuum' * self.continuum}"
        if self.stability is None:
            return f"{head}: the map has no finite Jacobian here, so stability is undecided"
        matrix = table([[number(entry) for entry in row] for row in self.jacobian], 0).split("\n")
        rows = [["Jacobian" * (i == 0), line] for i, line in enumerate(matrix)] if len(matrix) <= 6 else []
        rows.append(["multipliers", f"{numbers(self.multipliers)}; spectral radius {number(self.spectral_radius)}"])
        rows.append(["P(z)", polynomial_text(self.polynomial)])
        rows.append(
            ["Jury", "fails " + " and ".join(self.jury_failures) if self.jury_failures else "all conditions hold"]
        )
        if self.continuous:
            rows.append(["as an ODE", str(self.continuous)])
        return f"{head}: {self.stability}\n{table(rows)}"


class Survey(NamedTuple):
    roots: Roots
    threshold: Threshold | None


@np.errstate(all="ignore")
def survey(batch: Batch, starts: int, hints: np.ndarray | None = None) -> Survey:
    """The atlas's search and many more starts, of either sign. `hints` are further starts, as (states, count)."""
    search, thorough = finder.Search.of(batch), starts >= _THOROUGH
    # The first point of a continuum stands for it, so the telling ones lead.
    threshold = find_threshold(search) if batch.definition.infected else None
    found = [threshold.equilibria] if threshold else []
    if hints is not None:
        found.append(search.solve(np.repeat(hints[..., None], len(batch), -1), search.free_roles()))
    if threshold:
        infection, positive = batch.prepared.infection, np.abs(finder.scattered_starts(search, starts))
        found.append(endemic_roots(search, threshold, thorough))
        found += [search.solve_on(face, positive) for face in (*infection.endemic_faces, *infection.healthy_faces)]
        positive[search.carriers] = 0
        found.append(search.solve(positive, search.healthy_roles()))
    found.append(finder.general_roots(search, starts))
    everything = finder.joined(*found)
    # A root that is isolated on its face may lie on a continuum that leaves the face.
    again = search.solve(np.where(everything.found, everything.x, np.nan), search.free_roles())
    everything = everything._replace(singular=everything.singular | (again.found & again.singular))
    # Slots run out in a continuum or a lattice, so singular roots go last, and infeasible ones before them.
    infeasible = (everything.x < 0).any(axis=0) & bool(batch.definition.infected)
    order = np.argsort(2 * everything.singular + infeasible, axis=0, kind="stable")
    everything = Roots(*(np.take_along_axis(part, order[(None,) * (part.ndim - 2)], -2) for part in everything))
    return Survey(search.distinct(everything), threshold)


def _one_sided_jacobian(local: Local, x: np.ndarray) -> np.ndarray:
    """Its limit from positive infection. Where that is only approached, as for I^p, the value at zero stands."""
    exact, near, nearer = (local.slope_at(local.beside_zero(x, hair)) for hair in (0, HAIR, HAIR**2))
    arrived = np.abs(near - nearer) <= _SAME_SLOPE * np.abs(near)
    # In an empty population, standard incidence has a limit for each direction, and so none.
    return np.where(arrived & (np.isfinite(exact) | x.any()), near, exact)


def describe(local: Local, x: np.ndarray, continuum: bool = False) -> Equilibrium:
    derivative = _one_sided_jacobian(local, x)
    nearby = local.beside_zero(x) if local.prepared.program.reads_beside_zero else x
    state, kind, jacobian = local.named(x), local.kind(x), derivative + local.projector + 0.0
    if not dense.is_finite(derivative):
        return Equilibrium(state, kind, jacobian, (), np.nan, None, (), (), continuum, None)
    multipliers = local.multipliers(derivative)
    stability = Stability(int(stability_class(np.abs(multipliers)))).name
    return Equilibrium(
        state,
        kind,
        jacobian,
        tuple(multipliers.tolist()),
        float(abs(multipliers[0])),
        stability,
        characteristic_polynomial(multipliers),
        failed_conditions(multipliers),
        continuum,
        continuous_verdict(local, nearby, stability == "sink"),
    )


def equilibria(local: Local, found: Roots) -> tuple[list[Equilibrium], list[str]]:
    """The equilibria of one cell, endemic ones first, and notes on what is unusual about them."""
    roots = take(Roots(*(part[..., 0] for part in found)), found.found[:, 0])
    listed, notes, families = [], [], set()
    for x, singular in zip(roots.x.T, roots.singular):
        if not (singular and _on_continuum(local, x)):
            listed.append(describe(local, x))
        elif (kind := local.kind(x)) not in families:
            families.add(kind)
            listed.append(describe(local, x, continuum=True))
    if families - {"infeasible"}:
        listed = [item for item in listed if not (item.continuum and item.kind == "infeasible")]
    if families:
        notes.append(
            "The equilibria form a continuum, of which one point is shown. Where an orbit ends depends on its start."
        )
    elif len(listed) >= finder.MOST_ROOTS:
        notes.append(f"The search stopped at {finder.MOST_ROOTS} equilibria. There may be more.")
    if any(not item.continuum and any(abs(m - 1) < 1e-7 for m in item.multipliers) for item in listed):
        notes.append(
            "J - I is singular at an equilibrium, as at a fold or at R0 = 1. Linearisation cannot decide its stability."
        )
    if not listed:
        notes.append("No equilibrium was found.")
    rank = {"endemic": 0, "disease_free": 1, "infeasible": 2, None: 0}
    return sorted(listed, key=lambda item: (rank[item.kind], *item.state.values())), notes


def _on_continuum(local: Local, x: np.ndarray) -> bool:
    """Whether a step along the null direction, then corrected across it, ends at another equilibrium."""
    unit, identity = np.abs(x) + 0.1 * (np.abs(x).max() or 1.0), np.eye(local.n)
    derivative = local.first(x)[1]
    if not np.isfinite(derivative).all():
        return False
    direction = dense.svd((derivative - identity) * unit / unit[:, None])[2][-1]
    for sign in (1, -1):
        y = x + sign * 0.02 * unit * direction
        for _ in range(12):
            image, derivative = local.first(y)
            if not np.isfinite(derivative).all():
                break
            if np.abs((image - y) / unit).max() < 1e-14:
                return True
            system = np.vstack([(derivative - identity) * unit / unit[:, None], direction])
            y = y + unit * dense.least_squares(system, np.append((y - image) / unit, 0))
    return False
