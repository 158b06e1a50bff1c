"""Two ways to carry tangent vectors along an orbit, for the whole Lyapunov spectrum."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxepi.core.model import State
from jaxepi.kernels._lanes import LaneMap, total
from jaxepi.kernels._matrices import CLOSED_FORM, cofactors, descending, determinant, times

# Growth over a whole window, in e-folds, that no regular orbit reaches by shear or by alignment.
CLEAR_GROWTH = 12.0
# One step into a deep trough shrinks a vector by more than any step stretches it. Its square must not underflow.
_BOOST = 2.0**300


def bump(t: Array) -> Array:
    """The weight of a weighted Birkhoff average (Das et al., 2017). It stays above 0, since 0 * -inf is NaN."""
    return jnp.maximum(jnp.exp(4 - 1 / (t * (1 - t))), 1e-30)


def best_estimate(plain: Any, weighted: Any, steps: int, xp: Any) -> Any:
    """The sorted spectrum: the plain average varies less in chaos, and the weighted one is far better elsewhere."""
    return descending(xp.where(plain.max(axis=0) * steps > CLEAR_GROWTH, plain, weighted), xp)


def vector_log(x: Array) -> Array:
    """log(x) for x >= 0 from arithmetic alone: XLA's float64 logarithm goes lane by lane through the C library."""
    if x.dtype != jnp.float64:
        return jnp.log(x)
    bits = lax.bitcast_convert_type(x, jnp.int64)
    power = (bits - np.float64(math.sqrt(0.5)).view(np.int64)) >> 52
    mantissa = lax.bitcast_convert_type(bits - (power << 52), jnp.float64)
    s = (mantissa - 1) / (mantissa + 1)
    series: Any = 2 / 19
    for odd in range(17, 0, -2):
        series = series * (s * s) + 2 / odd
    result = power.astype(jnp.int32).astype(x.dtype) * math.log(2) + s * series
    return jnp.where(x == 0, -jnp.inf, jnp.where(x < jnp.inf, result, x))


def generic_frame(size: int) -> np.ndarray:
    """Orthonormal vectors along no axis: one along an axis stays there if the Jacobian is triangular."""
    return np.linalg.qr(np.sin(1.0 + np.arange(size * size).reshape(size, size) ** 2))[0]


@dataclass(frozen=True)
class _Method:
    f: LaneMap
    unit: State  # the size of each free state; norms are taken in these units
    log: Callable[[Array], Array]

    def normalised(self, v: State, weights: State) -> tuple[State, Array]:
        boost = _BOOST if v[0].dtype == jnp.float64 else 1.0
        square = total((part * (weight * boost)) ** 2 for part, weight in zip(v, weights))
        # A vector that the map has flattened stays zero, and its exponent is minus infinity.
        factor = boost / jnp.sqrt(jnp.where(square > 0, square, 1))
        return tuple(part * factor for part in v), 0.5 * self.log(square) - math.log(boost)

    @property
    def per_unit(self) -> State:
        return tuple(1 / size for size in self.unit)


class Volumes(_Method):
    """For up to three states: a length, an area and the volume grow by the sums of one, two and all exponents."""

    def start(self) -> tuple[State, State, Array]:
        frame, size = generic_frame(self.f.size).tolist(), self.f.size
        vector = tuple(row[0] * unit for row, unit in zip(frame, self.unit))
        normal = tuple(row[-1] / unit for row, unit in zip(frame, self.unit))
        return vector if size > 1 else (), normal if size > 2 else (), jnp.ones_like(self.unit[0])

    def advance(self, x: State, tangents: tuple[State, State, Array]) -> tuple[State, Any]:
        vector, normal, volume = tangents
        y, A = self.f.jacobian(x)
        return y, (vector and times(A, vector), normal and times(cofactors(A), normal), volume * determinant(A))

    def renormalise(self, tangents: tuple[State, State, Array]) -> tuple[Any, State]:
        *vectors, volume = tangents
        growth, kept = [], []
        for v, weights in zip(vectors, (self.per_unit, self.unit)):
            if v:
                v, grown = self.normalised(v, weights)
                growth.append(grown)
            kept.append(v)
        return (*kept, jnp.ones_like(volume)), (*growth, self.log(jnp.abs(volume)))

    @staticmethod
    def exponents(sums: State) -> Array:
        later = (jnp.where(before == -jnp.inf, before, after - before) for before, after in itertools.pairwise(sums))
        return jnp.stack([sums[0], *later])


class GramSchmidt(_Method):
    """For more states: a whole frame, made orthonormal again after each block (Benettin et al., 1980)."""

    def start(self) -> State:
        frame = jnp.asarray(generic_frame(self.f.size), self.unit[0].dtype)
        return tuple(row.reshape(-1, *(1,) * unit.ndim) * unit for row, unit in zip(frame, self.unit))

    def advance(self, x: State, tangents: State) -> tuple[State, State]:
        return self.f.push(x, tangents)

    def renormalise(self, tangents: State) -> tuple[State, State]:
        number = jnp.arange(self.f.size).reshape(-1, *(1,) * self.unit[0].ndim)
        weights = self.per_unit

        def project(k: Array, frame: State) -> tuple[State, Array]:
            pivot = tuple(lax.dynamic_index_in_dim(v, k, keepdims=False) for v in frame)
            square = total((part * w) ** 2 for part, w in zip(pivot, weights))
            product = total(v * (part * w * w) for v, part, w in zip(frame, pivot, weights))
            return pivot, jnp.where(number > k, product / jnp.where(square > 0, square, jnp.inf), 0)

        def orthogonalise(k: Array, frame: State) -> State:
            pivot, overlap = self.f.stored(project, k, frame)
            return tuple(v - overlap * part for v, part in zip(frame, pivot))

        frame, growth = self.normalised(lax.fori_loop(0, self.f.size - 1, orthogonalise, tangents), weights)
        return frame, tuple(growth)

    @staticmethod
    def exponents(sums: State) -> Array:
        return jnp.stack(sums)


def tangent_method(f: LaneMap, unit: State, log: Callable[[Array], Array]) -> Any:
    return (Volumes if f.size <= CLOSED_FORM else GramSchmidt)(f, unit, log)
