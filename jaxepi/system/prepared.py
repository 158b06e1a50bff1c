"""A model made ready for the engine."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from jaxepi.core.angles import Angles
from jaxepi.core.model import Model, definition_of, require_model
from jaxepi.system.circles import find_angles, has_linear_drive
from jaxepi.system.infection import Infection, study_infection
from jaxepi.system.lowering import System, lower
from jaxepi.system.probes import Probes, Ranges, scatter
from jaxepi.system.program import Program, trace
from jaxepi.system.totals import Totals, find_totals

_MOST_SHARED = 24  # parameters; each one that is swept adds a row to every call


@dataclass(frozen=True)
class Prepared:
    """A system with its values, and with what holds for it everywhere in `ranges`. The engine sees no `Model`."""

    program: Program
    start: Mapping[str, float]
    params: Mapping[str, float]
    ranges: Ranges
    totals: Totals
    angles: Angles
    few_cells: bool = False

    @property
    def system(self) -> System:
        return self.program.system

    @property
    def swept(self) -> list[str]:
        """The parameters that may differ from cell to cell."""
        # For few cells, compiling costs more than running, so one set of kernels serves every choice of parameter.
        if self.few_cells and len(self.params) <= _MOST_SHARED:
            return list(self.params)
        return [name for name in self.params if name in self.ranges]

    @cached_property
    def infection(self) -> Infection:
        return study_infection(self.probes(), self.totals)

    @cached_property
    def may_keep_time(self) -> bool:
        """Whether the model has the makings of a clock: a count that wraps, a wave, or a rotating pair."""
        return self.program.piecewise or self.program.waves or has_linear_drive(self.probes())

    def probes(self) -> Probes:
        return scatter(self.program, self.start, self.params, self.ranges)


def prepare(
    model: Model, axes: Mapping[str, Sequence[float] | np.ndarray] | None = None, few_cells: bool = False
) -> Prepared:
    """Lower and check the model, and learn its totals and angles for all the values in `axes`."""
    program = trace(lower(definition_of(require_model(model))))
    start = dict(model.state)
    params = dict(model.params)
    ranges = {name: (float(np.min(values)), float(np.max(values))) for name, values in (axes or {}).items()}
    probes = scatter(program, start, params, ranges)
    return Prepared(program, start, params, ranges, find_totals(probes), find_angles(probes), few_cells or not ranges)
