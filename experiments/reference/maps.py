"""A paper's equations, typed once and run on mpmath numbers, floats or arrays."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from types import SimpleNamespace
from typing import Self

import numpy as np
from mpmath import mpc, mpf

Real = float | mpf
Number = Real | complex | mpc | np.ndarray
State = Sequence[Number]
Equations = Callable[[SimpleNamespace, State], State]
# An equilibrium in closed form. Whatever uses one checks it against the equations.
Formula = Callable[[SimpleNamespace], State]


def exact(value: Real) -> mpf:
    """A typed 0.1 stands for one tenth, not for the float nearest to it."""
    if isinstance(value, float):
        return mpf(str(value))
    return mpf(value)


@dataclass(frozen=True)
class Map:
    """`name` is that of jaxepi's model with the same equations, which the tests look up."""

    name: str
    equations: Equations
    params: dict[str, Real]
    start: tuple[float, ...]

    def at(self, **params: Real) -> Self:
        if unknown := params.keys() - self.params.keys():
            raise ValueError(f"{self.name} has no parameter {min(unknown)}.")
        return replace(self, params=self.params | params)

    def started(self, *start: float) -> Self:
        return replace(self, start=start)

    def precise(self) -> SimpleNamespace:
        return SimpleNamespace(**{name: exact(value) for name, value in self.params.items()})

    def double(self) -> SimpleNamespace:
        return SimpleNamespace(**{name: float(value) for name, value in self.params.items()})


def hybrid(equations: Equations) -> Equations:
    """Hybrid control: the share `sigma` of a step is taken."""

    def controlled(p: SimpleNamespace, x: State) -> State:
        return [p.sigma * new + (1 - p.sigma) * old for new, old in zip(equations(p, x), x)]

    return controlled


def under_hybrid_control(system: Map, sigma: Real) -> Map:
    return replace(system, equations=hybrid(system.equations), params=system.params | {"sigma": sigma})


def hundredths(first: int, last: int) -> list[float]:
    return [k / 100 for k in range(first, last + 1)]
