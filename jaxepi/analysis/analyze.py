"""The whole analysis at one point of parameter space."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from jaxepi.analysis.attractor import Attractor, find_attractor
from jaxepi.analysis.equilibria import Equilibrium, Survey, equilibria, survey
from jaxepi.analysis.local import Local
from jaxepi.analysis.orbit import orbit
from jaxepi.analysis.texts import analysis_text
from jaxepi.core.model import Model
from jaxepi.core.printing import Printable, assignments, number
from jaxepi.sweep.batch import Batch, Prepared, prepare
from jaxepi.sweep.inspection import float64_on_cpu
from jaxepi.sweep.schedule import Budget
from jaxepi.sweep.stability import reproduction_number

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Analysis(Printable):
    """`conserved` holds the weights of each conserved total. `notes` say why anything is missing."""

    model: Model = field(metadata={"json": False})
    r0: float | None
    equilibria: tuple[Equilibrium, ...]
    attractor: Attractor
    conserved: tuple[dict[str, float], ...]
    notes: tuple[str, ...]

    def plot(self) -> Figure:
        """The time series, the phase portrait with the equilibria, and their multipliers on the unit circle."""
        from jaxepi.plot.orbit import draw_analysis

        return draw_analysis(self, orbit(self.model, steps=3000))

    def __str__(self) -> str:
        return analysis_text(self)


def analyze(model: Model, *, transient: int | None = None, steps: int | None = None, adaptive: bool = True) -> Analysis:
    """R0, every equilibrium that a multi-start search finds with its stability, and the fate of the start's orbit.

    R0 is the spectral radius of the next-generation matrix (Allen and van den Driessche, 2008). The orbit is judged
    by the atlas's classifier, with a longer budget; `transient`, `steps` and `adaptive` are as in `atlas`.
    """
    budget, prepared = Budget.checked(transient, steps, adaptive), prepare(model)
    batch, local = prepared.batch({}), Local(prepared)
    with float64_on_cpu(), ThreadPoolExecutor(1) as pool:
        # Compiles the search while the classifier compiles.
        pool.submit(survey, batch, 8)
        attractor, hints = find_attractor(batch, local, budget)
        found = survey(batch, 600, hints)
        listed, notes = equilibria(local, found.roots)
    conserved = tuple({k: w for k, w in local.named(row).items() if w} for row in prepared.totals.weights)
    notes += [_conservation_note(model, weights) for weights in conserved] + _r0_notes(prepared, batch, found, listed)
    if attractor.regime == "undecided" and not attractor.trapped:
        notes.append("The orbit had not settled when the steps ran out, as happens very close to a bifurcation.")
    r0 = float(found.r0[0]) if np.isfinite(found.r0[0]) else None
    return Analysis(model, r0, tuple(listed), attractor, conserved, tuple(notes))


def _conservation_note(model: Model, weights: dict[str, float]) -> str:
    total = " + ".join(name if weight == 1 else f"{number(weight)} {name}" for name, weight in weights.items())
    level = sum(weight * model.state[name] for name, weight in weights.items())
    return (
        f"{total.replace('+ -', '- ')} = {number(level)} is conserved. Equilibria and stability are those of this "
        "level set, so the multiplier 1 is left out; the exponent 0 is kept."
    )


def _r0_notes(prepared: Prepared, batch: Batch, found: Survey, listed: list[Equilibrium]) -> list[str]:
    if found.disease_free is None:
        return []
    r0, infected = found.r0[0], list(batch.definition.infected_rows)
    if not found.disease_free.found[0]:
        return ["R0 is undefined: there is no disease-free equilibrium without a negative compartment."]
    if prepared.infection.why_no_r0:
        return [f"R0 is not given. {prepared.infection.why_no_r0}"]
    if found.disease_free.singular[0]:
        here = reproduction_number(batch, found.disease_free.x)[0]
        at = assignments(dict(zip(prepared.model.state, found.disease_free.x[:, 0])))
        return [
            "R0 is undefined: the disease-free equilibrium is not isolated."
            + f" At {at} it is {number(here)}." * bool(here >= 0)
        ]
    if np.isnan(r0):
        return [
            "R0 is undefined: at the disease-free equilibrium the infected do not leave, "
            "or new infections are negative or unbounded."
        ]
    notes = []
    if r0 < 1 and any(item.kind == "endemic" for item in listed):
        notes.append(
            "There is an endemic equilibrium although R0 < 1, so bringing R0 below 1 may not end the infection."
        )
    for item in listed:
        if item.multipliers and np.allclose(list(item.state.values()), found.disease_free.x[:, 0], rtol=1e-6, atol=0):
            others = np.delete(np.delete(item.jacobian, infected, 0), infected, 1)
            if others.size and np.abs(np.linalg.eigvals(others)).max() > 1 + 1e-7:
                notes.append(
                    "The population does not settle even without infection, "
                    "so R0 = 1 need not be the threshold for invasion."
                )
    return notes
