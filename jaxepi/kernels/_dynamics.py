"""The public kernels for one step and for one orbit."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from jaxepi.core.definition import LEADING, MOST_SINGLE
from jaxepi.core.errors import JaxepiError, whole_number
from jaxepi.core.model import Model, definition_of, require_model
from jaxepi.core.states import State, are_many, as_array, filled, state_of
from jaxepi.lanes.maps import LaneMap
from jaxepi.lanes.tangents import best_estimate, bump, tangent_method
from jaxepi.lanes.window import spectrum_only
from jaxepi.system.lowering import lower

StateLike = ArrayLike | Sequence[ArrayLike] | Mapping[str, ArrayLike]


def as_state(model: Model, x: StateLike | None) -> Array:
    """With the hidden states. If `x` lacks them, the past equals the present."""
    own = list(require_model(model).state)
    if isinstance(x, Mapping):
        x = tuple(model.set(x).state.values())
    vector = jnp.atleast_1d(jnp.asarray(tuple(model.state.values()) if x is None else x))
    pasts = list(map(own.index, definition_of(model).history.values()))
    if vector.shape not in ((len(own),), (len(own) + len(pasts),)):
        raise JaxepiError(
            f"A state of {model.name} has the shape ({len(own)},), not {vector.shape}. Use jax.vmap for many."
        )
    if len(vector) < len(own) + len(pasts):
        vector = jnp.concatenate([vector, vector[np.array(pasts)]])
    return vector.astype(vector.dtype if jnp.issubdtype(vector.dtype, jnp.floating) else float)


def lane_map(model: Model) -> LaneMap:
    system = lower(definition_of(model))
    values = tuple(system.values_from(model.params).values())
    substep = (lambda x, k: system.substep(x, (*values, k))) if system.season else None
    return LaneMap(lambda x: system.step(x, values), len(system.states), substep=substep, substeps=system.substeps)


@jax.jit
def advance(model: Model, x: Array) -> Array:
    return as_array(lane_map(model).step(state_of(x)))


def step(model: Model, x: StateLike | None = None) -> Array:
    """One step of the map.

    Args:
        model: The model. Its values may be traced.
        x: The state, as an array in the order of `model.state` or a mapping from names; by default the start.

    Returns:
        The next state, of shape (states,), in the precision of `x`.

    Method:
        The model's function, with sums such as 1 - exp(-x) computed without cancellation.

    Source:
        The manual's page on methods, under Rounding.

    Limits:
        It takes one state. Use `jax.vmap` for many.

    Example:
        >>> logistic = jaxepi.model(state={"x": 0.25})(lambda x, *, r=2: r * x * (1 - x))
        >>> jaxepi.kernels.step(logistic).tolist()
        [0.375]
    """
    return advance(model, as_state(model, x))


def jacobian(model: Model, x: StateLike | None = None) -> Array:
    """The derivative of one step.

    Args:
        model: The model. Its values may be traced.
        x: The state, as an array in the order of `model.state` or a mapping from names; by default the start.

    Returns:
        The matrix of d(next state i)/d(state j).

    Method:
        Forward automatic differentiation, so it is exact but for rounding.

    Source:
        `jax.jacfwd`.

    Limits:
        At a corner it is the slope of one side: for max(0, I), that from above.

    Example:
        >>> logistic = jaxepi.model(state={"x": 0.25})(lambda x, *, r=2: r * x * (1 - x))
        >>> jaxepi.kernels.jacobian(logistic).tolist()
        [[1.0]]
    """
    return _jacobian(model, as_state(model, x))


_jacobian = jax.jit(jax.jacfwd(advance, argnums=1))


def orbit(model: Model, x: StateLike | None = None, *, steps: int, transient: int = 0) -> Array:
    """The states along an orbit.

    Args:
        model: The model. Its values may be traced.
        x: The state, as an array in the order of `model.state` or a mapping from names; by default the start.
        steps: How many steps to keep.
        transient: How many to drop first.

    Returns:
        The state after `transient` steps and those that follow, in the shape (steps + 1, states).

    Method:
        `step`, in one compiled loop.

    Source:
        `jax.lax.scan`.

    Limits:
        The counts are compiled in, so they cannot be traced, and other counts compile again.

    Example:
        >>> logistic = jaxepi.model(state={"x": 0.25})(lambda x, *, r=2: r * x * (1 - x))
        >>> jaxepi.kernels.orbit(logistic, steps=2)[:, 0].tolist()
        [0.25, 0.375, 0.46875]
    """
    return _orbit(model, as_state(model, x), whole_number(transient, "transient", 0), whole_number(steps, "steps", 0))


def _skip(f: LaneMap, x: Array, steps: int) -> State:
    return lax.fori_loop(0, steps, lambda _, y: f.step(y), state_of(x))


@partial(jax.jit, static_argnums=(2, 3))
def _orbit(model: Model, x: Array, transient: int, steps: int) -> Array:
    f = lane_map(model)
    first = _skip(f, x, transient)
    _, later = lax.scan(lambda y, _: (f.step(y),) * 2, first, length=steps)
    return jnp.concatenate([as_array(first)[None], jnp.stack(later, axis=-1) if isinstance(later, tuple) else later])


def lyapunov(
    model: Model, x: StateLike | None = None, *, transient: int = 1000, steps: int = 2000, exponents: int | None = None
) -> Array:
    """The Lyapunov exponents.

    Args:
        model: The model. Its values may be traced.
        x: The state, as an array in the order of `model.state` or a mapping from names; by default the start.
        transient: How many steps to drop.
        steps: How many to measure.
        exponents: How many of the largest to give; by default all, or 4 if there are more than 64 states.

    Returns:
        The exponents, largest first, as natural logarithms per step. They are NaN if the orbit diverges, and minus
        infinity along a direction that the map flattens.

    Method:
        Tangents are renormalised at each step. A regular orbit gets a weighted Birkhoff average, which converges much
        faster than 1/steps, and a chaotic one the plain average.

    Source:
        Benettin et al. (1980); Das et al. (2017).

    Limits:
        In chaos the error is of order 1/sqrt(steps). For a grid of values, `jaxepi.atlas(..., layers=["lyapunov"])` is
        many times faster than `vmap`. Where a step's product of slopes underflows, the derivatives are NaN.

    Example:
        >>> logistic = jaxepi.model(state={"x": 0.25})(lambda x, *, r=2.5: r * x * (1 - x))
        >>> round(float(jaxepi.kernels.lyapunov(logistic)[0]), 3)  # log(1/2)
        -0.693
    """
    counts = whole_number(transient, "transient", 0), whole_number(steps, "steps", 1)
    start = as_state(model, x)
    usual = len(start) if len(start) <= MOST_SINGLE else LEADING
    wanted = whole_number(usual if exponents is None else exponents, "exponents", 1, len(start))
    return _lyapunov(model, start, *counts, min(max(wanted, LEADING), len(start)))[:wanted]


class _Run(NamedTuple):
    x: State
    tangents: object
    plain: Array  # the sums of their growth
    weighted: Array


@partial(jax.jit, static_argnums=(2, 3, 4))
def _lyapunov(model: Model, x: Array, transient: int, steps: int, exponents: int) -> Array:
    f = replace(lane_map(model), leading=exponents)
    method = tangent_method(f, filled(f.size, jnp.ones((), x.dtype)))
    weights = bump((jnp.arange(steps, dtype=x.dtype) + 0.5) / steps)

    def advance(g: LaneMap, run: _Run, weight: Array) -> _Run:
        y, tangents = replace(method, f=g).advance(run.x, run.tangents)
        tangents, parts = method.renormalise(tangents)
        growth = as_array(parts)
        return _Run(y, tangents, run.plain + growth, run.weighted + weight * growth)

    def measure(run: _Run, weight: Array) -> tuple[_Run, None]:
        return f.through(partial(advance, weight=weight), run), None

    zero = jnp.zeros_like(x[:exponents])
    entry = _skip(f, x, transient)
    (y, _, plain, weighted), _ = lax.scan(measure, _Run(entry, method.start(), zero, zero), weights)
    plain = method.exponents(state_of(plain / steps))
    weighted = method.exponents(state_of(weighted / weights.sum()))
    found = jnp.where(jnp.isfinite(as_array(y)).all(), best_estimate(plain, weighted, steps), jnp.nan)
    if are_many(x):
        return found
    repeated = jnp.where(found[-1] == -jnp.inf, jnp.int32(steps), 0)
    return _filled_in(found, _levelled(*lax.stop_gradient((model, as_array(entry))), repeated))


@jax.custom_jvp
def _filled_in(found: Array, again: Array) -> Array:
    return jnp.where(found == -jnp.inf, again, found)


@_filled_in.defjvp
def _unknown_slope(values: tuple[Array, Array], slopes: tuple[Array, Array]) -> tuple[Array, Array]:
    """`again` is not differentiated, and 0 would be a wrong answer."""
    return _filled_in(*values), slopes[0] * jnp.where(values[0] == -jnp.inf, jnp.nan, 1)


def _levelled(model: Model, x: Array, steps: Array) -> Array:
    """The slower way, which no step underflows in. Without steps it costs nothing, even under vmap, unlike a branch."""
    none = jnp.zeros_like(steps)
    found = spectrum_only(lane_map(model), x, jnp.ones_like(x), skip=none, steps=steps, block=none + 1, levelled=True)
    return best_estimate(found.plain, found.weighted, steps)
