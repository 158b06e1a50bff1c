"""The characteristic polynomial, and the Jury conditions on it."""

from __future__ import annotations

import numpy as np

from jaxepi.core.printing import number
from jaxepi.core.tolerances import NONHYPERBOLIC

_UNIT_PRODUCT = 1e-9  # how near 1 the product of the multipliers counts as 1, if one is on the circle
_CUBIC = 4  # coefficients


def characteristic_polynomial(multipliers: np.ndarray) -> tuple[float, ...]:
    """The coefficients of the monic P(z), highest power first."""
    return tuple(np.atleast_1d(np.poly(multipliers)).real.tolist())


def failed_conditions(multipliers: np.ndarray) -> tuple[str, ...]:
    """The Jury conditions that do not hold, each with its value. All hold exactly when the point is a sink."""
    n = len(multipliers)
    coefficients = np.array(characteristic_polynomial(multipliers))
    # Products of the multipliers keep their digits where the polynomial's value would cancel.
    at_one = np.prod(1 - multipliers).real
    at_minus_one = np.prod(1 + multipliers).real
    at_one = 0.0 if (np.abs(multipliers - 1) <= NONHYPERBOLIC).any() else at_one
    at_minus_one = 0.0 if (np.abs(multipliers + 1) <= NONHYPERBOLIC).any() else at_minus_one
    on_circle = np.abs(np.abs(multipliers) - 1) <= NONHYPERBOLIC
    failed = []
    if at_one <= 0:
        failed.append(f"P(1) > 0 (it is {number(at_one, digits=4)})")
    if at_minus_one <= 0:
        sign = "-" if n % 2 else ""
        failed.append(f"{sign}P(-1) > 0 (it is {number(at_minus_one, digits=4)})")
    if n > 1 and abs(coefficients[-1]) >= (1 - _UNIT_PRODUCT if on_circle.any() else 1):
        failed.append(f"|P(0)| < 1 (it is {number(abs(coefficients[-1]))})")
    if not failed and (np.abs(multipliers[0]) > 1 or on_circle.any()):
        failed.append(_failed_row(coefficients))
    return tuple(failed)


def _failed_row(row: np.ndarray) -> str:
    """The first later row of Jury's table whose leading entry does not outweigh its last."""
    if len(row) == _CUBIC:
        left = 1 - row[3] ** 2
        right = abs(row[2] - row[1] * row[3])
        return f"1 - a0^2 > |a1 - a0 a2| for P = z^3 + a2 z^2 + a1 z + a0 ({number(left)} against {number(right)})"
    count = 1
    while len(row) >= _CUBIC and abs(row[-1]) < abs(row[0]):
        row = (row - row[-1] / row[0] * row[::-1])[:-1]
        count = count + 1
    return f"|last| < |first| in row {count} of Jury's table (the ratio is {number(abs(row[-1] / row[0]))})"
