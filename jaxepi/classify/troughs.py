"""Find the exponents that came out as minus infinity only because a step into a deep trough underflowed."""

from __future__ import annotations

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxepi.backends.batch import Batch, take
from jaxepi.backends.protocol import Binding
from jaxepi.core.states import State, are_many, as_array, state_of
from jaxepi.lanes.maps import LaneMap, identity, iterate, lesser
from jaxepi.lanes.tangents import best_estimate
from jaxepi.lanes.window import norm_units, spectrum_only

_STEEP_POWER = 0.2  # of the smallest number: above this slope, not even the square of an area underflows


def least_slope(bind: Binding, x: Array, *, skip: Array, steps: Array) -> Array:
    """The kernel that finds the smallest entry of the window's Jacobians, other than 0."""
    f = bind.step

    def advance(g: LaneMap, both: tuple[State, Array]) -> tuple[State, Array]:
        point, least = both
        y, images = g.push(point, identity(f.size, least))
        sizes = jnp.abs(as_array(images))
        return y, lesser(least, jnp.where(sizes > 0, sizes, 1).min(axis=(0, 1)))

    entry = iterate(skip, f.step, state_of(x))
    return iterate(steps, lambda both: f.through(advance, both), (entry, jnp.ones_like(x[0])))[1]


def levelled_exponents(bind: Binding, x: Array, peak: Array, *, skip: Array, steps: Array) -> Array:
    block = jnp.ones_like(steps)
    found = spectrum_only(bind.step, x, norm_units(peak), skip=skip, steps=steps, block=block, levelled=True)
    return best_estimate(found.plain, found.weighted, steps)


def recover_exponents(
    batch: Batch, exponents: np.ndarray, chosen: np.ndarray, x: np.ndarray, peak: np.ndarray, **counts: int
) -> None:
    """Mend the `chosen` cells' `exponents` in place. They were measured from `x`, by `skip` and `steps`."""
    cells = np.flatnonzero(chosen & (exponents[-1] == -np.inf))
    if not len(cells) or are_many(x):
        return
    least = batch.take(cells).run(least_slope, take(x, cells), **counts)
    cells = cells[least < np.finfo(batch.target.dtype).tiny ** _STEEP_POWER]
    if len(cells):
        found = batch.take(cells).in_float64().run(levelled_exponents, *take((x, peak), cells), **counts)
        old = exponents[:, cells]
        exponents[:, cells] = np.minimum.accumulate(np.where(old == -np.inf, found, old))
