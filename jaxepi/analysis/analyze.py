"""The whole analysis at one point of parameter space."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from jaxepi.analysis.attractor import find_ending
from jaxepi.analysis.orbit import orbit
from jaxepi.analysis.texts import analysis_text
from jaxepi.backends.batch import Batch
from jaxepi.classify.doubts import REASONS, Doubt
from jaxepi.classify.schedule import Budget
from jaxepi.core.model import Model
from jaxepi.core.printing import Printable, assignments, number
from jaxepi.equilibria.roots import MOST_ROOTS
from jaxepi.equilibria.survey import FULL_SURVEY, QUICK_SURVEY, survey
from jaxepi.local.derivatives import Local
from jaxepi.local.equilibria import equilibria
from jaxepi.local.threshold import checked_r0
from jaxepi.results.attractor import Attractor
from jaxepi.results.equilibrium import Equilibrium
from jaxepi.system.precision import float64_on_cpu
from jaxepi.system.prepared import prepare

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SAME_STATE = 1e-5  # relative distance within which a resting point is an equilibrium
_DRAWN_STEPS = 3000  # enough to fill an invariant curve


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

        return draw_analysis(orbit(self.model, steps=_DRAWN_STEPS), self.equilibria, self.attractor.trapped)

    def __str__(self) -> str:
        return analysis_text(self)


def analyze(model: Model, *, transient: int | None = None, steps: int | None = None, adaptive: bool = True) -> Analysis:
    """R0, every equilibrium with its stability, and the fate of the orbit from the start.

    Args:
        model: The model, with its values and its start.
        transient: The least number of steps to drop on an orbit that does not settle.
        steps: The least number to measure on one.
        adaptive: If False, run exactly those (1000 and 2000 unless given).

    Returns:
        An `Analysis`. Its `notes` say why anything is missing, and which rule left an orbit undecided.

    Method:
        Newton's method runs from hundreds of starts, and each root must pass a plain step of the map. R0 is the
        spectral radius of the next-generation matrix. The orbit is judged by the atlas's classifier, with a longer
        budget. The three answers are then checked against each other.

    Source:
        Allen and van den Driessche (2008) for R0. Das et al. (2017) for the weighted averages of exponents, and Laskar
        (1993) for the rotation number.

    Limits:
        The search is no proof: it can miss a root with a tiny Newton basin, and stops at 64. A chaotic transient of
        more than about 100,000 steps is called chaos, unless `transient` asks for more.

    Example:
        >>> result = jaxepi.analyze(jaxepi.models.sis_treatment.set(delta=2.9))
        >>> round(result.r0, 4), result.equilibria[0].stability
        (1.5927, 'source')
        >>> result.attractor.regime == jaxepi.Regime.periodic, result.attractor.period
        (True, 10)
    """
    budget = Budget.checked(transient, steps, adaptive)
    prepared = prepare(model)
    batch = Batch.of(prepared)
    local = Local(prepared)
    with float64_on_cpu(), np.errstate(all="ignore"), ThreadPoolExecutor(1) as pool:
        # Compiles the search while the classifier compiles.
        pool.submit(survey, batch, QUICK_SURVEY)
        ending = find_ending(model, batch, local, budget)
        found = survey(batch, FULL_SURVEY, ending.hints)
        listed, notes = equilibria(local, found.roots)
        attractor, doubts = _compared(ending.attractor, listed, local)
        r0, r0_notes = checked_r0(local, found.threshold, listed) if found.threshold else (None, [])
    conserved = tuple({k: float(w) for k, w in zip(model.state, row) if w} for row in prepared.totals.weights)
    notes += [_conservation_note(model, weights) for weights in conserved] + _angle_notes(local) + r0_notes
    notes += _doubt_notes(ending.doubt) + doubts
    return Analysis(model, r0, tuple(listed), attractor, conserved, tuple(notes))


def _compared(attractor: Attractor, listed: list[Equilibrium], local: Local) -> tuple[Attractor, list[str]]:
    """An orbit that has come to rest must have done so at a listed equilibrium that does not repel."""
    if attractor.regime != "fixed_point":
        return attractor, []
    x = np.array(list(attractor.points[0].values()))
    size = local.angles.sized(np.abs(x)) + _SAME_STATE * np.abs(list(local.start.values()))

    def is_there(item: Equilibrium) -> bool:
        offset = local.angles.shortest(np.array(list(item.state.values())) - x)
        return bool((np.abs(offset) <= _SAME_STATE * size).all())

    there = list(filter(is_there, listed))
    # A list shows one point of a continuum, may be cut short, and leaves out an empty population that is 0/0.
    partial = any(item.continuum for item in listed) or len(listed) >= MOST_ROOTS or not x.any()
    if any(item.stability not in ("saddle", "source") for item in there) or (partial and not there):
        return attractor, []
    fault = "an equilibrium that repels" if there else "which did not pass as an equilibrium"
    note = f"The orbit seemed to settle at {assignments(attractor.points[0])}, {fault}. So its fate is undecided."
    undecided = replace(attractor, regime="undecided", period=0, points=(), dimension=None, disease_free=False)
    return replace(undecided, trapped=bool(there)), [note]


def _doubt_notes(doubt: Doubt) -> list[str]:
    # A trapped orbit has a warning of its own.
    if doubt in (Doubt.none, Doubt.trapped):
        return []
    if doubt == Doubt.collapsed:
        return [f"The orbit could not be followed: {REASONS[doubt]}."]
    return [f"The orbit had not settled when the steps ran out: {REASONS[doubt]}. More steps may decide it."]


def _angle_notes(local: Local) -> list[str]:
    states = list(local.start)
    return [
        f"{states[row]} is an angle: {number(start)} and {number(start + turn)} are the same point."
        for row, start, turn in local.angles.each
    ]


def _conservation_note(model: Model, weights: dict[str, float]) -> str:
    total = " + ".join(name if weight == 1 else f"{number(weight)} {name}" for name, weight in weights.items())
    level = sum(weight * model.state[name] for name, weight in weights.items())
    return (
        f"{total.replace('+ -', '- ')} = {number(level)} is conserved. Equilibria and stability are those of this "
        "level set, so the multiplier 1 is left out; the exponent 0 is kept."
    )
