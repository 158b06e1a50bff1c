"""The back end that compiles with XLA, in the shape that the device runs best."""

from __future__ import annotations

import math
import threading
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, Device, lax
from jax.experimental.xla_metadata import set_xla_metadata
from jax.stages import Compiled
from jax.tree_util import PyTreeDef

from jaxepi.backends.protocol import Binding, Cancelled, Cells, Kernel, Layout, Target
from jaxepi.core.arrays import Arr
from jaxepi.system.program import XlaOptions

# What XLA can emit inside a single kernel. A model with any other operation runs unfused, slower but safe.
_FUSABLE = frozenset(
    """abs add and atan2 bitcast_convert broadcast_in_dim cbrt ceil clamp compare concatenate constant convert cosine
    divide exponential exponential_minus_one floor iota is_finite log log_plus_one logistic maximum minimum multiply
    negate not or power reduce remainder reshape return round_nearest_afz round_nearest_even rsqrt select sign sine
    slice sqrt subtract tan tanh transpose while xor acos asin atan cosh sinh square""".split()
)
# The attribute below is a private contract of XLA's, so it is set only for releases that it was tested on.
_HAS_SMALL_CALLS = tuple(map(int, jax.__version__.split(".")[:2])) <= (0, 12)
# The first level of optimisation vectorises these loops as well as the third, and compiles a third faster.
_CPU_OPTIONS: XlaOptions = {"xla_cpu_prefer_vector_width": 512, "xla_backend_optimization_level": 1}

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


class Executable:
    """Compiles on first use. Threads that need the same kernel wait for one compilation."""

    def __init__(self, call: Call, device: Device) -> None:
        self.call = call
        self.device = device
        self.lock = threading.Lock()
        self.compiled: Compiled | None = None
        # Of the kernel's result, without the lanes. They are known once it has been traced.
        self.shapes: list[jax.ShapeDtypeStruct] = []
        self.tree: PyTreeDef = jax.tree.structure(None)

    def __call__(self, flat: np.ndarray) -> np.ndarray:
        with jax.enable_x64(True), jax.default_device(self.device):
            with self.lock:
                if self.compiled is None:
                    options = _CPU_OPTIONS if self.device.platform == "cpu" else {}
                    self.compiled = jax.jit(self.function).lower(flat).compile(options)
            return np.asarray(self.compiled(flat))

    def function(self, flat: Array) -> Array:
        if self.call.layout.wide:
            return self.tile(flat[: self.call.header_size], self.rows(flat))
        if not (self.call.layout.program.lowered_operations <= _FUSABLE and _HAS_SMALL_CALLS):
            return self.tile_by_tile(flat)
        # XLA then emits the whole call as one single-threaded kernel, with no process-wide flag: four times faster.
        return set_xla_metadata(jax.jit(self.tile_by_tile)(flat), xla_cpu_small_call="true", inlineable="false")

    def rows(self, flat: Array) -> Array:
        return flat[self.call.header_size :].reshape(-1, self.call.width)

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

    def tile_by_tile(self, flat: Array) -> Array:
        lanes = self.call.lanes
        header = flat[: self.call.header_size]
        rows = self.rows(flat)
        tile = jax.jit(self.tile, inline=True)

        def fill(i: Array, results: Array) -> Array:
            found = tile(header, lax.dynamic_slice_in_dim(rows, i * lanes, lanes, 1))
            return lax.dynamic_update_slice_in_dim(results, found, i * lanes, 1)

        empty = jnp.zeros((tile.eval_shape(header, rows[:, :lanes]).shape[0], self.call.width), self.call.dtype)
        # The trip count follows the live cells, so one compiled shape serves every round.
        return lax.fori_loop(0, jnp.ceil(flat[0] / lanes).astype(jnp.int32), fill, empty)


_registry_lock = threading.Lock()
_registry = lru_cache(maxsize=256)(Executable)


def executable(call: Call, device: Device) -> Executable:
    with _registry_lock:
        return _registry(call, device)


class Xla:
    def run(self, kernel: Kernel, layout: Layout, cells: Cells, target: Target) -> object:
        inputs = cells.swept, *cells.arrays
        total = cells.swept.shape[-1]
        width = _width(layout, total, target)
        fixed = tuple((name, count if layout.wide else None) for name, count in cells.counts.items())
        call = Call(kernel, layout, target.dtype, width, tuple(a.shape[:-1] for a in inputs), fixed)
        function = executable(call, target.device or jax.devices("cpu")[0])
        header = [*cells.counts.values(), *cells.values, *cells.coupling.ravel()]
        results = np.empty(0)
        for first in range(0, max(total, 1), width):
            if target.cancel.is_set():
                raise Cancelled
            count = min(width, total - first)
            found = function(_packed(call, [count, *header], [a[..., first : first + count] for a in inputs]))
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
