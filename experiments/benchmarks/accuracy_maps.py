"""The seven maps on which the classifier's accuracy is measured."""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
from workloads import ricker, sis, siv

import jaxepi


def nonstandard(x: Any, h: Any, C: Any) -> Any:
    return (x[0] * (1 - 0.21 * h) + h * C + h * x[1]) / (1 + h * x[1]), x[1] * (1 + h * (x[0] - 1.44))


# name: step(x, p, q), start, the range of p, the range of q
MAPS: dict[str, tuple[Callable[..., Any], tuple[float, ...], tuple[float, float], tuple[float, float]]] = {
    "sis_treatment": (sis(jnp.exp)[0], (0.95, 0.05), (2.4, 3.2), (0.95, 1.2)),
    "sis_nonstandard": (nonstandard, (1.2, 0.05), (2.5, 5), (0.3, 0.7)),
    "siv_treatment": (siv(jnp.exp)[0], (1, 0.3, 0.3), (0.3, 3), (0.2, 1.5)),
    "Ricker SI": (ricker(jnp.exp)[0], (150, 20), (2, 120), (0.005, 0.1)),
    "Henon": (lambda x, a, b: (1 - a * x[0] ** 2 + x[1], b * x[0]), (0.1, 0.1), (0.2, 1.9), (-0.35, 0.4)),
    "delayed logistic": (lambda x, r, e: (r * x[0] * (1 - x[1]) + e, x[0]), (0.4, 0.3), (1.8, 2.3), (0, 0.05)),
    "Henon, 4 states": (
        lambda x, a, b: (a - x[2] ** 2 - b * x[3], *x[:3]),
        (0.1, 0.2, 0.3, 0.4),
        (0.3, 1.8),
        (-0.3, 0.3),
    ),
}


def as_model(step: Callable[..., Any], start: tuple[float, ...]) -> jaxepi.Model:
    signatures = {
        2: lambda a, b, *, p=0, q=0: step((a, b), p, q),
        3: lambda a, b, c, *, p=0, q=0: step((a, b, c), p, q),
        4: lambda a, b, c, d, *, p=0, q=0: step((a, b, c, d), p, q),
    }
    return jaxepi.model(state=dict(zip("abcd", start)))(signatures[len(start)])
