"""Run kernels as machine code, for the models that translate."""

from __future__ import annotations

import threading
import warnings
from dataclasses import replace
from functools import lru_cache
from typing import cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxepi.backends.native.cpu import MachineCode, vector_size
from jaxepi.backends.native.ir import Untranslatable
from jaxepi.backends.packing import Call, Packed, plan_call, run_packed
from jaxepi.backends.protocol import Binding, Cells, Kernel, Layout, Target
from jaxepi.backends.xla import Xla
from jaxepi.core.angles import Angles
from jaxepi.system.precision import float64_on_cpu
from jaxepi.system.prepared import Prepared

MOST_NATIVE_STATES = 12  # the written-out elimination grows as the cube
# Registers for each number, by the number of states. Few states leave the processor waiting on one step after another,
# so several vectors run side by side. Many fill the registers by themselves.
_REGISTERS_A_NUMBER = {1: 4, 2: 4, 3: 2}
_AGREEMENT = 1e-9  # relative, of one step by the two back ends
_LEAST_AGREEING = 0.98  # share of the probes; rounding can carry one across a jump


def lanes_for(states: int) -> int:
    return vector_size() * _REGISTERS_A_NUMBER.get(states, 1)


class _Translated(Packed):
    def __init__(self, call: Call) -> None:
        super().__init__(call)
        self.code: MachineCode | None = None
        self.refused = False

    def __call__(self, flat: np.ndarray) -> np.ndarray:
        call = self.call
        header = flat[: call.header_size]
        rows = flat[call.header_size :].reshape(-1, call.width)
        with self.lock:
            if self.code is None:
                with float64_on_cpu():
                    traced = jax.make_jaxpr(lambda fixed, own: self.tile(fixed, own[:, None])[:, 0])(header, rows[:, 0])
                    self.code = MachineCode(traced, lanes_for(len(call.layout.program.system.states)))
        return self.code(header, rows, int(header[0]))


_registry_lock = threading.Lock()
_registry = lru_cache(maxsize=256)(_Translated)


def _translated(kernel: Kernel, layout: Layout, cells: Cells, target: Target) -> _Translated:
    with _registry_lock:
        return _registry(plan_call(kernel, replace(layout, steered=False), cells, target))


class Native:
    name = "native"

    def run(self, kernel: Kernel, layout: Layout, cells: Cells, target: Target) -> object:
        function = _translated(kernel, layout, cells, target)
        if not function.refused:
            try:
                return run_packed(function, cells, target)
            except Untranslatable as lack:
                # A newer JAX may trace a kernel to a primitive that the model's own functions did not show.
                function.refused = True
                warnings.warn(f"XLA runs one kernel, since the native back end lacks {lack}.", stacklevel=1)
        return Xla().run(kernel, layout, cells, target)


def _every_rule(bind: Binding, x: Array) -> list[Array]:
    """The step first. The derivatives are there only to be translated."""
    system = bind.system
    rules = [system.step, system.balance, *([system.incidence] if system.written_incidence else [])]
    images, slopes = zip(*(jax.jvp(bind(rule).step, (tuple(x),), (tuple(x),)) for rule in rules))
    return [jnp.stack(part) for part in (*images, *slopes)]


def refusal(prepared: Prepared) -> str:
    """Why this model needs XLA, if it does. It must translate, and take the same step at the probes."""
    program, _, x, values = prepared.probes()
    if len(x) > MOST_NATIVE_STATES:
        return f"it takes at most {MOST_NATIVE_STATES} states"
    layout = Layout(program, tuple(range(len(values))), (), Angles(), wide=False)
    cells = Cells(values[:, 0].tolist(), np.zeros((0, len(x))), values, [x], {})
    try:
        function = _translated(_every_rule, layout, cells, Target())
        ours = cast(list[np.ndarray], run_packed(function, cells, Target()))[0]
    except Untranslatable as lack:
        return f"it lacks {lack}"
    theirs = program.sample(x, values)
    with np.errstate(invalid="ignore"):
        agree = np.isclose(ours, theirs, rtol=_AGREEMENT, atol=_AGREEMENT * x, equal_nan=True).all(axis=0)
    return "" if agree.mean() >= _LEAST_AGREEING else "its step differs from XLA's"
