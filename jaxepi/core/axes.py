"""Check the axes and ranges that users give."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence

import numpy as np

from jaxepi.core.errors import JaxepiError, shorten
from jaxepi.core.model import Model, resolve_name

Values = Sequence[float] | np.ndarray

LONGEST_FOLLOWED = 256  # period of a cycle whose bifurcations may be asked for
_MOST_AXES = 16  # HDF5 allows 32 dimensions, and no grid of so many would be finished
_LINSPACE = 3  # numbers in a tuple that may have been meant for np.linspace
_LIKELY_COUNT = 10  # the least last one of them that looks like a count
_LEAST_WIDTH = 1e-12  # of a range, beside its ends


def _named(model: Model, given: Mapping[str, Values], example: str) -> dict[str, Values]:
    if not isinstance(given, Mapping) or not given:
        raise JaxepiError(f"Give at least one axis, as in {example}.")
    named: dict[str, Values] = {}
    for key, values in given.items():
        if (name := resolve_name(model, key)) in named:
            raise JaxepiError(f"The axis '{name}' is given twice. Give each axis once.")
        named[name] = values
    return named


def _numbers(name: str, values: Values) -> np.ndarray:
    try:
        numbers = np.array(values, float) if not np.iscomplexobj(values) else None
    except (TypeError, ValueError):
        numbers = None
    if numbers is None or numbers.ndim != 1 or not len(numbers):
        raise JaxepiError(f"The axis '{name}' must be a flat list of numbers, not {shorten(repr(values))}.")
    if not np.isfinite(numbers).all():
        raise JaxepiError(f"The axis '{name}' has a value that is not finite.")
    return numbers


def _looks_like_linspace(values: Values) -> bool:
    is_triple = isinstance(values, tuple) and len(values) == _LINSPACE
    return is_triple and isinstance(values[-1], int) and values[-1] >= _LIKELY_COUNT


def check_axes(model: Model, axes: Mapping[str, Values]) -> dict[str, np.ndarray]:
    checked = {}
    for name, values in _named(model, axes, '{"beta": np.linspace(1, 2, 500)}').items():
        # Ranges elsewhere are tuples, so a short one here is more likely a slip than a list of values.
        if _looks_like_linspace(values):
            raise JaxepiError(f"An axis lists its values. For '{name}', write np.linspace{values}, or use a list.")
        checked[name] = _numbers(name, values)
        checked[name].flags.writeable = False
    if len(checked) > _MOST_AXES:
        raise JaxepiError(f"There are {len(checked)} axes; the limit is {_MOST_AXES}.")
    return checked


def warn_of_pairs(axes: Mapping[str, Values]) -> None:
    """A pair is a range to `scan`, but two cells to a grid. Call this from the public function, on checked axes."""
    for name, values in axes.items():
        if isinstance(values, tuple) and len(values) == 2:
            first, last = map(float, values)
            warnings.warn(
                f"The axis '{name}' has only the two values {first!r} and {last!r}. For the range between them, write "
                f"np.linspace({first!r}, {last!r}, 200). For just these two, write the list [{first!r}, {last!r}].",
                stacklevel=3,  # the caller of the public function
            )


def check_ranges(model: Model, ranges: Mapping[str, Values]) -> dict[str, tuple[float, float]]:
    checked = {}
    for name, values in _named(model, ranges, '{"beta": (1, 2)}').items():
        numbers = _numbers(name, values)
        low = float(numbers.min())
        high = float(numbers.max())
        if not high - low > _LEAST_WIDTH * max(abs(low), abs(high)):
            raise JaxepiError(f"The range of '{name}' is empty. Give two different ends, LO and HI.")
        checked[name] = low, high
    return checked
