"""The back end that compiles with XLA, in the shape that the device runs best."""

from __future__ import annotations

import threading
from functools import lru_cache

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, Device, lax
from jax.experimental.xla_metadata import set_xla_metadata
from jax.stages import Compiled

from jaxepi.backends.packing import Call, Packed, plan_call, run_packed
from jaxepi.backends.protocol import Cells, Kernel, Layout, Target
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


class Executable(Packed):
    def __init__(self, call: Call, device: Device) -> None:
        super().__init__(call)
        self.device = device
        self.compiled: Compiled | None = None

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
    name = "xla"

    def run(self, kernel: Kernel, layout: Layout, cells: Cells, target: Target) -> object:
        call = plan_call(kernel, layout, cells, target)
        return run_packed(executable(call, target.device or jax.devices("cpu")[0]), cells, target)
