"""Two ways to carry tangent vectors along an orbit, for the Lyapunov spectrum."""

from __future__ import annotations

import itertools
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from types import ModuleType
from typing import Generic, NamedTuple, TypeVar

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxepi.core.arrays import Arr
from jaxepi.core.states import State, as_array, each, filled, state_of
from jaxepi.lanes.levels import actions, at_level, e_folds
from jaxepi.lanes.maps import Count, LaneMap, total
from jaxepi.lanes.matrices import CLOSED_FORM, cofactors, descending, determinant, times

# Growth over a whole window, in e-folds, that no regular orbit reaches by shear or by alignment.
CLEAR_GROWTH = 12.0
# One step into a deep trough shrinks a vector by more than any step stretches it. Its square must not underflow.
_BOOST = 2.0**300
_LEAST_WEIGHT = 1e-30  # above 0, since 0 * -inf is NaN


def bump(t: Arr, xp: ModuleType = jnp) -> Arr:
    """The weight of a weighted Birkhoff average (Das et al., 2017), scaled to 1 at t = 1/2."""
    return xp.maximum(xp.exp(4 - 1 / (t * (1 - t))), _LEAST_WEIGHT)


def best_estimate(plain: Array, weighted: Array, steps: Count) -> Array:
    """The sorted spectrum: the plain average varies less in chaos, and the weighted one is far better elsewhere."""
    return descending(jnp.where(plain.max(axis=0) * steps > CLEAR_GROWTH, plain, weighted))


def generic_frame(size: int) -> np.ndarray:
    """Orthonormal vectors along no axis: one along an axis stays there if the Jacobian is triangular."""
    return np.linalg.qr(np.sin(1.0 + np.arange(size * size).reshape(size, size) ** 2))[0]


Tangents = TypeVar("Tangents")


@dataclass(frozen=True)
class TangentMethod(ABC, Generic[Tangents]):
    f: LaneMap
    unit: State  # the size of each free state; norms are taken in these units

    @abstractmethod
    def start(self) -> Tangents: ...

    @abstractmethod
    def advance(self, x: State, tangents: Tangents) -> tuple[State, Tangents]: ...

    @abstractmethod
    def renormalise(self, tangents: Tangents) -> tuple[Tangents, State]:
        """Also returns the logarithms of their growth, whose sums `exponents` takes."""

    @staticmethod
    @abstractmethod
    def exponents(sums: State) -> Array: ...

    def normalised(self, v: State, weights: State) -> tuple[State, Array]:
        boost = _BOOST if v[0].dtype == jnp.float64 else 1.0
        square = total(each(lambda part, weight: (part * (weight * boost)) ** 2, v, weights))
        # A vector that the map has flattened stays zero, and its exponent is minus infinity.
        factor = boost / jnp.sqrt(jnp.where(square > 0, square, 1))
        return each(lambda part: part * factor, v), 0.5 * jnp.log(square) - math.log(boost)

    @property
    def per_unit(self) -> State:
        return each(lambda size: 1 / size, self.unit)


class _Levelled(TangentMethod):
    """Slower, but no step is too steep for it. It must be renormalised after each."""

    def normalised(self, v: State, weights: State) -> tuple[State, Array]:
        v, power = at_level(v)
        v, growth = super().normalised(v, weights)
        return v, growth + e_folds(power, growth)


class _Measures(NamedTuple):
    vector: State  # empty for one state
    normal: State  # of an area; empty for fewer than three states
    volume: Array
    aside: State = ()  # the logarithms of what `LevelledVolumes` has taken out of each


class Volumes(TangentMethod[_Measures]):
    """For up to three states: a length, an area and the volume grow by the sums of one, two and all exponents."""

    def start(self) -> _Measures:
        size = self.f.size
        frame = generic_frame(size).tolist()
        vector = tuple(row[0] * unit for row, unit in zip(frame, self.unit))
        normal = tuple(row[-1] / unit for row, unit in zip(frame, self.unit))
        return _Measures(vector if size > 1 else (), normal if size > 2 else (), jnp.ones_like(self.unit[0]))

    def advance(self, x: State, tangents: _Measures) -> tuple[State, _Measures]:
        y, A = self.f.jacobian(x)
        vector = times(A, tangents.vector) if tangents.vector else ()
        normal = times(cofactors(A), tangents.normal) if tangents.normal else ()
        return y, _Measures(vector, normal, tangents.volume * determinant(A))

    def renormalise(self, tangents: _Measures) -> tuple[_Measures, State]:
        vector, normal, volume, _ = tangents
        growth = []
        if vector:
            vector, grown = self.normalised(vector, self.per_unit)
            growth.append(grown)
        if normal:
            normal, grown = self.normalised(normal, self.unit)
            growth.append(grown)
        return _Measures(vector, normal, jnp.ones_like(volume)), (*growth, jnp.log(jnp.abs(volume)))

    @staticmethod
    def exponents(sums: State) -> Array:
        later = (jnp.where(before == -jnp.inf, before, after - before) for before, after in itertools.pairwise(sums))
        return jnp.stack([sums[0], *later])


class LevelledVolumes(_Levelled, Volumes):
    def start(self) -> _Measures:
        return super().start()._replace(aside=filled(self.f.size, jnp.zeros_like(self.unit[0])))

    def advance(self, x: State, tangents: _Measures) -> tuple[State, _Measures]:
        y, A = self.f.jacobian(x)
        matrices, sizes = zip(*actions(A))
        vector = times(matrices[0], tangents.vector) if tangents.vector else ()
        normal = times(matrices[1], tangents.normal) if tangents.normal else ()
        return y, _Measures(vector, normal, matrices[-1][0, 0], sizes)

    def renormalise(self, tangents: _Measures) -> tuple[_Measures, State]:
        fresh, growth = super().renormalise(tangents)
        return fresh._replace(aside=tangents.aside), each(jnp.add, growth, tangents.aside)


class GramSchmidt(TangentMethod[State]):
    """For more states: a frame, made orthonormal again after each block (Benettin et al., 1980)."""

    def start(self) -> State:
        unit = as_array(self.unit)[:, None]
        frame = jnp.asarray(generic_frame(self.f.size)[:, : self.f.exponents], unit.dtype)
        return state_of(frame.reshape(frame.shape + (1,) * (unit.ndim - 2)) * unit)

    def advance(self, x: State, tangents: State) -> tuple[State, State]:
        return self.f.push(x, tangents)

    def renormalise(self, tangents: State) -> tuple[State, State]:
        weights = as_array(self.per_unit)[:, None]
        number = jnp.arange(self.f.exponents).reshape(-1, *(1,) * (weights.ndim - 2))

        def orthogonalise(k: Array, frame: Array) -> Array:
            pivot = lax.dynamic_index_in_dim(frame, k, axis=1, allow_negative_indices=False)
            square = total((pivot * weights) ** 2)
            overlap = total(frame * (pivot * weights * weights)) / jnp.where(square > 0, square, jnp.inf)
            return jnp.where(number > k, frame - overlap * pivot, frame)

        orthogonal = lax.fori_loop(0, self.f.exponents - 1, orthogonalise, as_array(tangents))
        frame, growth = self.normalised(state_of(orthogonal), state_of(weights))
        return frame, state_of(growth)

    @staticmethod
    def exponents(sums: State) -> Array:
        return as_array(sums)


class LevelledGramSchmidt(_Levelled, GramSchmidt):
    pass


def tangent_method(f: LaneMap, unit: State, levelled: bool = False) -> TangentMethod:
    if f.size <= CLOSED_FORM:
        return (LevelledVolumes if levelled else Volumes)(f, unit)
    return (LevelledGramSchmidt if levelled else GramSchmidt)(f, unit)
