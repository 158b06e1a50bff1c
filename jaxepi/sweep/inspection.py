"""What is learnt about a model once, before any work: that it traces, and what it computes at sample points."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxepi.core.model import Definition, Function, Model, State

PROBES = 256

# What XLA can emit inside a single kernel. A model with any other operation runs unfused, slower but safe.
_FUSABLE = frozenset(
    """abs add and atan2 bitcast_convert broadcast_in_dim cbrt ceil clamp compare concatenate constant convert cosine
    divide exponential exponential_minus_one floor iota is_finite log log_plus_one logistic maximum minimum multiply
    negate not or power reduce remainder reshape return round_nearest_afz round_nearest_even rsqrt select sign sine
    slice sqrt subtract tan tanh transpose while xor acos asin atan cosh sinh square""".split()
)
_CORNERS = frozenset(
    "abs ceil clamp cond eq floor ge gt le lt max min ne reduce_max reduce_min rem round sign sort".split()
)
_POWERS = frozenset({"pow", "sqrt", "cbrt"})


@contextmanager
def float64_on_cpu() -> Iterator[None]:
    """The setting for host-side methods. Both switches are local to the thread, and are restored."""
    with jax.enable_x64(True), jax.default_device(jax.devices("cpu")[0]):
        yield


@dataclass(frozen=True)
class Program:
    """A model's functions, equal to another's if they compute the same, so that compiled kernels are shared."""

    fingerprint: str
    fusable: bool
    wraps: bool  # it takes a remainder
    operations: frozenset[str]  # the primitives that the map, or the rates, were written with
    definition: Definition = field(compare=False)
    probe: Callable[..., Any] = field(compare=False)

    def __reduce__(self) -> tuple[Any, ...]:
        return inspect_definition, (self.definition,)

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
        return self.piecewise and bool(self.definition.infected)

    def sample(self, x: np.ndarray, values: np.ndarray) -> np.ndarray:
        """The next states of PROBES points, lanes last."""
        with float64_on_cpu():
            return np.array(self.probe(tuple(x), tuple(values))[0])

    def change(self, x: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Their rates if there are any, else f(x) - x."""
        if not self.definition.flow:
            return self.sample(x, values) - x
        with float64_on_cpu():
            return np.array(self.probe(tuple(x), tuple(values))[-1])


_compiled_probes: dict[str, Any] = {}


def inspect_definition(definition: Definition) -> Program:
    """Trace afresh on every call: a helper function may have been edited since the last one."""
    functions = [definition.function, definition.incidence, definition.flow.rates if definition.flow else None]

    def everything(x: State, values: State) -> list[State]:
        return [definition.apply(function, x, values) for function in functions if function]

    lanes = jax.ShapeDtypeStruct((PROBES,), np.float64)
    arguments = (lanes,) * len(definition.states), (lanes,) * len(definition.params)
    with float64_on_cpu():
        traced = jax.jit(jax.vmap(everything)).trace(*arguments)
        lowered = traced.lower()
    text = lowered.as_text()
    digest = hashlib.sha256(repr((text, definition.infected_rows, [bool(f) for f in functions])).encode())
    for constant in traced.jaxpr.consts:
        digest.update(np.asarray(constant).tobytes())
    fingerprint = digest.hexdigest()

    def probe(*inputs: Any) -> Any:
        if fingerprint not in _compiled_probes:
            _compiled_probes[fingerprint] = lowered.compile({"xla_backend_optimization_level": 0})
        return _compiled_probes[fingerprint](*inputs)

    operations = set(re.findall(r"\b(?:stablehlo|chlo)\.(\w+)", text))
    wraps = "remainder" in operations
    return Program(fingerprint, operations <= _FUSABLE, wraps, _operations(definition), definition, probe)


def as_written(definition: Definition) -> Any:
    """The jaxpr of the map, before its rounding is mended. Its inputs are the states and then the parameters."""
    states = len(definition.states)

    def flat(*inputs: jax.Array) -> list[jax.Array]:
        params = dict(zip(definition.params, inputs[states:]))
        return [jnp.asarray(y, float) for y in definition.function(inputs[:states], params)]

    with float64_on_cpu():
        return jax.make_jaxpr(flat)(*np.zeros(states + len(definition.params)))


def _operations(definition: Definition) -> frozenset[str]:
    if definition.flow:
        definition = replace(definition, function=definition.flow.rates)
    return frozenset(re.findall(r"= (\w+)", str(as_written(definition))))


def probe_points(model: Model, ranges: Mapping[str, tuple[float, float]]) -> tuple[np.ndarray, np.ndarray]:
    """Seeded positive states over many scales, and parameter values drawn from `ranges`."""
    random = np.random.default_rng(0)
    start = np.abs(np.array(model._start))
    size = np.tile(np.where(start > 0, start, start.max() or 1.0)[:, None], PROBES)
    # One case in a billion people is an ordinary start, so at every other probe all states are alike in size.
    size[:, 1::2] = size.max()
    spread = np.linspace(0.3, 4, PROBES)
    x = size * 10 ** (spread * random.uniform(-1, 1, (len(size), PROBES)))
    values = [
        random.uniform(low, high, PROBES) for low, high in (ranges.get(k, (v, v)) for k, v in model.params.items())
    ]
    return x, np.array(values).reshape(-1, PROBES)


def balance(definition: Definition) -> Function:
    """The function whose zeros are the equilibria: the rates where there are any, else f(x) - x."""
    if definition.flow:
        return definition.flow.rates
    return lambda x, params: [y - value for y, value in zip(definition.function(x, params), x)]
