"""The whole analysis at one point of parameter space."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Unpack

import numpy as np

from jaxepi.analysis import tables
from jaxepi.analysis.attractor import find_ending
from jaxepi.analysis.orbit import orbit
from jaxepi.analysis.texts import analysis_head, analysis_text
from jaxepi.backends.batch import Batch
from jaxepi.backends.choice import is_interpreted
from jaxepi.classify.doubts import REASONS, Doubt
from jaxepi.classify.schedule import Budget
from jaxepi.core.errors import JaxepiError, choose
from jaxepi.core.groups import MOST_LISTED
from jaxepi.core.look import Look
from jaxepi.core.model import Model, definition_of
from jaxepi.core.printing import assignments, number
from jaxepi.core.wording import timing_notes
from jaxepi.equilibria.roots import MOST_ROOTS
from jaxepi.equilibria.survey import FULL_SURVEY, QUICK_SURVEY, survey
from jaxepi.local.derivatives import Local
from jaxepi.local.elasticity import elasticities
from jaxepi.local.equilibria import equilibria
from jaxepi.local.threshold import checked_r0, invasion_of
from jaxepi.results.attractor import Attractor
from jaxepi.results.equilibrium import Equilibrium
from jaxepi.results.table import Table, Tabular
from jaxepi.system.precision import float64_on_cpu
from jaxepi.system.prepared import Prepared, prepare

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_SAME_STATE = 1e-5  # relative distance within which a resting point is an equilibrium
_SWAMPING = 1e12  # a multiplier whose rounding shows in the others
_MOST_TOTALS = 3  # that get a note each
_FIRST_TERMS = 3  # that are shown of a long total
_DRAWN_STEPS = 3000  # enough to fill an invariant curve
_DRAWN_SEASONS = 100  # at least


@dataclass(frozen=True, eq=False, repr=False)
class Analysis(Tabular):
    """`conserved` holds the weights of each conserved total. `notes` say why anything is missing.

    `invasion` is the logarithmic growth rate of a rare infection along the disease-free attractor.
    `r0_elasticity` holds d log R0 / d log parameter, or None for a parameter in which R0 is not smooth.
    Its tables are "equilibria", "elasticities", and "attractor" with the range of each state.
    """

    model: Model = field(metadata={"json": False})
    r0: float | None
    equilibria: tuple[Equilibrium, ...]
    attractor: Attractor
    conserved: tuple[dict[str, float], ...]
    notes: tuple[str, ...]
    invasion: float | None = None
    r0_elasticity: dict[str, float | None] = field(default_factory=dict)

    def plot(self, kind: str = "orbit", ax: Axes | None = None, **look: Unpack[Look]) -> Figure:
        """The "series", the "portrait" with the equilibria, their "multipliers", or R0's "elasticity" as bars.

        The `kind` "orbit" is the first three; on an `ax`, the portrait.
        """
        if choose(kind, ("orbit", "series", "portrait", "multipliers", "elasticity"), "kind of plot") == "elasticity":
            from jaxepi.plot.elasticity import draw_elasticities

            if self.r0 is None or not self.r0_elasticity:
                raise JaxepiError("There are no elasticities to draw, since there is no R0 above zero.")
            return draw_elasticities(self.model.name, self.r0, self.r0_elasticity, ax, look)
        from jaxepi.plot.orbit import draw_analysis

        season = definition_of(self.model).season
        steps = max(_DRAWN_STEPS, _DRAWN_SEASONS * (season.steps or 1) if season else 0)
        kind = "portrait" if ax and kind == "orbit" else kind
        return draw_analysis(orbit(self.model, steps=steps), self.equilibria, self.attractor.trapped, kind, ax, look)

    def _tables(self) -> Mapping[str, Callable[[], Table]]:
        return {
            "equilibria": lambda: tables.equilibria(self.model, self.equilibria),
            "elasticities": lambda: tables.elasticities(self.model, self.r0_elasticity),
            "attractor": lambda: tables.attractor(self.attractor),
        }

    def _view(self) -> tuple[Sequence[str], Table, Sequence[str]]:
        return analysis_head(self), self.table(), [*str(self.attractor).split("\n"), *self.notes]

    def __str__(self) -> str:
        return analysis_text(self)


def analyze(
    model: Model,
    *,
    transient: int | None = None,
    steps: int | None = None,
    adaptive: bool = True,
    exponents: int | None = None,
) -> Analysis:
    """R0, every equilibrium with its stability, and the fate of the orbit from the start.

    Args:
        model: The model, with its values and its start.
        transient: The least number of steps to drop on an orbit that does not settle.
        steps: The least number to measure on one.
        adaptive: If False, run exactly those (1000 and 2000 unless given).
        exponents: How many of the largest to give; by default all, or 4 if there are more than 64 states.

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
    prepared = prepared.with_exponents(exponents, len(prepared.start))
    batch = Batch.of(prepared)
    local = Local(prepared)
    with float64_on_cpu(), np.errstate(all="ignore"), ThreadPoolExecutor(1) as pool:
        if not prepared.system.definition.is_large and not is_interpreted(prepared):
            # Compiles the search while the classifier compiles.
            pool.submit(survey, batch, QUICK_SURVEY)
        ending = find_ending(model, batch, local, budget)
        found = survey(batch, FULL_SURVEY, ending.hints)
        listed, notes = equilibria(local, found.roots)
        attractor, doubts = _compared(ending.attractor, listed, local)
        invasion = invasion_of(batch, local, found.threshold) if found.threshold else None
        r0, r0_notes = checked_r0(local, found.threshold, listed, invasion) if found.threshold else (None, [])
        slopes = elasticities(batch, found.threshold) if found.threshold and r0 else {}
    conserved = tuple({k: float(w) for k, w in zip(prepared.start, row) if w} for row in prepared.totals.weights)
    notes += _conservation_notes(local, conserved) + _angle_notes(local) + r0_notes + _size_notes(prepared)
    if any(item.spectral_radius > _SWAMPING for item in listed):
        notes.append("One multiplier is so large that those below 1e-15 of it may be only rounding.")
    if attractor.period and np.isnan(attractor.lyapunov).any():
        notes.append("An exponent is nan where rounding hides it. It is no greater than those before it.")
    notes += _doubt_notes(ending.doubt) + doubts
    return Analysis(model, r0, tuple(listed), attractor, conserved, (*timing_notes(model), *notes), invasion, slopes)


def _compared(attractor: Attractor, listed: list[Equilibrium], local: Local) -> tuple[Attractor, list[str]]:
    """An orbit that has come to rest must have done so at a listed equilibrium that does not repel."""
    if attractor.regime != "fixed_point":
        return attractor, []
    x = np.array(list(attractor.points[0].values()))
    size = local.angles.sized(np.abs(x)) + _SAME_STATE * np.abs(list(local.start.values())[: len(x)])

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


def _conservation_notes(local: Local, conserved: tuple[dict[str, float], ...]) -> list[str]:
    def equation(weights: dict[str, float]) -> str:
        terms = [
            f"{'-' if weight < 0 else '+'} {'' if abs(weight) == 1 else f'{number(abs(weight))} '}{name}"
            for name, weight in weights.items()
        ]
        if len(terms) > MOST_LISTED:
            terms = [*terms[:_FIRST_TERMS], f"{terms[_FIRST_TERMS][0]} ...", terms[-1]]
        level = sum(weight * local.start[name] for name, weight in weights.items())
        return f"{' '.join(terms).removeprefix('+ ')} = {number(level)}"

    facts = [f"{equation(weights)} is conserved." for weights in conserved]
    if len(facts) > _MOST_TOTALS:
        facts = [f"{len(facts)} totals are conserved, such as {equation(conserved[0])}."]
    zero = "; the exponent 0 is kept" if local.prepared.lists_zeros else ", and so is the exponent 0"
    meaning = f"Equilibria and stability are those of this level set, so the multiplier 1 is left out{zero}."
    return [" ".join([*facts, meaning])] if facts else []


def _size_notes(prepared: Prepared) -> list[str]:
    notes = []
    if prepared.system.definition.is_large:
        notes.append(
            f"With {len(prepared.start):,} states, equilibria are sought from fewer starts. Unstable and infeasible "
            "ones may be missing."
        )
    if prepared.exponents < len(prepared.start):
        notes.append(f"Of the exponents, the largest {prepared.exponents} are given. --exponents N asks for more.")
    return notes
