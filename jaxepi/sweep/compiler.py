"""Compile a lane kernel for a device, in the shape that the device runs best."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.experimental.xla_metadata import set_xla_metadata

from jaxepi.core.angles import Angles
from jaxepi.core.model import Function, State
from jaxepi.kernels._lanes import LaneMap
from jaxepi.sweep.inspection import Program

Kernel = Callable[..., Any]

# The attribute below is a private contract of XLA's, so it is set only for releases that it was tested on.
_HAS_SMALL_CALLS = tuple(map(int, jax.__version__.split(".")[:2])) <= (0, 12)
# The first level of optimisation vectorises these loops as well as the third, and compiles a third faster.
_CPU_OPTIONS: dict[str, Any] = {"xla_cpu_prefer_vector_width": 512, "xla_backend_optimization_level": 1}


@dataclass(frozen=True)
class Layout:
    """All that a compiled kernel depends on, apart from the shapes of its arguments."""

    program: Program
    swept: tuple[int, ...]  # the parameters that differ from lane to lane
    dependent: tuple[int, ...]
    angles: Angles
    wide: bool

    @property
    def lanes(self) -> int:
        """On a CPU, few enough that a loop's arrays stay in the first-level cache."""
        return 128 if len(self.program.definition.states) <= 3 else 32


@dataclass(frozen=True)
class Binding:
    """Inside a trace: the model's functions at the lanes' parameter values."""

    layout: Layout
    values: tuple[Array, ...]
    coupling: Array

    def __call__(self, function: Function) -> LaneMap:
        definition = self.layout.program.definition
        axes = tuple(0 if value.ndim else None for value in self.values)

        def one(x: State, values: State) -> State:
            return definition.apply(function, x, values)

        # The jit keeps one trace of the user's function for all its uses in a kernel.
        lanes = jax.jit(jax.vmap(one, (0, axes)), inline=True)
        states, layout = len(definition.states), self.layout
        return LaneMap(
            lambda x: lanes(x, self.values),
            states,
            layout.dependent,
            self.coupling,
            layout.wide,
            layout.angles,
            layout.program.clamped,
        )

    def without(self, parameters: tuple[int, ...]) -> Binding:
        """With these parameters at zero."""
        values = (jnp.zeros_like(value) if k in parameters else value for k, value in enumerate(self.values))
        return replace(self, values=tuple(values))


def on_map(kernel: Kernel) -> Kernel:
    """Adapt a kernel that needs nothing of a model but its map."""

    def adapted(bind: Binding, *arrays: Array, **counts: Any) -> Any:
        return kernel(bind(bind.layout.program.definition.function), *arrays, **counts)

    return adapted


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
        definition, totals = self.layout.program.definition, len(self.layout.dependent)
        return (1 + len(self.counts),), (len(definition.params),), (totals, len(definition.states) - totals)

    @property
    def header_size(self) -> int:
        return -(-sum(map(math.prod, self.header)) // 16) * 16

    @property
    def size(self) -> int:
        return self.header_size + sum(map(math.prod, self.shapes)) * self.width

    @property
    def carrier(self) -> str:
        """The dtype of the input. Counts of steps would not survive float32."""
        return self.dtype if self.layout.wide else "float64"


def split_rows(rows: Any, shapes: Iterable[tuple[int, ...]]) -> list[Any]:
    parts, first = [], 0
    for shape in shapes:
        parts.append(rows[first : (first := first + math.prod(shape))].reshape(*shape, *rows.shape[1:]))
    return parts


class Executable:
    """Compiles on first use. Threads that need the same kernel wait for one compilation."""

    def __init__(self, call: Call, device: Any) -> None:
        self.call, self.device, self.lock = call, device, threading.Lock()
        self.results: Any = None  # a pytree of shapes, known once traced
        self.compiled: Any = None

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
        if not (self.call.layout.program.fusable and _HAS_SMALL_CALLS):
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
        self.results = jax.tree.map(lambda a: jax.ShapeDtypeStruct(a.shape[:-1], a.dtype), found)
        return jnp.concatenate([a.reshape(-1, a.shape[-1]).astype(call.dtype) for a in jax.tree.leaves(found)])

    def tile_by_tile(self, flat: Array) -> Array:
        lanes, header, rows = self.call.layout.lanes, flat[: self.call.header_size], self.rows(flat)
        tile = jax.jit(self.tile, inline=True)

        def fill(i: Array, results: Array) -> Array:
            found = tile(header, lax.dynamic_slice_in_dim(rows, i * lanes, lanes, 1))
            return lax.dynamic_update_slice_in_dim(results, found, i * lanes, 1)

        empty = jnp.zeros((tile.eval_shape(header, rows[:, :lanes]).shape[0], self.call.width), self.call.dtype)
        # The trip count follows the live cells, so one compiled shape serves every round.
        return lax.fori_loop(0, jnp.ceil(flat[0] / lanes).astype(jnp.int32), fill, empty)


_registry_lock = threading.Lock()
_registry = lru_cache(maxsize=256)(Executable)


def executable(call: Call, device: Any) -> Executable:
    with _registry_lock:
        return _registry(call, device)
