"""Slopes at an empty population, where standard incidence has a limit for each direction and a clamp has a tie."""

from __future__ import annotations

from types import ModuleType

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxepi.core.arrays import Arr, uneven
from jaxepi.core.states import as_array, state_of
from jaxepi.core.tolerances import HAIR_POWER
from jaxepi.lanes.maps import LaneMap, iterate

_LEAN = 1e-3  # the least state beside the largest, in a direction that is tried
_FINEST_POWER = 0.3  # of the smallest number: a hair whose cube does not underflow, and at which I^1.1 is flat
_SAME_POWER = 0.5  # of eps: slopes that are one, beside the largest
_NO_SLOPE_POWER = 1.25  # of eps: a slope that is only the hair's own
_TURNING_STEPS = 512  # in which a dying orbit finds its direction
_STEADY = 1e-4  # what a further step may change the slopes by, beside the largest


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


def last_stretch(f: LaneMap, x: Array, dying: Array) -> Array:
    """For the lanes that are `dying`, a point a hair from the origin, on the line along which their orbit ends.

    It is NaN if the orbit keeps turning and the slopes change with it.
    """
    hair = float(jnp.finfo(x.dtype).eps) ** HAIR_POWER

    def held(y: Array, otherwise: Array) -> Array:
        size = jnp.abs(y).max(axis=0)
        return jnp.where(dying & (size > 0), y / size * hair, otherwise)

    def look(seen: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        y, _, slope = seen
        image, now = jax.jvp(f.step, (state_of(y),), (state_of(jnp.zeros_like(y) + nudge),))
        return held(as_array(image), y), slope, as_array(now)

    nudge = uneven(len(x)).astype(x.dtype)[:, None]
    end, before, now = iterate(jnp.where(dying.any(), _TURNING_STEPS, 0), look, (held(x, x), x, x))
    steady = jnp.abs(now - before).max(axis=0) <= _STEADY * jnp.abs(now).max(axis=0)
    return jnp.where(steady | ~dying, end, jnp.nan)
