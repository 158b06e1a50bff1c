"""The public kernels for one step and for one orbit."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxepi.core.errors import JaxepiError, whole_number
from jaxepi.core.model import Model, State, definition_of, require_model
from jaxepi.lanes.maps import LaneMap
from jaxepi.lanes.tangents import best_estimate, bump, tangent_method
from jaxepi.system.lowering import lower

StateLike = ArrayLike | Sequence[ArrayLike] | Mapping[str, ArrayLike]


def as_state(model: Model, x: StateLike | None) -> Array:
    start = tuple(require_model(model).state.values())
    if isinstance(x, Mapping):
        x = tuple(model.set(x).state.values())
    vector = jnp.atleast_1d(jnp.asarray(start if x is None else x))
    if vector.shape != (len(start),):
        raise JaxepiError(
            f"A state of {model.name} has the shape ({len(start)},), not {vector.shape}. Use jax.vmap for many."
        )
    return vector.astype(vector.dtype if jnp.issubdtype(vector.dtype, jnp.floating) else float)


def lane_map(model: Model) -> LaneMap:
    system = lower(definition_of(model))
    values = tuple(model.params.values())
    return LaneMap(lambda x: system.step(x, values), len(system.states))


@jax.jit
def advance(model: Model, x: Array) -> Array:
    return jnp.stack(lane_map(model).step(tuple(x)))


def step(model: Model, x: StateLike | None = None) -> Array:
    """The next state, of shape (states,)."""
    return advance(model, as_state(model, x))


def jacobian(model: Model, x: StateLike | None = None) -> Array:
    """The matrix of d(next state i)/d(state j) at `x`, by automatic differentiation."""
    return _jacobian(model, as_state(model, x))


_jacobian = jax.jit(jax.jacfwd(advance, argnums=1))


def orbit(model: Model, x: StateLike | None = None, *, steps: int, transient: int = 0) -> Array:
    """The state after `transient` steps and the `steps` states that follow: shape (steps + 1, states)."""
    return _orbit(model, as_state(model, x), whole_number(transient, "transient", 0), whole_number(steps, "steps", 0))


def _skip(f: LaneMap, x: Array, steps: int) -> State:
    return lax.fori_loop(0, steps, lambda _, y: f.step(y), tuple(x))


@partial(jax.jit, static_argnums=(2, 3))
def _orbit(model: Model, x: Array, transient: int, steps: int) -> Array:
    f = lane_map(model)
    first = _skip(f, x, transient)
    _, later = lax.scan(lambda y, _: (f.step(y),) * 2, first, length=steps)
    return jnp.concatenate([jnp.stack(first)[None], jnp.stack(later, axis=-1)])


def lyapunov(model: Model, x: StateLike | None = None, *, transient: int = 1000, steps: int = 2000) -> Array:
    """All Lyapunov exponents, largest first, as natural logarithms per step.

    Drops `transient` steps and measures `steps`. A regular orbit gets a weighted Birkhoff average, which converges
    much faster than 1/steps; a chaotic one gets the plain average, whose error is of order 1/sqrt(steps).
    The result is NaN if the orbit diverges, and minus infinity along a direction that the map flattens.
    For a grid of values, `jaxepi.atlas(..., layers=["lyapunov"])` is many times faster than `vmap`.
    """
    counts = whole_number(transient, "transient", 0), whole_number(steps, "steps", 1)
    return _lyapunov(model, as_state(model, x), *counts)


class _Run(NamedTuple):
    x: State
    tangents: object
    plain: Array  # the sums of their growth
    weighted: Array


@partial(jax.jit, static_argnums=(2, 3))
def _lyapunov(model: Model, x: Array, transient: int, steps: int) -> Array:
    f = lane_map(model)
    method = tangent_method(f, (jnp.ones((), x.dtype),) * f.size, jnp.log)
    weights = bump((jnp.arange(steps, dtype=x.dtype) + 0.5) / steps)

    def measure(run: _Run, weight: Array) -> tuple[_Run, None]:
        y, tangents = method.advance(run.x, run.tangents)
        tangents, parts = method.renormalise(tangents)
        growth = jnp.stack(parts)
        return _Run(y, tangents, run.plain + growth, run.weighted + weight * growth), None

    zero = jnp.zeros_like(x)
    (y, _, plain, weighted), _ = lax.scan(measure, _Run(_skip(f, x, transient), method.start(), zero, zero), weights)
    plain = method.exponents(tuple(plain / steps))
    weighted = method.exponents(tuple(weighted / weights.sum()))
    return jnp.where(jnp.isfinite(jnp.stack(y)).all(), best_estimate(plain, weighted, steps, jnp), jnp.nan)
