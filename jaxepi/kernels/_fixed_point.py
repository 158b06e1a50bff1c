"""The public kernel for an equilibrium."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxepi.core.model import Model
from jaxepi.kernels._dynamics import advance, as_state
from jaxepi.kernels._matrices import solve_one

_STEEPEST = 1e4  # beside a steeper direction than this, an ordinary one would pass for conserved


def fixed_point(model: Model, x: Any = None) -> Array:
    """The equilibrium that damped Newton iteration reaches from `x`, stable or not; NaN if it reaches none.

    Derivatives come from the implicit function theorem, so they do not depend on the iteration. Conserved linear
    totals keep the values that they have at `x`. To find every equilibrium without a guess, use `jaxepi.analyze`.
    """
    return _fixed_point(model, as_state(model, x))


def conserved_directions(model: Model, x: Array) -> Array:
    """The projector onto the totals that the map conserves: those that J - I annihilates at two unrelated points."""
    points = jnp.stack(
        [x, x * (1.1 + 0.3 * jnp.sin(1.0 + jnp.arange(len(x), dtype=x.dtype))) + 0.01 * jnp.abs(x).max()]
    )
    J = jax.vmap(jax.jacfwd(advance, 1), (None, 0))(model, points)
    directions, singular, _ = jnp.linalg.svd(
        jnp.nan_to_num(jnp.hstack(J - jnp.eye(len(x), dtype=x.dtype))), full_matrices=False
    )
    null = singular < 30 * jnp.finfo(x.dtype).eps * jnp.clip(singular[0], 1, _STEEPEST)
    return (directions * null) @ directions.T


@jax.jit
def _fixed_point(model: Model, guess: Array) -> Array:
    eps = jnp.finfo(guess.dtype).eps
    projector = conserved_directions(*lax.stop_gradient((model, guess)))

    def residual(x: Array) -> Array:
        return advance(model, x) - x + projector @ (x - guess)

    def newton(g: Callable[[Array], Array], x: Array) -> Array:
        def improve(carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            count, x, _ = carry
            J, unit = jax.jacfwd(g)(x), jnp.abs(x) + eps**0.25 * jnp.abs(guess).max() + eps**2

            def correction(y: Array) -> Array:
                return jnp.where((g(y) == 0).all(), 0, -solve_one(J, g(y)))

            # Damping is judged by the next correction (Deuflhard's test), which no choice of units can bias.
            step, fractions = correction(x), 0.5 ** jnp.arange(8, dtype=x.dtype)
            left = jax.vmap(lambda t: jnp.linalg.norm(correction(x + t * step)))(fractions)
            fraction = fractions[jnp.argmax(left <= jnp.linalg.norm(step))]
            return count + 1, x + fraction * step, jnp.abs(step / unit).max()

        start = jnp.int32(0), x, jnp.full((), jnp.inf, x.dtype)
        _, x, length = lax.while_loop(lambda c: (c[0] < 100) & (c[2] > eps**0.7), improve, start)
        # Where the Jacobian is huge every step is small, so the residual must be small too.
        moved = advance(lax.stop_gradient(model), x) - x
        holds = (jnp.abs(moved) <= eps**0.4 * (jnp.abs(x) + eps**0.25 * jnp.abs(guess).max()) + eps**2).all()
        return jnp.where((length <= eps**0.45) & holds, x, jnp.nan)

    def tangent_solve(g: Callable[[Array], Array], y: Array) -> Array:
        return solve_one(jax.jacfwd(g)(y), jnp.eye(len(y), dtype=y.dtype)) @ y

    return lax.custom_root(residual, guess, newton, tangent_solve)
