"""The multipliers of a cycle or a season that its product of Jacobians has rounded away."""

from __future__ import annotations

import numpy as np

from jaxepi.backends.batch import Batch
from jaxepi.backends.protocol import OnMap
from jaxepi.classify.cycle_exponents import clear_of_rounding
from jaxepi.core.states import are_many
from jaxepi.core.tolerances import EPS
from jaxepi.lanes.eigenvalues import certain_zeros, skew
from jaxepi.lanes.graded import Graded, around, graded_lap
from jaxepi.local import dense
from jaxepi.local.derivatives import Local, sort_multipliers


@np.errstate(all="ignore")
def all_multipliers(local: Local, points: np.ndarray, derivative: np.ndarray) -> np.ndarray:
    """Of the cycle with these points as rows, at the values that were prepared. `derivative` is that of a lap.

    With many states only the leading ones are of use, and the rest stay as they are.
    """
    plain = local.multipliers(derivative)
    if len(points) * local.prepared.system.substeps == 1 or are_many(plain):
        return plain
    matrix = local.within_level(derivative)
    known = int(clear_of_rounding(np.abs(plain), skew(matrix, np), EPS, xp=np).sum())
    if known == len(plain):
        return plain
    sizes = np.abs(points).max(axis=0)
    scale = np.where(sizes > 0, sizes, sizes.max() or 1)
    arrays = points[:1].T, np.array([len(points)]), scale[:, None]
    product: Graded[np.ndarray] = Batch.of(local.prepared).run(OnMap(graded_lap), *arrays)
    found = plain.copy()
    for k in range(known, len(plain) - int(certain_zeros(matrix))):
        found[k] = found[k - 1].conjugate() if k and found[k - 1].imag > 0 else _kth(product, found, k)
    return sort_multipliers(found) if dense.is_finite(found) else plain


def _kth(product: Graded[np.ndarray], larger: np.ndarray, k: int) -> complex:
    matrix, level = around(product, np.log(np.abs(larger))[:, None], k, np)
    return complex(sort_multipliers(dense.eigenvalues(matrix[..., 0]))[k] * np.exp(level[0]))
