"""What is remembered of a window."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from jaxepi.lanes.matrices import descending
from jaxepi.lanes.window import Window


class Summary(NamedTuple):
    """Arrays with the cells last."""

    plain: np.ndarray  # the largest exponent, by each average
    weighted: np.ndarray
    second: np.ndarray  # the next exponent, by the weighted average
    low: np.ndarray
    high: np.ndarray
    mean: np.ndarray
    gap: np.ndarray  # of the closest return
    steps: np.ndarray
    climb: np.ndarray  # see `_climb`

    @classmethod
    def of(cls, window: Window[np.ndarray], steps: int) -> Summary:
        weighted = descending(window.spectrum.weighted, np)
        return cls(
            plain=window.spectrum.plain.max(axis=0),
            weighted=weighted[0],
            second=weighted[1] if len(weighted) > 1 else np.full_like(window.gap, -np.inf),
            low=window.low,
            high=window.high,
            mean=window.weighted_mean,
            gap=window.gap,
            steps=np.full_like(window.gap, steps),
            climb=_climb(window),
        )

    @property
    def size(self) -> np.ndarray:
        return np.maximum(-self.low, self.high)


def _climb(window: Window[np.ndarray]) -> np.ndarray:
    """The e-folds by which a positive state rose from the window's start, or to its end."""
    entry = window.spectrum.entry
    x = window.spectrum.x
    rise = np.maximum(np.log(window.high) - np.log(entry), np.log(x) - np.log(window.low))
    return np.where(window.low > 0, rise, 0).max(axis=0)
