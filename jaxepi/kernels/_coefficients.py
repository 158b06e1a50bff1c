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
    """The coefficient c of the normal form w -> -w + c w^3.

    Args:
        model: The model. Its values may be traced.
        x: A point of a cycle with the multiplier -1.
        period: Its period.

    Returns:
        c. The doubled cycle is stable if c > 0.

    Method:
        Projection on the critical eigenvector q, with |q| = 1 and derivatives by automatic differentiation.

    Source:
        Kuznetsov, Elements of Applied Bifurcation Theory, chapter 5.

    Limits:
        Only the sign is independent of the states' units. It does not check that the point is critical.

    Example:
        >>> logistic = jaxepi.model(state={"x": 0.25})(lambda x, *, r=3: r * x * (1 - x))
        >>> round(float(jaxepi.kernels.flip_coefficient(logistic, [2 / 3])), 3)
        9.0
    """
    return _coefficient(model, as_state(model, x), FLIP, whole_number(period, "period", 1))


def neimark_sacker_coefficient(model: Model, x: StateLike, *, period: int = 1) -> Array:
    """The coefficient d of the normal form r -> r + d r^3.

    Args:
        model: The model. Its values may be traced.
        x: A point of a cycle with a complex pair on the unit circle.
        period: Its period.

    Returns:
        d, or NaN if no multiplier is complex. The invariant curve is stable if d < 0.

    Method:
        Projection on the critical eigenvector q, with |q| = 1 and derivatives by automatic differentiation.

    Source:
        Kuznetsov, Elements of Applied Bifurcation Theory, chapter 5.

    Limits:
        The sign decides nothing at a strong resonance, and only it is independent of the states' units. It does not
        check that the point is critical.

    Example:
        >>> delayed = jaxepi.model(state={"x": 0.5, "y": 0.5})(lambda x, y, *, r=2: (r * x * (1 - y), x))
        >>> round(float(jaxepi.kernels.neimark_sacker_coefficient(delayed, [0.5, 0.5])), 3)
        -1.0
    """
    return _coefficient(model, as_state(model, x), NEIMARK_SACKER, whole_number(period, "period", 1))


def fold_coefficient(model: Model, x: StateLike, *, period: int = 1) -> Array:
    """The size of a in the normal form w -> w + a w^2.

    Args:
        model: The model. Its values may be traced.
        x: A point of a cycle with the multiplier 1.
        period: Its period.

    Returns:
        |a|. Its sign would depend on that of q.

    Method:
        Projection on the critical eigenvector q, with |q| = 1 and derivatives by automatic differentiation.

    Source:
        Kuznetsov, Elements of Applied Bifurcation Theory, chapter 5.

    Limits:
        Its size depends on the states' units. It does not check that the point is critical.

    Example:
        >>> logistic = jaxepi.model(state={"x": 0.25})(lambda x, *, r=1: r * x * (1 - x))
        >>> round(float(jaxepi.kernels.fold_coefficient(logistic, [0.0])), 3)
        1.0
    """
    return jnp.abs(_coefficient(model, as_state(model, x), FOLD, whole_number(period, "period", 1)))
