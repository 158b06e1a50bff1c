"""From what the user wrote to what the engine iterates."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxepi.core.model import Definition, Flow, Function, State
from jaxepi.system.accuracy import accurately
from jaxepi.system.schemes import discretise

# A function of a system: from the state and the parameters' values, in order, to one number for each result.
Rule = Callable[[State, Sequence[ArrayLike]], State]


@dataclass(frozen=True, eq=False)
class System:
    """A flat, autonomous map. Its methods are `Rule`s, with their rounding mended and results in the dtype of `x`."""

    states: tuple[str, ...]
    params: tuple[str, ...]
    infected: tuple[int, ...]  # positions among the states
    written_step: Function
    written_rates: Function | None = None  # of the differential equation that the step discretises
    written_incidence: Function | None = None
    flow: Flow | None = None

    def step(self, x: State, values: Sequence[ArrayLike]) -> State:
        if self.flow:
            # A scheme mends its rates itself, since it may differentiate them.
            return tuple(jnp.asarray(y, x[0].dtype) for y in self.written_step(x, self._named(x, values)))
        return self._mended(self.written_step, x, values)

    def balance(self, x: State, values: Sequence[ArrayLike]) -> State:
        """What vanishes at an equilibrium: the rates where there are any, else f(x) - x."""
        return self._mended(self.written_rates or self._change, x, values)

    def incidence(self, x: State, values: Sequence[ArrayLike]) -> State:
        assert self.written_incidence is not None
        return self._mended(self.written_incidence, x, values)

    def _change(self, x: State, params: Mapping[str, Array]) -> list[ArrayLike]:
        return [y - value for y, value in zip(self.written_step(x, params), x)]

    def _named(self, x: State, values: Sequence[ArrayLike]) -> dict[str, Array]:
        return {name: jnp.asarray(value, x[0].dtype) for name, value in zip(self.params, values)}

    def _mended(self, function: Function, x: State, values: Sequence[ArrayLike]) -> State:
        return accurately(function, x, self._named(x, values), self.infected)


def lower(definition: Definition) -> System:
    """Each pass turns a system into a plainer one, until it is a map. Nothing is traced."""
    system = System(
        states=definition.states,
        params=definition.params,
        infected=tuple(map(definition.states.index, definition.infected)),
        written_step=definition.equations,
        written_incidence=definition.incidence,
    )
    if definition.flow:
        system = _discretised(system, definition.flow)
    return system


def _discretised(system: System, flow: Flow) -> System:
    rates = system.written_step
    return replace(system, written_step=discretise(rates, flow), written_rates=rates, flow=flow)
