"""A batch of cells, and the one way to run a kernel over it."""

from __future__ import annotations

import threading
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

import jax
import numpy as np

from jaxepi.core.angles import Angles
from jaxepi.core.model import Definition, Model, require_model
from jaxepi.sweep.circles import find_angles, has_linear_drive
from jaxepi.sweep.compiler import Call, Kernel, Layout, executable, split_rows
from jaxepi.sweep.infection import Infection, study_infection
from jaxepi.sweep.inspection import Program, inspect_definition
from jaxepi.sweep.totals import Totals, find_totals

T = TypeVar("T")

CPU_WIDTH = 8192  # cells a call: enough to hide its overhead, few enough to stop promptly
_MOST_SHARED = 24  # parameters; each one that is swept adds a row to every call


class Cancelled(Exception):
    """The work was abandoned between two kernel calls."""


@dataclass(frozen=True)
class Target:
    """Where and how kernels run. A `width` selects the GPU shape, with that many cells a call."""

    device: Any = None
    dtype: str = "float64"
    width: int | None = None
    cancel: threading.Event = field(default_factory=threading.Event, compare=False)


@dataclass(frozen=True)
class Prepared:
    """A model made ready for cells that differ in the parameters `swept`."""

    model: Model
    program: Program
    totals: Totals
    angles: Angles
    ranges: Mapping[str, tuple[float, float]]
    few_cells: bool = False

    @property
    def swept(self) -> list[str]:
        # For few cells, compiling costs more than running, so one set of kernels serves every choice of parameter.
        if self.few_cells and len(self.model.params) <= _MOST_SHARED:
            return list(self.model.params)
        return [name for name in self.model.params if name in self.ranges]

    @cached_property
    def infection(self) -> Infection:
        return study_infection(self.program, self.model, self.ranges, self.totals)

    @cached_property
    def may_keep_time(self) -> bool:
        """Whether the model has the makings of a clock: a count that wraps, a wave, or a rotating pair."""
        return self.program.piecewise or self.program.waves or has_linear_drive(self.program, self.model, self.ranges)

    def batch(self, columns: Mapping[str, np.ndarray], target: Target | None = None) -> Batch:
        """One cell for each entry of the columns, which set parameters or initial values."""
        count = max(map(len, columns.values()), default=1)

        def rows(names: Any, defaults: Mapping[str, float]) -> np.ndarray:
            return np.array([np.broadcast_to(columns.get(n, defaults[n]), count) for n in names], float).reshape(
                -1, count
            )

        model = self.model
        return Batch(self, target or Target(), rows(model.state, model.state), rows(self.swept, model.params))


def prepare(model: Model, axes: Mapping[str, Any] | None = None, few_cells: bool = False) -> Prepared:
    """Check the model, and learn its totals and angles for all the values in `axes`."""
    program = inspect_definition(require_model(model)._definition)
    ranges = {name: (float(np.min(values)), float(np.max(values))) for name, values in (axes or {}).items()}
    totals, angles = find_totals(program, model, ranges), find_angles(program, model, ranges)
    return Prepared(model, program, totals, angles, ranges, few_cells or not ranges)


def take(tree: T, index: np.ndarray) -> T:
    """The chosen lanes of every array in `tree`; `index` is a mask or a list of positions."""
    positions = np.flatnonzero(index) if index.dtype == bool else index
    return jax.tree.map(lambda a: np.take(a, positions, axis=-1), tree)


def put(tree: Any, index: np.ndarray, values: Any) -> None:
    for whole, part in zip(jax.tree.leaves(tree), jax.tree.leaves(values), strict=True):
        whole[..., index] = part


@dataclass(frozen=True)
class Batch:
    prepared: Prepared
    target: Target
    start: np.ndarray  # (states, cells)
    swept: np.ndarray  # (swept parameters, cells)

    def __len__(self) -> int:
        return self.start.shape[1]

    @property
    def definition(self) -> Definition:
        return self.prepared.model._definition

    @property
    def eps(self) -> float:
        return float(np.finfo(self.target.dtype).eps)

    @property
    def layout(self) -> Layout:
        swept = tuple(map(self.definition.params.index, self.prepared.swept))
        prepared, wide = self.prepared, self.target.width is not None
        return Layout(prepared.program, swept, prepared.totals.dependent, prepared.angles, wide)

    def take(self, index: np.ndarray) -> Batch:
        start, swept = take((self.start, self.swept), index)
        return replace(self, start=start, swept=swept)

    def repeated(self, times: int) -> Batch:
        return replace(self, start=np.tile(self.start, times), swept=np.tile(self.swept, times))

    def reference(self) -> np.ndarray:
        """The largest number that each cell was given, as a measure of what is huge for it."""
        fixed = [abs(value) for name, value in self.prepared.model.params.items() if name not in self.prepared.ranges]
        return np.abs(np.concatenate([self.start, self.swept])).max(axis=0, initial=max([1.0, *fixed]))

    def run(self, kernel: Kernel, *arrays: np.ndarray, **counts: int) -> Any:
        """Apply `kernel` to every cell. Arrays have the cells last; counts are the same for all cells."""
        layout, width, inputs = self.layout, self._width(), (self.swept, *arrays)
        fixed = tuple((name, count if layout.wide else None) for name, count in counts.items())
        call = Call(kernel, layout, self.target.dtype, width, tuple(a.shape[:-1] for a in inputs), fixed)
        function = executable(call, self.target.device or jax.devices("cpu")[0])
        header = [*counts.values(), *self.prepared.model._values, *self.prepared.totals.coupling.ravel()]
        results = None
        for first in range(0, max(len(self), 1), width):
            if self.target.cancel.is_set():
                raise Cancelled
            count = min(width, len(self) - first)
            found = function(_packed(call, [count, *header], [a[..., first : first + count] for a in inputs]))
            results = np.empty((len(found), len(self))) if results is None else results
            results[:, first : first + count] = found[:, :count]
        shapes, tree = jax.tree.flatten(function.results)
        parts = split_rows(results, [shape.shape for shape in shapes])
        return jax.tree.unflatten(
            tree, [part != 0 if shape.dtype == bool else part for part, shape in zip(parts, shapes)]
        )

    def _width(self) -> int:
        if self.target.width is None:
            return CPU_WIDTH if len(self.start) <= 3 else CPU_WIDTH // 8
        # Late rounds have few cells left. One narrow shape saves most of the padding for one more compilation.
        narrow = max(self.target.width // 32, 1)
        return narrow if len(self) <= 4 * narrow else self.target.width


@np.errstate(over="ignore")
def _packed(call: Call, header: list[float], arrays: list[np.ndarray]) -> np.ndarray:
    flat, count = np.zeros(call.size, call.carrier), arrays[0].shape[-1]
    flat[: len(header)] = header
    rows = flat[call.header_size :].reshape(-1, call.width)
    for room, array in zip(split_rows(rows, call.shapes), arrays):
        room[..., :count] = array
    # Spare lanes repeat the last cell, so that they never keep a loop running.
    end = call.width if call.layout.wide else count + -count % call.layout.lanes
    rows[:, count:end] = rows[:, count - 1, None]
    return flat
