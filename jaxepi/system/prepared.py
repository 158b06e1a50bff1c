"""A model made ready for the engine."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from jaxepi.core.angles import Angles
from jaxepi.core.definition import LEADING, MOST_SINGLE
from jaxepi.core.errors import whole_number
from jaxepi.core.model import Model, definition_of, require_model, whole_start
from jaxepi.core.states import are_many
from jaxepi.system.circles import find_angles, has_linear_drive
from jaxepi.system.infection import Infection, study_infection
from jaxepi.system.lowering import System
from jaxepi.system.probes import Probes, Ranges, scatter
from jaxepi.system.program import Program, program_of
from jaxepi.system.seasons import check_season
from jaxepi.system.totals import Totals, find_totals

T = TypeVar("T")

_SHORT_SEASON = 64  # steps
_MOST_THRIFT = 8
_LEAST_STARTS = 3  # of a search, however large the system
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
    exponents: int  # that results list
    few_cells: bool = False

    @property
    def system(self) -> System:
        return self.program.system

    @property
    def own(self) -> tuple[str, ...]:
        """The states that results list. They come first, and those that hold past values follow."""
        return self.system.definition.states

    @property
    def thrift(self) -> int:
        """By which optional work is divided, where a step of the map is a long season."""
        return min(1 << (self.system.substeps // _SHORT_SEASON).bit_length(), _MOST_THRIFT)

    def fewer(self, count: int, least: int = _LEAST_STARTS) -> int:
        return self.system.definition.fewer(count, least)

    @property
    def tangents(self) -> int:
        """The number of exponents that are measured. All lie within the level set of the conserved totals."""
        return min(max(self.exponents, LEADING), len(self.totals.free))

    @property
    def lists_zeros(self) -> bool:
        """Whether the exponent 0 of each total is listed. Among a few leading ones, those would hide the rest."""
        return self.exponents >= len(self.own)

    def with_exponents(self, wanted: int | None, usual: int) -> Prepared:
        """With those that are `wanted`, or else the `usual` number if that is not too many."""
        if wanted is None:
            return replace(self, exponents=usual if usual <= MOST_SINGLE else LEADING)
        count = whole_number(wanted, "exponents", 1, len(self.start))
        return replace(self, exponents=count if count < len(self.totals.free) else len(self.start))

    def whole(self, values: Mapping[str, T]) -> dict[str, T]:
        """With the past of each state in `values` as that state is."""
        return {**values, **{name: values[state] for name, state in self.system.history.items() if state in values}}

    @property
    def swept(self) -> list[str]:
        """The parameters that may differ from cell to cell."""
        # For few cells, compiling costs more than running, so one set of kernels serves every choice of parameter.
        if self.few_cells and len(self.params) <= _MOST_SHARED and not are_many(self.system.states):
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
    program = program_of(definition_of(require_model(model)))
    start = whole_start(model)
    params = program.system.values_from(model.params)
    ranges = {name: (float(np.min(values)), float(np.max(values))) for name, values in (axes or {}).items()}
    probes = scatter(program, start, params, ranges)
    check_season(probes)
    totals = find_totals(probes, lambda seed: scatter(program, start, params, ranges, seed))
    exponents = min(LEADING, len(totals.free)) if are_many(program.system.states) else len(start)
    return Prepared(program, start, params, ranges, totals, find_angles(probes), exponents, few_cells or not ranges)
