"""Derivatives of a model's iterates at one point, for methods that run on the host."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxepi.analysis import dense
from jaxepi.core.angles import Angles
from jaxepi.core.model import Model
from jaxepi.sweep.batch import Prepared
from jaxepi.sweep.inspection import Program, float64_on_cpu

# These run on a handful of numbers, so compiling takes longer than running ever will.
_UNOPTIMISED: dict[str, Any] = {"xla_backend_optimization_level": 0}

_TIE_DIGITS = 9
HAIR = 1e-40  # above zero, as a share of the largest state
_COARSE_HAIR = 1e-8  # the same, where curvature at a fine one is rounding, as in I/(I + J) times their infections
_SAME_CURVATURE = 1e-6  # relative

Step = Callable[[Array, Array], Array]


def compile_small(function: Callable[..., Any], *examples: Any) -> Callable[..., Any]:
    with float64_on_cpu():
        lowered = jax.jit(function).lower(*examples)
        try:
            return lowered.compile(_UNOPTIMISED | {"xla_cpu_use_fusion_emitters": False})
        except jax.errors.JaxRuntimeError:
            # Later releases of XLA have dropped the second option.
            return lowered.compile(_UNOPTIMISED)


def vector_step(program: Program) -> Step:
    definition = program.definition
    return jax.jit(
        lambda x, values: jnp.stack(definition.apply(definition.function, tuple(x), tuple(values))), inline=True
    )


@lru_cache(maxsize=64)
def precompile(program: Program, angles: Angles, what: str, directions: int) -> Callable[..., Any]:
    """Functions of (z, base, directions, projector, period); see `Local` for z."""
    n, count = len(program.definition.states), len(program.definition.params)
    step = vector_step(program)

    def iterate(z: Array, base: Array, moves: Array, projector: Array, period: Array) -> Array:
        # Without a direction the values are constants, and an infinite slope in one of them cannot spoil the rest.
        values = base + z[n:] @ moves if directions else base
        image = lax.fori_loop(0, period, lambda _, x: step(x, values[:count]), z[:n])
        if angles:
            # An angle comes back as near as it can to where it began, so that the seam is no border.
            image = z[:n] + angles.shortest(image - z[:n], jnp)
        return image - projector @ (z[:n] - values[count:])

    def with_slope(function: Callable[..., Array]) -> Callable[..., Array]:
        """The value, and its derivatives after it along a new last axis."""

        def both(z: Array, *rest: Array) -> Array:
            value, slope = jax.vmap(lambda v: jax.jvp(lambda w: function(w, *rest), (z,), (v,)), out_axes=(None, -1))(
                jnp.eye(len(z))
            )
            return jnp.concatenate([value[..., None], slope], axis=-1)

        return both

    z = np.zeros(n + directions)
    function, example = {
        "first": (with_slope(iterate), z),
        "second": (with_slope(with_slope(iterate)), z),
        "line": (jax.vmap(with_slope(iterate), (0, None, None, None, None)), np.tile(z, (Local.LINE, 1))),
    }[what]
    return compile_small(
        function, example, np.zeros(count + n), np.zeros((directions, count + n)), np.eye(n), np.int32(0)
    )


class Local:
    """The iterates of a model as functions of z = (state, the values named in `free`). Call it in float64.

    A conserved total is pinned to its value at the start: its multiplier 1 becomes 0, and nothing else changes.
    """

    LINE = 17

    def __init__(self, prepared: Prepared, free: Sequence[str] = (), model: Model | None = None) -> None:
        self.prepared, self.model, self.free = prepared, model or prepared.model, tuple(free)
        self.n, self.angles = len(self.model.state), prepared.angles
        values = {**self.model.params, **self.model.state}
        self.moves = np.array([[name == key for key in values] for name in free], float).reshape(len(free), len(values))
        self.base = np.array(list(values.values())) * (1 - self.moves.sum(axis=0))
        weights = prepared.totals.weights
        self.projector = np.linalg.pinv(weights) @ weights
        self.level = prepared.totals.level if len(weights) else None
        self.infected = list(self.model._definition.infected_rows)

    def _call(self, what: str, z: np.ndarray, period: int) -> np.ndarray:
        function = precompile(self.prepared.program, self.angles, what, len(self.free))
        return np.asarray(function(z, self.base, self.moves, self.projector, np.int32(period)))

    def beside_zero(self, z: np.ndarray, hair: float = HAIR) -> np.ndarray:
        """Absent states as a hair above zero, so that a corner such as max(0, I) is read from the feasible side."""
        x, z = z[: self.n], z.copy()
        absent = [i for i in (range(self.n) if self._at_corner(z) else self.infected) if x[i] == 0]
        z[absent] = hair * (np.abs(x).max() or 1)
        return z

    def _at_corner(self, z: np.ndarray) -> bool:
        x = z[: self.n]
        return bool(self.prepared.program.clamped and x.any() and not x.all())

    def for_curvature(self, z: np.ndarray, period: int) -> np.ndarray:
        """Where to take the higher derivatives at z."""
        if not self._at_corner(z):
            return z
        near, nearer = (self._call("second", self.beside_zero(z, hair), period) for hair in (HAIR, HAIR / 3))
        agree = np.abs(near - nearer).max() <= _SAME_CURVATURE * np.abs(near[:, 1:, 1:]).max()
        return self.beside_zero(z, HAIR if agree else _COARSE_HAIR)

    def slope_at(self, x: np.ndarray) -> np.ndarray:
        """The derivative of one step as JAX gives it, even at a corner."""
        return self._call("first", x, 1)[:, 1:]

    def first(self, z: np.ndarray, period: int = 1) -> tuple[np.ndarray, np.ndarray]:
        """f^period(z), and its derivative with respect to z."""
        packed = self._call("first", z, period)
        inside = self._call("first", self.beside_zero(z), period) if self._at_corner(z) else packed
        return packed[:, 0], inside[:, 1:]

    def second(self, z: np.ndarray, period: int = 1) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        packed = self._call("second", self.for_curvature(z, period), period)
        if self._at_corner(z):
            return *self.first(z, period), packed[:, 1:, 1:]
        return packed[:, 0, 0], packed[:, 1:, 0], packed[:, 1:, 1:]

    def along(self, a: np.ndarray, b: np.ndarray, period: int) -> np.ndarray:
        """The value and the derivatives, side by side, at LINE points from a to b."""
        points = np.linspace(a, b, self.LINE)
        if self._at_corner(a) or self._at_corner(b):
            points = np.array([self.beside_zero(z) for z in points])
        return self._call("line", points, period)

    def within_level(self, A: np.ndarray) -> np.ndarray:
        """A Jacobian in the free states, with the others set by the conserved totals."""
        if self.level is None:
            return A
        return (A @ self.level)[self.prepared.totals.free]

    def multipliers(self, derivative: np.ndarray) -> np.ndarray:
        """Largest modulus first, without those of conserved totals."""
        return sort_multipliers(dense.eigenvalues(self.within_level(derivative[:, : self.n])))

    def cycle(self, z: np.ndarray, period: int) -> np.ndarray:
        """The points of the cycle through z, as rows."""
        points = [z[: self.n]]
        for _ in range(period - 1):
            points.append(self.first(np.concatenate([points[-1], z[self.n :]]))[0])
        return self.angles.wrapped(np.array(points).T).T

    def least_point(self, points: np.ndarray) -> int:
        """The point that stands for a cycle: that with the least first state, and at a tie the least next one."""
        rounded = np.round(points / (np.abs(points).max(axis=0) + 1e-300), _TIE_DIGITS)
        return int(np.lexsort(rounded.T[::-1])[0])

    def from_least_point(self, points: np.ndarray) -> np.ndarray:
        return np.roll(points, -self.least_point(points), axis=0)

    def values(self, z: np.ndarray) -> np.ndarray:
        return (self.base + z[self.n :] @ self.moves)[: len(self.model.params)]

    def named(self, x: np.ndarray) -> dict[str, float]:
        return dict(zip(self.model.state, (self.angles.wrapped(x[: self.n]) + 0.0).tolist()))

    def kind(self, points: np.ndarray) -> str | None:
        """Of an equilibrium, or of a cycle with these points as rows. States that vanish must be exactly zero."""
        if not self.infected:
            return None
        if (points < 0).any():
            return "infeasible"
        return "endemic" if np.atleast_2d(points)[:, self.infected].any() else "disease_free"


def sort_multipliers(values: np.ndarray) -> np.ndarray:
    values = np.asarray(values, complex)
    return values[np.lexsort((-values.imag, -np.abs(values)))]
