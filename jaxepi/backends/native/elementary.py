"""The commonest functions of models, in float64 from arithmetic alone. LLVM would call the C library once a lane."""

from __future__ import annotations

import math
from collections.abc import Sequence
from decimal import Decimal

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxepi.lanes.logarithm import vector_log

# log(2) in two parts. The first has so few digits that its product with any exponent is exact (Cody and Waite).
_LOG2_HIGH = float(np.float32(math.log(2)))
_LOG2_LOW = float(Decimal(2).ln() - Decimal(_LOG2_HIGH))
_FINITE_RANGE = -746.0, 710.0  # beyond it exp is 0 or infinite
_DEGREE = 13  # of the series; at |r| = log(2) / 2 the next term is below the rounding
_MANTISSA_BITS = 52
_BIAS = 1023  # of a float64's exponent
_ONE_IS_LOST = 40  # from this argument on, exp(x) - 1 rounds to exp(x)
_SHIFT = 12  # from this argument on, the asymptotic series of digamma is exact to rounding
_BERNOULLI = 1 / 6, -1 / 30, 1 / 42, -1 / 30, 5 / 66, -691 / 2730, 7 / 6  # B2, B4 and so on


def _polynomial(coefficients: Sequence[Array | float], x: Array) -> Array | float:
    """By Estrin's scheme, whose short chains of operations run side by side. The constant comes first."""
    if len(coefficients) == 1:
        return coefficients[0]
    pairs = [low + high * x for low, high in zip(coefficients[::2], coefficients[1::2])]
    return _polynomial([*pairs, *coefficients[2 * len(pairs) :]], x * x)


def _power_of_two(whole: Array) -> Array:
    # The sum has the biased exponent in its last bits. A conversion to integers would be slower, and undefined for NaN.
    bits = lax.bitcast_convert_type(whole + (2.0**_MANTISSA_BITS + _BIAS), jnp.int64)
    return lax.bitcast_convert_type(bits << _MANTISSA_BITS, jnp.float64)


def _reduced(x: Array) -> tuple[Array, Array, Array]:
    """exp(x) = a b (1 + p). One power of two could leave the floating range before the product does."""
    least, most = _FINITE_RANGE
    x = lax.select(x < least, least, lax.select(x > most, most, x))
    whole = lax.floor(x * (1 / math.log(2)) + 0.5)
    r = x - whole * _LOG2_HIGH - whole * _LOG2_LOW
    p = r + r * r * _polynomial([1 / math.factorial(k) for k in range(2, _DEGREE + 1)], r)
    half = lax.floor(whole * 0.5)
    return _power_of_two(half), _power_of_two(whole - half), p


def exp(x: Array) -> Array:
    a, b, p = _reduced(x)
    return (a + a * p) * b


def expm1(x: Array) -> Array:
    a, b, p = _reduced(x)
    scale = a * b
    moderate = lax.select(x == 0, x, scale * p + (scale - 1))
    return lax.select(x > _ONE_IS_LOST, (a + a * p) * b, moderate)


def log(x: Array) -> Array:
    return lax.select(x < 0, math.nan, vector_log(x))


def log1p(x: Array) -> Array:
    rounded = 1 + x
    plain = log(rounded)
    # What the sum lost, to first order.
    lost = (x - (rounded - 1)) / rounded
    return lax.select(rounded == 1, x, lax.select(lax.is_finite(plain), plain + lost, plain))


def logistic(x: Array) -> Array:
    return 1 / (1 + exp(-x))


def digamma(x: Array) -> Array:
    """The derivative of lgamma, which the C library lacks."""
    reflected = x < 0.5
    y = lax.select(reflected, 1 - x, x)
    z = y + _SHIFT
    square = 1 / (z * z)
    series = square * _polynomial([number / (2 * k) for k, number in enumerate(_BERNOULLI, 1)], square)
    found = log(z) - 0.5 / z - series - sum(1 / (y + k) for k in range(_SHIFT))
    fraction = x - lax.floor(x + 0.5)
    return lax.select(
        reflected, lax.select(fraction == 0, math.nan, found - math.pi / lax.tan(math.pi * fraction)), found
    )


FUNCTIONS = {function.__name__: function for function in (exp, expm1, log, log1p, logistic, digamma)}
