"""A system once it has been traced: what it is made of, and a fingerprint of what it computes."""

from __future__ import annotations

import hashlib
import itertools
import re
from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import ClosedJaxpr
from jax.stages import Compiled, Lowered

from jaxepi.core.model import Function, State
from jaxepi.system.lowering import System
from jaxepi.system.precision import float64_on_cpu

XlaOptions = dict[str, Any]  # JAX's own annotation leaves out the numbers that XLA takes
UNOPTIMISED: XlaOptions = {"xla_backend_optimization_level": 0}  # for a function that is called only a few times
PROBES = 256  # points at which a program is sampled in one call

_CORNERS = frozenset(
    "abs ceil clamp cond eq floor ge gt le lt max min ne reduce_max reduce_min rem round sign sort".split()
)
_POWERS = frozenset({"pow", "sqrt", "cbrt"})


@dataclass(frozen=True)
class Program:
    """Equal to another if it computes the same, so that compiled kernels are shared."""

    fingerprint: str
    lowered_operations: frozenset[str]  # those of StableHLO, in all its functions
    operations: frozenset[str]  # the primitives that the map, or the rates, were written with
    system: System = field(compare=False)
    lowered: Lowered = field(compare=False)  # the step, the incidence and the rates, on PROBES lanes

    def __reduce__(self) -> tuple[object, ...]:
        return trace, (self.system,)

    @property
    def wraps(self) -> bool:
        return "remainder" in self.lowered_operations

    @property
    def piecewise(self) -> bool:
        """Whether it may have corners or jumps."""
        return self.wraps or bool(self.operations & _CORNERS)

    @property
    def powers(self) -> bool:
        """Whether it takes a power that need not be whole."""
        return bool(self.operations & _POWERS)

    @property
    def waves(self) -> bool:
        return bool(self.operations & {"sin", "cos"})

    @property
    def reads_beside_zero(self) -> bool:
        """Whether slopes are taken a hair above zero infection. That suits a corner or 0/0, but not I^p."""
        return self.piecewise or not self.powers

    @property
    def clamped(self) -> bool:
        """Whether it may have a corner where a compartment is zero, as max(0, I) has."""
        return self.piecewise and bool(self.system.infected)

    def sample(self, x: np.ndarray, values: np.ndarray) -> np.ndarray:
        """The next states of PROBES points, lanes last."""
        return np.array(self._evaluate(x, values)[0])

    def change(self, x: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Their rates if there are any, else f(x) - x."""
        if self.system.flow:
            return np.array(self._evaluate(x, values)[-1])
        return self.sample(x, values) - x

    def _evaluate(self, x: np.ndarray, values: np.ndarray) -> list[State]:
        with float64_on_cpu():
            if self.fingerprint not in _compiled:
                _compiled[self.fingerprint] = self.lowered.compile(UNOPTIMISED)
            return _compiled[self.fingerprint](tuple(x), tuple(values))


_compiled: dict[str, Compiled] = {}


def trace(system: System) -> Program:
    """Trace afresh on every call: a helper function may have been edited since the last one."""
    present = [True, system.written_incidence is not None, system.flow is not None]
    rules = list(itertools.compress([system.step, system.incidence, system.balance], present))

    def everything(x: State, values: State) -> list[State]:
        return [rule(x, values) for rule in rules]

    lanes = jax.ShapeDtypeStruct((PROBES,), np.float64)
    with float64_on_cpu():
        traced = jax.jit(jax.vmap(everything)).trace((lanes,) * len(system.states), (lanes,) * len(system.params))
        lowered = traced.lower()
    text = lowered.as_text()
    digest = hashlib.sha256(repr((text, system.infected, present)).encode())
    for constant in traced.jaxpr.consts:
        digest.update(np.asarray(constant).tobytes())
    written = as_written(system, system.written_rates or system.written_step)
    return Program(
        fingerprint=digest.hexdigest(),
        lowered_operations=frozenset(re.findall(r"\b(?:stablehlo|chlo)\.(\w+)", text)),
        operations=frozenset(re.findall(r"= (\w+)", str(written))),
        system=system,
        lowered=lowered,
    )


def as_written(system: System, function: Function) -> ClosedJaxpr:
    """The jaxpr of a function before its rounding is mended. Its inputs are the states and then the parameters."""
    states = len(system.states)

    def flat(*inputs: jax.Array) -> list[jax.Array]:
        params = dict(zip(system.params, inputs[states:]))
        return [jnp.asarray(y, float) for y in function(inputs[:states], params)]

    with float64_on_cpu():
        return jax.make_jaxpr(flat)(*np.zeros(states + len(system.params)))
