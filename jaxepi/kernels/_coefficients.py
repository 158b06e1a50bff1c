"""The public kernels for normal-form coefficients."""

from __future__ import annotations

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxepi.core.bifurcations import FLIP, FOLD, NEIMARK_SACKER, BifurcationType
from jaxepi.core.errors import whole_number
from jaxepi.core.model import Model
from jaxepi.kernels._dynamics import StateLike, advance, as_state
from jaxepi.kernels._fixed_point import conserved_directions
from jaxepi.lanes.normal_forms import coefficient_terms, real_forms


@partial(jax.jit, static_argnums=(2, 3))
def _coefficient(model: Model, x: Array, bifurcation: BifurcationType, period: int) -> Array:
    def f(y: Array) -> Array:
        return lax.fori_loop(0, period, lambda _, z: advance(model, z), y)

    A = jax.jacfwd(f)(x) - conserved_directions(*lax.stop_gradient((model, x)))
    return coefficient_terms(A, jax.jit(partial(real_forms, f, x)), bifurcation, jnp).sum().real


def flip_coefficient(model: Model, x: StateLike, *, period: int = 1) -> Array:
    """The coefficient c of the normal form w -> -w + c w^3, at a point `x` of a cycle with the multiplier -1.

    The doubled cycle is stable if c > 0. With |q| = 1, only the sign is independent of the states' units.
    """
    return _coefficient(model, as_state(model, x), FLIP, whole_number(period, "period", 1))


def neimark_sacker_coefficient(model: Model, x: StateLike, *, period: int = 1) -> Array:
    """The coefficient d of r -> r + d r^3, at a point `x` of a cycle with a complex pair on the unit circle.

    The invariant curve is stable if d < 0, away from strong resonances. NaN if no multiplier is complex.
    """
    return _coefficient(model, as_state(model, x), NEIMARK_SACKER, whole_number(period, "period", 1))


def fold_coefficient(model: Model, x: StateLike, *, period: int = 1) -> Array:
    """|a| in w -> w + a w^2, at a point `x` of a cycle with the multiplier 1. The sign depends on that of q."""
    return jnp.abs(_coefficient(model, as_state(model, x), FOLD, whole_number(period, "period", 1)))
