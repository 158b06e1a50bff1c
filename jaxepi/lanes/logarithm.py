"""A logarithm that vectorises."""

from __future__ import annotations

import math

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

_LAST_POWER = 19  # of the series for atanh; the next term is below the rounding of float64
_MANTISSA_BITS = 52


def vector_log(x: Array) -> Array:
    """log(x) for x >= 0 from arithmetic alone: XLA's float64 logarithm goes lane by lane through the C library."""
    if x.dtype != jnp.float64:
        return jnp.log(x)
    bits = lax.bitcast_convert_type(x, jnp.int64)
    power = (bits - np.float64(math.sqrt(0.5)).view(np.int64)) >> _MANTISSA_BITS
    mantissa = lax.bitcast_convert_type(bits - (power << _MANTISSA_BITS), jnp.float64)
    s = (mantissa - 1) / (mantissa + 1)
    series: Array | float = 2 / _LAST_POWER
    for odd in range(_LAST_POWER - 2, 0, -2):
        series = series * (s * s) + 2 / odd
    result = power.astype(jnp.int32).astype(x.dtype) * math.log(2) + s * series
    return jnp.where(x == 0, -jnp.inf, jnp.where(x < jnp.inf, result, x))
