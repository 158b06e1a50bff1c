"""A kernel as a function of flat arrays of numbers, which is how a back end compiles it."""

from __future__ import annotations

import math
import threading
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.tree_util import PyTreeDef

from jaxepi.backends.protocol import Binding, Cancelled, Cells, Kernel, Layout, Target
from jaxepi.core.arrays import Arr

_FEW_STATES = 3  # with more, a cell takes several times the memory
_CPU_WIDTHS = 8192, 1024  # cells a call, with few states and with more: it hides the overhead, yet stops promptly
_CPU_LANES = 128, 32  # cells a loop, likewise: its arrays stay in the first-level cache
_NARROWER = 32  # times, that a GPU's shape for late rounds is
_MOST_NARROW_CALLS = 4  # beyond which one wide call is quicker
_ALIGNMENT = 16  # numbers, so that the rows start on a cache line


@dataclass(frozen=True)
class Call:
    """One kernel at one shape. It takes one flat array, a header and then rows of lanes, and returns rows of lanes.

    One input, because XLA aborts if an argument of a fused call turns out to be unused.
    """

    kernel: Kernel
    layout: Layout
    dtype: str
    width: int
    shapes: tuple[tuple[int, ...], ...]  # of the arrays, without their lanes; the swept values come first
    counts: tuple[tuple[str, int | None], ...]  # a number where it is compiled in, None where the header has it

    @property
    def header(self) -> tuple[tuple[int, ...], ...]:
        """The shapes of the counts (cells first), the parameter values and the coupling."""
        system = self.layout.program.system
        totals = len(self.layout.dependent)
        return (1 + len(self.counts),), (len(system.params),), (totals, len(system.states) - totals)

    @property
    def lanes(self) -> int:
        return _CPU_LANES[len(self.layout.program.system.states) > _FEW_STATES]

    @property
    def header_size(self) -> int:
        return -(-sum(map(math.prod, self.header)) // _ALIGNMENT) * _ALIGNMENT

    @property
    def size(self) -> int:
        return self.header_size + sum(map(math.prod, self.shapes)) * self.width

    @property
    def carrier(self) -> str:
        """The dtype of the input. Counts of steps would not survive float32."""
        return self.dtype if self.layout.wide else "float64"


def split_rows(rows: Arr, shapes: Iterable[tuple[int, ...]]) -> list[Arr]:
    parts = []
    first = 0
    for shape in shapes:
        end = first + math.prod(shape)
        parts.append(rows[first:end].reshape(*shape, *rows.shape[1:]))
        first = end
    return parts


class Packed(ABC):
    """Compiles on first use. Threads that need the same kernel wait for one compilation."""

    def __init__(self, call: Call) -> None:
        self.call = call
        self.lock = threading.Lock()
        # Of the kernel's result, without the lanes. They are known once it has been traced.
        self.shapes: list[jax.ShapeDtypeStruct] = []
        self.tree: PyTreeDef = jax.tree.structure(None)

    @abstractmethod
    def __call__(self, flat: np.ndarray) -> np.ndarray: ...

    def tile(self, header: Array, rows: Array) -> Array:
        call = self.call
        numbers, values, coupling = split_rows(header, call.header)
        swept, *arrays = split_rows(rows.astype(call.dtype), call.shapes)
        by_lane = dict(zip(call.layout.swept, swept))
        merged = tuple(by_lane.get(i, value) for i, value in enumerate(values.astype(call.dtype)))
        counts = {
            name: number.astype(jnp.int32) if fixed is None else fixed
            for (name, fixed), number in zip(call.counts, numbers[1:])
        }
        found = call.kernel(Binding(call.layout, merged, coupling.astype(call.dtype)), *arrays, **counts)
        leaves, self.tree = jax.tree.flatten(found)
        self.shapes = [jax.ShapeDtypeStruct(a.shape[:-1], a.dtype) for a in leaves]
        return jnp.concatenate([a.reshape(-1, a.shape[-1]).astype(call.dtype) for a in leaves])

    def unpacked(self, rows: np.ndarray) -> object:
        parts = split_rows(rows, [shape.shape for shape in self.shapes])
        return self.tree.unflatten(
            [part != 0 if shape.dtype == bool else part for part, shape in zip(parts, self.shapes)]
        )


def plan_call(kernel: Kernel, layout: Layout, cells: Cells, target: Target) -> Call:
    return Call(
        kernel=kernel,
        layout=layout,
        dtype=target.dtype,
        width=_width(layout, cells.swept.shape[-1], target),
        shapes=tuple(a.shape[:-1] for a in (cells.swept, *cells.arrays)),
        counts=tuple((name, count if layout.wide else None) for name, count in cells.counts.items()),
    )


def run_packed(function: Packed, cells: Cells, target: Target) -> object:
    call = function.call
    total = cells.swept.shape[-1]
    header = [*cells.counts.values(), *cells.values, *cells.coupling.ravel()]
    results = np.empty(0)
    for first in range(0, max(total, 1), call.width):
        if target.cancel.is_set():
            raise Cancelled
        count = min(call.width, total - first)
        inputs = [a[..., first : first + count] for a in (cells.swept, *cells.arrays)]
        found = function(_packed(call, [count, *header], inputs))
        if not first:
            results = np.empty((len(found), total))
        results[:, first : first + count] = found[:, :count]
    return function.unpacked(results)


def _width(layout: Layout, cells: int, target: Target) -> int:
    if target.width is None:
        return _CPU_WIDTHS[len(layout.program.system.states) > _FEW_STATES]
    # Late rounds have few cells left. One narrow shape saves most of the padding for one more compilation.
    narrow = max(target.width // _NARROWER, 1)
    return narrow if cells <= _MOST_NARROW_CALLS * narrow else target.width


@np.errstate(over="ignore")
def _packed(call: Call, header: list[float], arrays: list[np.ndarray]) -> np.ndarray:
    flat = np.zeros(call.size, call.carrier)
    count = arrays[0].shape[-1]
    flat[: len(header)] = header
    rows = flat[call.header_size :].reshape(-1, call.width)
    for room, array in zip(split_rows(rows, call.shapes), arrays):
        room[..., :count] = array
    # Spare lanes repeat the last cell, so that they never keep a loop running.
    end = call.width if call.layout.wide else count + -count % call.lanes
    rows[:, count:end] = rows[:, count - 1, None]
    return flat
