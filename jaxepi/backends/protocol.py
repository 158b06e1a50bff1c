"""What a kernel is, and what a back end must do with one."""

from __future__ import annotations

import threading
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, Device

from jaxepi.core.angles import Angles
from jaxepi.core.model import State
from jaxepi.lanes.maps import Count, LaneMap
from jaxepi.system.lowering import Rule, System
from jaxepi.system.program import Program

# kernel(binding, *arrays, **counts) gives a pytree of arrays. Every array has the lanes last.
Kernel = Callable[..., object]


@dataclass(frozen=True)
class Layout:
    """All that a kernel knows of a model before it is given values."""

    program: Program
    swept: tuple[int, ...]  # the parameters that differ from lane to lane
    dependent: tuple[int, ...]  # the states that conserved totals fix
    angles: Angles
    wide: bool  # loops take the shapes that suit a GPU
    steered: bool = True  # on a CPU they take those that XLA needs


@dataclass(frozen=True)
class Binding:
    """Inside a trace: the system at the lanes' parameter values."""

    layout: Layout
    values: tuple[Array, ...]
    coupling: Array

    @property
    def program(self) -> Program:
        return self.layout.program

    @property
    def system(self) -> System:
        return self.layout.program.system

    def __call__(self, rule: Rule) -> LaneMap:
        axes = tuple(0 if value.ndim else None for value in self.values)

        def one(x: State, values: State) -> State:
            return rule(x, values)

        # The jit keeps one trace of the user's function for all its uses in a kernel.
        lanes = jax.jit(jax.vmap(one, (0, axes)), inline=True)
        return LaneMap(
            step=lambda x: lanes(x, self.values),
            states=len(self.system.states),
            dependent=self.layout.dependent,
            coupling=self.coupling,
            wide=self.layout.wide,
            steered=self.layout.steered,
            angles=self.layout.angles,
            clamped=self.program.clamped,
        )

    def without(self, parameters: tuple[int, ...]) -> Binding:
        """With these parameters at zero."""
        values = (jnp.zeros_like(value) if k in parameters else value for k, value in enumerate(self.values))
        return replace(self, values=tuple(values))


def on_map(kernel: Kernel) -> Kernel:
    """Adapt a kernel that needs nothing of a system but its map."""

    def adapted(bind: Binding, *arrays: Array, **counts: Count) -> object:
        return kernel(bind(bind.system.step), *arrays, **counts)

    return adapted


class Cells(NamedTuple):
    """What a kernel is run on. `swept` and `arrays` have the cells last, and the rest is the same for all cells."""

    values: Sequence[float]  # of every parameter; `swept` overrides some
    coupling: np.ndarray  # of the conserved totals
    swept: np.ndarray
    arrays: Sequence[np.ndarray]
    counts: Mapping[str, int]


class Cancelled(Exception):
    """The work was abandoned between two kernel calls."""


class Backend(Protocol):
    name: str  # as an atlas records it

    def run(self, kernel: Kernel, layout: Layout, cells: Cells, target: Target) -> object:
        """The kernel's result for every cell, with NumPy arrays of float64 or bool in the place of its own.

        A cell's result must not depend on the other cells. Raises `Cancelled` soon after `target.cancel` is set.
        """


@dataclass(frozen=True)
class Target:
    """Where and how kernels run. A `width` selects the GPU shape, with that many cells a call."""

    device: Device | None = None  # the first CPU
    dtype: str = "float64"
    width: int | None = None
    cancel: threading.Event = field(default_factory=threading.Event, compare=False)
    backend: Backend | None = None  # by default, the best for the model and the device
