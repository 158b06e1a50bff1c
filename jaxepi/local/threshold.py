"""R0 at one point of parameter space: a last check of it, and what a reader should know about it."""

from __future__ import annotations

import numpy as np

from jaxepi.core.printing import assignments
from jaxepi.core.tolerances import CLEARLY_OFF, LAP_ERROR
from jaxepi.equilibria.disease_free import NoR0, Threshold
from jaxepi.local import dense
from jaxepi.local.derivatives import Local
from jaxepi.local.equilibria import describe
from jaxepi.results.equilibrium import Equilibrium

_BY_SUBTRACTION = (
    "R0 is not given: the infected are not zero for want of infection alone, as when I is written as N - S. "
    "Give them an equation of their own."
)
_REASONS = {
    NoR0.no_equilibrium: "R0 is undefined: there is no disease-free equilibrium without a negative compartment.",
    NoR0.empty: "R0 is undefined: the only disease-free equilibrium is the empty population.",
    NoR0.not_isolated: "R0 is undefined: the disease-free equilibrium is degenerate, or one of a continuum.",
    NoR0.repels: "R0 is undefined: without infection, the population moves away from every inhabited equilibrium.",
    NoR0.unsound: "R0 is undefined: at the disease-free equilibrium the infected do not leave, "
    "or new infections are negative or unbounded.",
    NoR0.contradicted: "R0 is not given: it would contradict the multipliers of the disease-free equilibrium. "
    "Check that `infected` lists every state that carries infection.",
}


def checked_r0(local: Local, threshold: Threshold, listed: list[Equilibrium]) -> tuple[float | None, list[str]]:
    """R0 of a batch's only cell, and notes."""
    why = NoR0(threshold.why[0])
    infection = local.prepared.infection
    notes = _unlisted_carriers(local)
    if why == NoR0.no_rule:
        return None, [*notes, f"R0 is not given. {infection.why_no_r0}"]
    if why == NoR0.no_equilibrium and any(item.kind == "disease_free" for item in listed):
        return None, [*notes, _BY_SUBTRACTION]
    if why != NoR0.given:
        return None, [*notes, _REASONS[why]]
    r0 = float(threshold.r0[0])
    free = describe(local, threshold.state[:, 0])
    if r0 > 1 + CLEARLY_OFF and free.spectral_radius < 1 - CLEARLY_OFF:
        return None, [*notes, _REASONS[NoR0.contradicted]]
    inhabited = [item for item in listed if item.kind == "disease_free" and any(item.state.values())]
    if threshold.birthless[0]:
        notes.append(
            f"The disease-free states are not isolated, as without births. R0 is taken at {assignments(free.state)}: "
            "the start, with the infected put back among the susceptible."
        )
        if _moves(local, threshold.state[:, 0]):
            notes[-1] += " The population moves on from there without infection, so R0 holds only at first."
    elif len(inhabited) > 1:
        notes.append(f"There are several disease-free equilibria. R0 is taken at {assignments(free.state)}.")
    if infection.transmission:
        names = ", ".join(list(local.params)[k] for k in infection.transmission)
        notes.append(f"For R0, new infections are taken to be what vanishes with {names}. `incidence` overrides that.")
    if r0 < 1 and any(item.kind == "endemic" for item in listed):
        notes.append(
            "There is an endemic equilibrium although R0 < 1, so bringing R0 below 1 may not end the infection."
        )
    healthy = np.delete(np.delete(free.jacobian, infection.carriers, 0), infection.carriers, 1)
    if (np.abs(dense.eigenvalues(healthy)) > 1 + CLEARLY_OFF).any():
        notes.append(
            "The population does not settle even without infection, so R0 = 1 need not be the threshold for invasion."
        )
    return r0, notes


def _moves(local: Local, x: np.ndarray) -> bool:
    return bool(np.abs(local.first(x)[0] - x).max() > LAP_ERROR * np.abs(x).max())


def _unlisted_carriers(local: Local) -> list[str]:
    states = list(local.start)
    unlisted = [states[i] for i in local.prepared.infection.carriers if i not in local.infected]
    if not unlisted:
        return []
    return [f"Infection also comes from {', '.join(unlisted)}, which `infected` leaves out. R0 counts that in."]
