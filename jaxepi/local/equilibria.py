"""Describe the equilibria that a search has found at one point of parameter space."""

from __future__ import annotations

import numpy as np

from jaxepi.backends.batch import take
from jaxepi.core.classes import Stability
from jaxepi.core.definition import MOST_SINGLE
from jaxepi.core.tolerances import CLEARLY_OFF, HAIR
from jaxepi.equilibria.roots import MOST_ROOTS, HostRoots
from jaxepi.equilibria.stability import stability_class
from jaxepi.lanes.newton import Roots
from jaxepi.lanes.origin import common_slope, two_sides
from jaxepi.local import dense
from jaxepi.local.continuous import continuous_verdict
from jaxepi.local.derivatives import Local
from jaxepi.local.jury import characteristic_polynomial, failed_conditions
from jaxepi.local.small_multipliers import all_multipliers
from jaxepi.results.equilibrium import Equilibrium

_SAME_SLOPE = 1e-9  # relative, at two hairs: the limit has been reached
# The test for a continuum.
_LEAST_UNIT = 0.1  # of a state, as a share of the largest
_STEP_AWAY = 0.02  # in those units
_MOST_CORRECTIONS = 12  # on a continuum they converge in a few
_AT_REST = 1e-14  # in those units; beside a double root that is no continuum, the residual is far larger


def _one_sided_jacobian(local: Local, x: np.ndarray) -> np.ndarray:
    """Its limit from positive infection. Where that is only approached, as for I^p, the value at zero stands."""
    if local.prepared.program.clamped and not x.any():
        one, other = map(local.slope_at, two_sides(x))
        return common_slope(one, other, np)
    exact, near, nearer = (local.slope_at(local.beside_zero(x, hair)) for hair in (0, HAIR, HAIR**2))
    arrived = np.abs(near - nearer) <= _SAME_SLOPE * np.abs(near)
    # In an empty population, standard incidence has a limit for each direction, and so none.
    return np.where(arrived & (np.isfinite(exact) | x.any()), near, exact)


def describe(local: Local, x: np.ndarray, continuum: bool = False) -> Equilibrium:
    derivative = _one_sided_jacobian(local, x)
    nearby = local.beside_zero(x) if local.prepared.program.reads_beside_zero else x
    state = local.named(x)
    kind = local.kind(x)
    jacobian = derivative + local.projector + 0.0
    if not dense.is_finite(derivative):
        return Equilibrium(state, kind, jacobian, (), np.nan, None, (), (), continuum, None)
    multipliers = all_multipliers(local, nearby[None], derivative)
    stability = Stability(int(stability_class(np.abs(multipliers)))).name
    return Equilibrium(
        state,
        kind,
        jacobian,
        tuple(multipliers.tolist()),
        float(abs(multipliers[0])),
        stability,
        characteristic_polynomial(multipliers) if local.n <= MOST_SINGLE else (),
        failed_conditions(multipliers) if local.n <= MOST_SINGLE else (),
        continuum,
        continuous_verdict(local, nearby, stability == "sink"),
    )


def equilibria(local: Local, found: HostRoots) -> tuple[list[Equilibrium], list[str]]:
    """The equilibria of one cell, endemic ones first, and notes on what is unusual about them."""
    roots = take(Roots(*(part[..., 0] for part in found)), found.found[:, 0])
    listed = []
    notes = []
    families = set()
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
    elif len(listed) >= MOST_ROOTS:
        notes.append(f"The search stopped at {MOST_ROOTS} equilibria. There may be more.")
    if any(not item.continuum and any(abs(m - 1) < CLEARLY_OFF for m in item.multipliers) for item in listed):
        notes.append(
            "J - I is singular at an equilibrium, as at a fold or at R0 = 1. Linearisation cannot decide its stability."
        )
    if not listed:
        notes.append("No equilibrium was found.")
    rank = {"endemic": 0, "disease_free": 1, "infeasible": 2, None: 0}
    return sorted(listed, key=lambda item: (rank[item.kind], *item.state.values())), notes


def _on_continuum(local: Local, x: np.ndarray) -> bool:
    """Whether a step along the null direction, then corrected across it, ends at another equilibrium."""
    unit = np.abs(x) + _LEAST_UNIT * (np.abs(x).max() or 1.0)
    identity = np.eye(local.n)
    derivative = local.first(x)[1]
    if not np.isfinite(derivative).all():
        return False
    direction = dense.svd((derivative - identity) * unit / unit[:, None])[2][-1]
    for sign in (1, -1):
        y = x + sign * _STEP_AWAY * unit * direction
        for _ in range(_MOST_CORRECTIONS):
            image, derivative = local.first(y)
            if not np.isfinite(derivative).all():
                break
            if np.abs((image - y) / unit).max() < _AT_REST:
                return True
            system = np.vstack([(derivative - identity) * unit / unit[:, None], direction])
            y = y + unit * dense.least_squares(system, np.append((y - image) / unit, 0))
    return False
