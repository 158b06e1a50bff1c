"""Measure one window on a batch, with shorter blocks for the cells whose exponents need them."""

from __future__ import annotations

import math
from typing import Any, Generic, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxepi.backends.batch import Batch, put, take
from jaxepi.backends.protocol import Binding, Kernel
from jaxepi.classify.escapes import reference_size, running_away, went_negative
from jaxepi.classify.schedule import Budget
from jaxepi.classify.troughs import recover_exponents
from jaxepi.core.arrays import Arr
from jaxepi.core.states import as_array, state_of
from jaxepi.lanes.maps import first_that_holds
from jaxepi.lanes.matrices import CLOSED_FORM
from jaxepi.lanes.tangents import best_estimate
from jaxepi.lanes.window import Spectrum, norm_units, skip_steps, spectrum_only

# Steps between two renormalisations, longest first, in double precision and in single.
# A block has one weight. Blocks of 32 are a tenth faster, but leave more invariant curves undecided.
_VOLUME_BLOCKS = {"float64": (16, 1), "float32": (8, 1)}
_FRAME_BLOCKS = {"float64": (16, 8, 4, 2, 1), "float32": (4, 2, 1)}
# The share of the digits by which two vectors part in a block.
_TOO_WIDE = 0.75  # too little of the slower one is left
_FAR_TOO_WIDE = 0.95  # the measured gap is only a lower bound, and half the block may not do
_TRIAL_STEPS = 64  # at the end of a transient, which show the block that a cell needs


def rungs_down(spectrum: Spectrum[Array]) -> Array:
    """By how much the block must be shortened, where it lost the small exponents or left the floating range."""
    digits = -math.log(jnp.finfo(spectrum.x.dtype).eps)
    share = jnp.where(jnp.isfinite(spectrum.plain).all(axis=0), spectrum.spread / digits, 1)
    escaped = ~jnp.isfinite(spectrum.x).all(axis=0)
    return first_that_holds([(escaped, 0), (share > _FAR_TOO_WIDE, 2), (share > _TOO_WIDE, 1)], 0)


def measure(batch: Batch, kernel: Kernel, arrays: tuple[object, ...], level: np.ndarray, **counts: int) -> Any:
    """Run `kernel`, and again with shorter blocks where its result asks for some `rungs`.

    `level` says which block length each cell needed last time, and is updated in place.
    """
    result = None
    blocks = _blocks(batch)
    for rung, block in enumerate(blocks):
        cells = np.flatnonzero(level == rung)
        if len(cells) == len(batch):
            result = found = batch.run(kernel, *arrays, block=block, **counts)
        elif len(cells):
            found = batch.take(cells).run(kernel, *take(arrays, cells), block=block, **counts)
            if result is None:
                result = take(found, np.zeros(len(batch), int))
            put(result, cells, found)
        else:
            continue
        if found.rungs.any():
            level[cells] = np.minimum(rung + found.rungs, len(blocks) - 1)
    return result


def _blocks(batch: Batch) -> tuple[int, ...]:
    blocks = _FRAME_BLOCKS if len(batch.prepared.totals.free) > CLOSED_FORM else _VOLUME_BLOCKS
    return blocks[batch.target.dtype]


class PlainRun(NamedTuple, Generic[Arr]):
    x: Arr
    negative: Arr


def plain_run(bind: Binding, start: Array, x: Array, *, steps: Array) -> PlainRun[Array]:
    end, floor = skip_steps(bind.step, state_of(x), steps)
    return PlainRun(as_array(end), went_negative(as_array(floor), start, bind.system.infected))


def run_plainly(batch: Batch, x: np.ndarray, steps: int) -> PlainRun[np.ndarray]:
    """Follow orbits whose exponents are not wanted."""
    return batch.run(plain_run, batch.start, x, steps=steps)


class Exponents(NamedTuple, Generic[Arr]):
    values: Arr  # NaN for an orbit that diverges
    x: Arr
    rungs: Arr


def exponents(bind: Binding, start: Array, x: Array, **counts: Array) -> Exponents[Array]:
    found = spectrum_only(bind.step, x, norm_units(jnp.abs(start)), levelled=False, **counts)
    diverged = ~jnp.isfinite(found.x).all(axis=0) | running_away(found, reference_size(bind, start))
    values = jnp.where(diverged, jnp.nan, best_estimate(found.plain, found.weighted, counts["steps"]))
    return Exponents(values, found.x, rungs_down(found))


def exponents_only(batch: Batch, budget: Budget) -> np.ndarray:
    """The spectrum over exactly the budget's steps, with no classification."""
    level = np.zeros(len(batch), np.uint8)
    x = batch.start
    skip = budget.transient
    if len(x) > CLOSED_FORM and skip >= _TRIAL_STEPS:
        # So the long run is seldom made twice.
        x = measure(batch, exponents, (batch.start, x), level, skip=skip - _TRIAL_STEPS, steps=_TRIAL_STEPS).x
        skip = 0
    found = measure(batch, exponents, (batch.start, x), level, skip=skip, steps=budget.steps).values
    recover_exponents(batch, found, level > 0, x, np.abs(batch.start), skip=skip, steps=budget.steps)
    return found
