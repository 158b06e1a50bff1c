"""The exponents of a cycle: from its plain product of Jacobians, and by a slower way where rounding hides some."""

from __future__ import annotations

import math
from collections.abc import Callable
from types import ModuleType
from typing import Generic, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxepi.backends.protocol import Binding
from jaxepi.classify.thresholds import CYCLE
from jaxepi.core.arrays import Arr, uneven
from jaxepi.core.tolerances import EPS
from jaxepi.lanes.graded import graded_lap, log_moduli
from jaxepi.lanes.invariants import log_products
from jaxepi.lanes.maps import LaneMap, repeat, row_numbers, total
from jaxepi.lanes.matrices import CLOSED_FORM, descending
from jaxepi.lanes.origin import last_stretch
from jaxepi.lanes.polish import Polished
from jaxepi.lanes.tangents import Volumes


class Hidden(NamedTuple, Generic[Arr]):
    x: Arr  # on the cycle, as Newton's method left it
    missing: Arr  # how many of the last exponents are only the window's estimates
    zeros: Arr  # as in `Polished`
    dying: Arr  # the orbit ends at an origin that may have no Jacobian; `x` is then on the orbit, and all are missing


def read_exponents(f: LaneMap, cycle: Polished[Array], lag: Array, measured: Array) -> tuple[Array, Hidden[Array]]:
    """The exponents, and which are hidden. `measured` stands in for those, but for the largest only on underflow."""
    eps = float(jnp.finfo(measured.dtype).eps)
    moduli = cycle.multipliers[: len(measured)]
    in_range = ~(moduli[0] <= eps**CYCLE.underflow_power)
    resolved = clear_of_rounding(moduli, cycle.skew, eps, by_cubic=f.size == CLOSED_FORM) & in_range
    exponents = jnp.log(moduli) / lag
    if f.size <= CLOSED_FORM:
        # The volume is exact, so it makes the last exponent as good as the others.
        last = jnp.where(cycle.log_volume == -jnp.inf, -jnp.inf, cycle.log_volume / lag - sum(exponents[:-1]))
        exponents = jnp.stack([*exponents[:-1], jnp.stack([*exponents[-2:-1], last]).min(axis=0)])
        # A volume of 0 may have underflowed or cancelled, unless it is a single slope.
        last_stands = resolved[-2] & (last != -jnp.inf) if f.size > 1 else jnp.ones_like(in_range)
        resolved = jnp.stack([*resolved[:-1], last_stands])
    else:
        # One step cannot underflow as a product can, so its zeros, such as those of delays, are true.
        only_zeros = (resolved | (row_numbers(moduli) >= f.size - cycle.zeros)).all(axis=0)
        resolved |= only_zeros & in_range & (lag * f.substeps == 1)
    trusted = resolved | ((row_numbers(moduli) == 0) & in_range)
    missing = total((~resolved).astype(lag.dtype))
    return jnp.where(trusted, exponents, measured), Hidden(cycle.x, missing, cycle.zeros, jnp.zeros_like(in_range))


def clear_of_rounding(moduli: Arr, skew: Arr, eps: float, by_cubic: bool = False, xp: ModuleType = jnp) -> Arr:
    """Which of a product's multipliers stand. So does one that is not finite, since no other way would find it."""
    shares = moduli / xp.maximum(skew, moduli[0])
    # Rounding moves a cubic's coefficients, and so a root by that over its distances to both the others.
    clearance = shares[0] * shares ** (2 if by_cubic else 1)
    return ~(clearance <= eps ** (1 - CYCLE.resolved_power))


class Uncovered(NamedTuple, Generic[Arr]):
    exponents: Arr
    recovers: Arr  # a population that seemed to die out would grow again


def all_exponents(
    bind: Binding, hidden: Hidden[Array], exponents: Array, period: Array, scale: Array
) -> Uncovered[Array]:
    """The kernel that replaces the hidden ones, in double precision."""
    if not bind.system.infected:
        return Uncovered(_completed(bind, hidden, exponents, period, scale), jnp.zeros_like(hidden.dying))
    end = last_stretch(bind.step, hidden.x, hidden.dying)
    found = jnp.where(end.steady, _completed(bind, hidden._replace(x=end.x), exponents, period, scale), jnp.nan)
    return Uncovered(found, hidden.dying & (jnp.where(end.steady, found[0], end.growth) > 0))


def _completed(bind: Binding, hidden: Hidden[Array], exponents: Array, period: Array, scale: Array) -> Array:
    f = bind.step
    known = len(exponents) - hidden.missing

    def by_invariants(raised: Array | None) -> Array:
        return descending(Volumes.exponents(log_products(f, hidden.x, period, raised)) / period)

    def by_iteration(k: Array) -> Array:
        units = scale * jnp.exp(k * jnp.log(uneven(len(scale))))[:, None]
        return descending(log_moduli(graded_lap(f, hidden.x, period, units), exponents * period, known)) / period

    if f.size > CLOSED_FORM:
        found = _confirmed(*_extremes(CYCLE.trials, by_iteration, exponents), period, known, f.size - hidden.zeros)
    elif bind.program.piecewise:
        # One piece can truly flatten a direction, as min(S, beta*S*I) does where it infects all.
        found = by_invariants(None)
    else:
        found = _confirmed(*_extremes(2, lambda k: by_invariants(k > 0), exponents), period, known, f.size)
    stands = row_numbers(exponents) < known
    return jnp.where(stands, exponents, jnp.minimum(found, jnp.where(stands, exponents, jnp.inf).min(axis=0)))


def _extremes(trials: int, trial: Callable[[Array], Array], like: Array) -> tuple[Array, Array]:
    def widen(k: Array, ends: tuple[Array, Array]) -> tuple[Array, Array]:
        found = trial(k)
        return jnp.minimum(ends[0], found), jnp.maximum(ends[1], found)

    unbounded = jnp.full_like(like, jnp.inf)
    return repeat(trials, widen, (unbounded, -unbounded))


def _confirmed(low: Array, high: Array, period: Array, known: Array, nonzero: Array | int) -> Array:
    """Exponents that were found in several ways, which round differently, from the least and greatest findings.

    Where those differ, that exponent and the lower ones are only rounding: -inf if next to nothing is left, else NaN.
    """
    number = row_numbers(low)
    differs = ~((high - low) * period < CYCLE.repeats) & (number >= known)
    agrees = number < jnp.where(differs, number, len(low)).min(axis=0)
    flattened = ~agrees & (high < CYCLE.nothing_power * math.log(EPS))
    # A zero in the plain product is a true one, unless it has underflowed.
    flattened |= (number >= nonzero) & ~(agrees & (high * period < math.log(EPS)))
    return jnp.where(flattened, -jnp.inf, jnp.where(agrees, (low + high) / 2, jnp.nan))
