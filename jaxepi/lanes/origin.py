"""Slopes at an empty population, where standard incidence has a limit for each direction and a clamp has a tie."""

from __future__ import annotations

from types import ModuleType
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxepi.core.arrays import Arr, uneven
from jaxepi.core.states import as_array, state_of
from jaxepi.core.tolerances import HAIR_POWER
from jaxepi.lanes.maps import LaneMap, choose_tree, iterate, settle

_LEAN = 1e-3  # the least state beside the largest, in a direction that is tried
_FINEST_POWER = 0.3  # of the smallest number: a hair whose cube does not underflow, and at which I^1.1 is flat
_SAME_POWER = 0.5  # of eps: slopes that are one, beside the largest
_NO_SLOPE_POWER = 1.25  # of eps: a slope that is only the hair's own
_STINT = 512  # steps, in which a dying orbit usually finds its direction
_MOST_STINTS = 16  # an orbit that still shrinks after so many has underflowed, or nearly
_STEADY = 1e-4  # what a further step may change the slopes by, relatively
_RISING = 1e-5  # a step: a slower rise changes little in all the stints


def may_lack_slope(f: LaneMap, like: Array) -> Array:
    """Whether the map has a clamp, or is 0/0 at the origin."""
    if f.clamped:
        return jnp.ones_like(like[0], bool)
    return jnp.isnan(as_array(f.at(jnp.int32(0)).step(state_of(jnp.zeros_like(like))))).any(axis=0)


def two_sides(like: Array | np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Points a hair inside the feasible corner, in which each state takes its turn to be the larger."""
    limits = np.finfo(like.dtype)
    hair = min(float(limits.eps) ** HAIR_POWER, float(limits.tiny) ** _FINEST_POWER)
    rising = (hair * np.geomspace(_LEAN, 1, len(like))).astype(like.dtype)
    return rising, rising[::-1]


def common_slope(a: Arr, b: Arr, xp: ModuleType = jnp) -> Arr:
    """The Jacobian at the origin, from those at its two sides. An entry in which they differ is NaN."""
    eps = float(np.finfo(a.dtype).eps)
    same = abs(a - b) <= eps**_SAME_POWER * abs(a).max(axis=(0, 1))
    return xp.where(xp.minimum(abs(a), abs(b)) < eps**_NO_SLOPE_POWER, 0, a) + xp.where(same, 0, np.nan)


class Stretch(NamedTuple):
    x: Array
    slope: Array  # along one fixed direction
    steady: Array  # the last step left that as it was
    drifts: Array  # some state's share is rising, however small it still is
    growth: Array  # e-folds in the last stint


def last_stretch(f: LaneMap, x: Array, dying: Array) -> Stretch:
    """Follow the lanes that are `dying`, held a hair from the origin, until they keep to a line or the time is up."""
    hair = float(jnp.finfo(x.dtype).eps) ** HAIR_POWER
    nudge = state_of(jnp.zeros_like(x) + uneven(len(x)).astype(x.dtype)[:, None])

    def size(y: Array) -> Array:
        return jnp.abs(y).sum(axis=0)

    def advance(old: Stretch) -> Stretch:
        y, slope = map(as_array, jax.jvp(f.step, (state_of(old.x),), (nudge,)))
        steady = size(slope - old.slope) <= _STEADY * size(slope)
        held = jnp.where(size(y) > 0, y / size(y) * hair, old.x)
        drifts = (jnp.abs(held) > (1 + _RISING) * jnp.abs(old.x)).any(axis=0)
        return Stretch(held, slope, steady, drifts, old.growth + jnp.log(size(y) / hair))

    def busy(stretch: Stretch) -> Array:
        return stretch.drifts | ~stretch.steady

    def stint(old: Stretch) -> Stretch:
        return choose_tree(busy(old), iterate(_STINT, advance, old._replace(growth=jnp.zeros_like(old.growth))), old)

    start = Stretch(jnp.where(dying, x / size(x) * hair, x), x, ~dying, dying, jnp.zeros_like(x[0]))
    return settle(_MOST_STINTS, busy, stint, start)
