"""Check the axes and ranges that users give."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxepi.core.errors import JaxepiError, shorten
from jaxepi.core.model import Model, resolve_name


def _named(model: Model, given: Any, example: str) -> dict[str, Any]:
    if not isinstance(given, Mapping) or not given:
        raise JaxepiError(f"Give at least one axis, as in {example}.")
    named: dict[str, Any] = {}
    for key, values in given.items():
        if (name := resolve_name(model, key)) in named:
            raise JaxepiError(f"The axis '{name}' is given twice. Give each axis once.")
        named[name] = values
    return named


def _numbers(name: str, values: Any) -> np.ndarray:
    try:
        numbers = np.array(values, float) if not np.iscomplexobj(values) else None
    except (TypeError, ValueError):
        numbers = None
    if numbers is None or numbers.ndim != 1 or not len(numbers):
        raise JaxepiError(f"The axis '{name}' must be a flat list of numbers, not {shorten(repr(values))}.")
    if not np.isfinite(numbers).all():
        raise JaxepiError(f"The axis '{name}' has a value that is not finite.")
    return numbers


def check_axes(model: Model, axes: Mapping[str, Any]) -> dict[str, np.ndarray]:
    checked = {}
    for name, values in _named(model, axes, '{"beta": np.linspace(1, 2, 500)}').items():
        # Ranges elsewhere are tuples, so a short one here is more likely a slip than a list of values.
        if isinstance(values, tuple) and len(values) == 3 and isinstance(values[2], int) and values[2] >= 10:
            raise JaxepiError(f"An axis lists its values. For '{name}', write np.linspace{values}, or use a list.")
        checked[name] = _numbers(name, values)
        checked[name].flags.writeable = False
    if len(checked) > 16:
        raise JaxepiError(f"There are {len(checked)} axes; the limit is 16.")
    return checked


def warn_of_pairs(axes: Mapping[str, Any]) -> None:
    """A pair is a range to `scan`, but two cells to a grid. Call this from the public function, on checked axes."""
    for name, values in axes.items():
        if isinstance(values, tuple) and len(values) == 2:
            first, last = map(float, values)
            warnings.warn(
                f"The axis '{name}' has only the two values {first!r} and {last!r}. For the range between them, write "
                f"np.linspace({first!r}, {last!r}, 200). For just these two, write the list [{first!r}, {last!r}].",
                stacklevel=3,  # the caller of the public function
            )


def check_ranges(model: Model, ranges: Mapping[str, Any]) -> dict[str, tuple[float, float]]:
    checked = {}
    for name, values in _named(model, ranges, '{"beta": (1, 2)}').items():
        numbers = _numbers(name, values)
        low, high = float(numbers.min()), float(numbers.max())
        if not high - low > 1e-12 * max(abs(low), abs(high)):
            raise JaxepiError(f"The range of '{name}' is empty. Give two different ends, LO and HI.")
        checked[name] = low, high
    return checked
