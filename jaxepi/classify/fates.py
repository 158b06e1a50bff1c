"""What becomes of each cell's orbit."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from jaxepi.backends.batch import Batch


class Fates(NamedTuple):
    """Arrays with the cells last. The exponents are those within the level set of any conserved totals."""

    regime: np.ndarray
    period: np.ndarray
    lyapunov: np.ndarray
    mean: np.ndarray
    minimum: np.ndarray
    maximum: np.ndarray
    negative: np.ndarray
    disease_free: np.ndarray
    trapped: np.ndarray
    point: np.ndarray  # a state on the attractor
    doubt: np.ndarray  # the `Doubt` of an undecided cell

    @classmethod
    def blank(cls, batch: Batch) -> Fates:
        cells = len(batch)

        def unknown(rows: int = len(batch.start)) -> np.ndarray:
            return np.full((rows, cells), np.nan)

        return cls(
            regime=np.zeros(cells, np.uint8),
            period=np.zeros(cells, np.uint16),
            lyapunov=unknown(len(batch.prepared.totals.free)),
            mean=unknown(),
            minimum=unknown(),
            maximum=unknown(),
            negative=np.zeros(cells, bool),
            disease_free=np.zeros(cells, bool),
            trapped=np.zeros(cells, bool),
            point=unknown(),
            doubt=np.zeros(cells, np.uint8),
        )


def whole_spectrum(exponents: np.ndarray, states: int) -> np.ndarray:
    """Add the exponent 0 of each conserved total."""
    if len(exponents) == states:
        return exponents
    zeros = np.broadcast_to(
        np.where(np.isnan(exponents[0]), np.nan, 0.0), (states - len(exponents), exponents.shape[1])
    )
    return -np.sort(-np.concatenate([exponents, zeros]), axis=0)


def kaplan_yorke(exponents: np.ndarray) -> float:
    """The dimension of a chaotic attractor. On a curve, rounding in the exponent 0 would decide it."""
    sums = np.cumsum(exponents)
    whole = int((sums >= 0).sum())
    return float(whole + sums[whole - 1] / -exponents[whole]) if 0 < whole < len(exponents) else float(whole)
