"""Measure one window on a batch, with shorter blocks for the cells whose exponents need them."""

from __future__ import annotations

from typing import Any

import numpy as np

from jaxepi.backends.batch import Batch, put, take
from jaxepi.backends.protocol import Kernel, on_map
from jaxepi.classify.escapes import running_away
from jaxepi.classify.schedule import Budget
from jaxepi.lanes.matrices import CLOSED_FORM
from jaxepi.lanes.tangents import best_estimate
from jaxepi.lanes.window import Spectrum, Window, observe, spectrum_only

OBSERVE = on_map(observe)
SPECTRUM_ONLY = on_map(spectrum_only)

_LEAST_UNIT = 1e-12  # of a state in a norm, as a share of the largest state
# Steps between two renormalisations, longest first, in double precision and in single.
# A block has one weight. Blocks of 32 are a tenth faster, but leave more invariant curves undecided.
_VOLUME_BLOCKS = {"float64": (16, 1), "float32": (8, 1)}
_FRAME_BLOCKS = {"float64": (16, 8, 4, 2, 1), "float32": (4, 2, 1)}
# The share of the digits by which two vectors part in a block.
_TOO_WIDE = 0.75  # too little of the slower one is left
_FAR_TOO_WIDE = 0.95  # the measured gap is only a lower bound, and half the block may not do
_TRIAL_STEPS = 64  # at the end of a transient, which show the block that a cell needs


def norm_units(peak: np.ndarray) -> np.ndarray:
    """The size of each state for norms: the most it has been, or else what the others have been."""
    largest = peak.max(axis=0)
    largest = np.where(largest > 0, largest, 1.0)
    return np.where(peak > 0, np.maximum(peak, _LEAST_UNIT * largest), largest)


def measure(batch: Batch, kernel: Kernel, x: np.ndarray, unit: np.ndarray, level: np.ndarray, **counts: int) -> Any:
    """Run `kernel`, and again with shorter blocks where one lost its small exponents or left the floating range.

    `level` says which block length each cell needed last time, and is updated in place.
    """
    result = None
    blocks = _blocks(batch)
    for rung, block in enumerate(blocks):
        cells = np.flatnonzero(level == rung)
        if len(cells) == len(batch):
            result = found = batch.run(kernel, x, unit, block=block, **counts)
        elif len(cells):
            found = batch.take(cells).run(kernel, *take((x, unit), cells), block=block, **counts)
            if result is None:
                result = take(found, np.zeros(len(batch), int))
            put(result, cells, found)
        else:
            continue
        level[cells] = np.minimum(rung + _rungs_down(getattr(found, "spectrum", found), batch.eps), len(blocks) - 1)
    return result


def _blocks(batch: Batch) -> tuple[int, ...]:
    blocks = _FRAME_BLOCKS if len(batch.prepared.totals.free) > CLOSED_FORM else _VOLUME_BLOCKS
    return blocks[batch.target.dtype]


def _rungs_down(spectrum: Spectrum[np.ndarray], eps: float) -> np.ndarray:
    share = np.where(np.isfinite(spectrum.plain).all(axis=0), spectrum.spread / -np.log(eps), 1)
    return np.select([share > _FAR_TOO_WIDE, share > _TOO_WIDE], [2, 1]) * np.isfinite(spectrum.x).all(axis=0)


def run_plainly(batch: Batch, x: np.ndarray, skip: int, steps: int = 1) -> Window[np.ndarray]:
    """Follow orbits whose exponents are not wanted."""
    return batch.run(OBSERVE, x, np.ones_like(x), block=1, skip=skip, steps=steps, search=0)


@np.errstate(all="ignore")
def exponents_only(batch: Batch, budget: Budget) -> np.ndarray:
    """The spectrum over exactly the budget's steps, with no classification."""
    unit = norm_units(np.abs(batch.start))
    level = np.zeros(len(batch), np.uint8)
    x = batch.start
    skip = budget.transient
    if len(x) > CLOSED_FORM and skip >= _TRIAL_STEPS:
        # So the long run is seldom made twice.
        x = measure(batch, SPECTRUM_ONLY, x, unit, level, skip=skip - _TRIAL_STEPS, steps=_TRIAL_STEPS).x
        skip = 0
    found: Spectrum[np.ndarray] = measure(batch, SPECTRUM_ONLY, x, unit, level, skip=skip, steps=budget.steps)
    diverged = ~np.isfinite(found.x).all(axis=0) | running_away(found, batch.reference())
    return np.where(diverged, np.nan, best_estimate(found.plain, found.weighted, budget.steps, np))
