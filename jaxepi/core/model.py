"""The model: a map, its parameter values and its start."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxepi.core import names
from jaxepi.core.errors import JaxepiError, shorten

MOST_STATES = 64  # the stability layers grow as the cube

# One scalar per state, or one array of lanes: each component stays contiguous, which is what vectorises.
State = tuple[Array, ...]
Function = Callable[[State, Mapping[str, Array]], Sequence[ArrayLike]]
Value = float | Array  # traced, inside a JAX transformation


@dataclass(frozen=True)
class About:
    """What a model says of itself. None of it changes a result."""

    name: str
    title: str = ""
    citation: str = ""
    meanings: Mapping[str, str] = field(default_factory=dict)
    language: str = "python"
    source: str = ""


@dataclass(frozen=True)
class Flow:
    """How a differential equation becomes a map."""

    scheme: str
    step: str  # the parameter that is the step size
    wrap: Callable[[Function], Function] | None = None  # what is done to the scheme's step, as by XPPAUT's fold


@dataclass(frozen=True, eq=False)
class Definition:
    """What the user wrote, without the values. It is hashed by identity, and shared by all copies made by `set`."""

    equations: Function  # the next state; with a `flow`, the rates
    states: tuple[str, ...]
    params: tuple[str, ...]
    about: About
    infected: tuple[str, ...] = ()
    incidence: Function | None = None
    flow: Flow | None = None


@jax.tree_util.register_pytree_node_class
class Model:
    """A discrete-time map with its parameter values and its start.

    Make one with the `jaxepi.model` decorator or `jaxepi.load_model`, or take one from `jaxepi.models`.
    It is an immutable pytree whose leaves are the values, so changing one never recompiles.
    """

    __slots__ = ("_definition", "_start", "_values")
    _definition: Definition
    _start: tuple[Value, ...]
    _values: tuple[Value, ...]

    def __init__(self, definition: Definition, start: Sequence[Value], values: Sequence[Value]) -> None:
        object.__setattr__(self, "_definition", definition)
        object.__setattr__(self, "_start", tuple(start))
        object.__setattr__(self, "_values", tuple(values))

    @property
    def name(self) -> str:
        return self._definition.about.name

    @property
    def state(self) -> Mapping[str, Any]:
        """The initial value of each state, in the order that arrays follow."""
        return MappingProxyType(dict(zip(self._definition.states, self._start)))

    @property
    def params(self) -> Mapping[str, Any]:
        return MappingProxyType(dict(zip(self._definition.params, self._values)))

    @property
    def infected(self) -> tuple[str, ...]:
        """The states that carry infection; empty for a general map."""
        return self._definition.infected

    def set(self, values: Mapping[str, ArrayLike] | None = None, /, **changes: ArrayLike) -> Model:
        """A copy with other parameters or initial values: `m.set(beta=1.2, I=0.1)`, or `m.set({"lambda": 2})`."""
        merged = {**self.state, **self.params}
        for name, value in {**(values or {}), **changes}.items():
            merged[resolve_name(self, name)] = checked_value(name, value)
        definition = self._definition
        return Model(definition, [merged[n] for n in definition.states], [merged[n] for n in definition.params])

    def tree_flatten(self) -> tuple[tuple[Sequence[Value], Sequence[Value]], Definition]:
        return (self._start, self._values), self._definition

    @classmethod
    def tree_unflatten(cls, definition: Definition, children: tuple[Sequence[Value], Sequence[Value]]) -> Model:
        return cls(definition, *children)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"A model is immutable; model.set({name}=...) makes a changed copy.")

    def __reduce__(self) -> tuple[object, ...]:
        return Model, (self._definition, self._start, self._values)

    def __repr__(self) -> str:
        def listed(values: Mapping[str, Value]) -> str:
            return ", ".join(f"{k}={v:.10g}" if isinstance(v, float) else f"{k}={v}" for k, v in values.items())

        return f"Model {self.name}({listed(self.state)}; {listed(self.params)})"


def require_model(model: object) -> Model:
    if not isinstance(model, Model):
        raise JaxepiError(
            f"Expected a model, not {shorten(repr(model))}. "
            "Use jaxepi.models.NAME, jaxepi.load_model(...) or the @jaxepi.model decorator."
        )
    return model


def definition_of(model: Model) -> Definition:
    """A function and not an attribute, since every attribute of a model is promised to users."""
    return model._definition


def values_of(model: Model) -> dict[str, float]:
    """The parameters, and then the start."""
    return {**model.params, **model.state}


def resolve_name(model: Model, name: str) -> str:
    definition = definition_of(model)
    known = definition.params + definition.states
    if definition.about.language == "xppaut":
        name = next((other for other in known if other.lower() == str(name).lower()), name)
    return names.resolve(name, known, "parameter or state")


def checked_value(name: str, value: Any) -> Any:
    """A finite Python float, which takes the caller's precision; or a traced scalar, unchanged."""
    if isinstance(value, jax.core.Tracer) and jnp.ndim(value) == 0:
        return value
    if getattr(value, "ndim", 0) or isinstance(value, list | tuple):
        raise JaxepiError(f"'{name}' must be one number. To try many, use jaxepi.atlas or jax.vmap.")
    try:
        number = math.nan if isinstance(value, str) or np.iscomplexobj(value) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number):
        raise JaxepiError(f"'{name}' must be a finite real number, not {shorten(repr(value))}.")
    return number


def build_model(
    equations: Function,
    state: Mapping[str, object],
    params: Mapping[str, object],
    about: About,
    infected: Sequence[str] = (),
    incidence: Function | None = None,
    flow: Flow | None = None,
) -> Model:
    """Check what every way of writing a model has in common."""
    if not 1 <= len(state) <= MOST_STATES:
        raise JaxepiError(f"A model needs from 1 to {MOST_STATES} states; this one has {len(state)}.")
    if both := state.keys() & params.keys():
        raise JaxepiError(f"'{min(both)}' is both a state and a parameter. Rename one of them.")
    given = [infected] if isinstance(infected, str) else infected
    listed = tuple(dict.fromkeys(names.resolve(name, state, "infected state") for name in given))
    if incidence is not None and not listed:
        raise JaxepiError("An incidence needs infected states. List them in `infected`.")
    return Model(
        Definition(equations, tuple(state), tuple(params), about, listed, incidence, flow),
        [checked_value(*item) for item in state.items()],
        [checked_value(*item) for item in params.items()],
    )
