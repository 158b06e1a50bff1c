"""The rules for an invariant curve, for chaos and for a repelling cycle. Each compares two successive windows.

They are functions of numbers alone, and take no step.
"""

from __future__ import annotations

import operator
from dataclasses import dataclass, field
from functools import reduce

import jax.numpy as jnp
from jax import Array

from jaxepi.classify.doubts import Doubt
from jaxepi.classify.periodic import is_rounding, tight
from jaxepi.classify.schedule import Round
from jaxepi.classify.summary import Summary
from jaxepi.classify.thresholds import CHAOS, CURVE, STATE, TRAP, ChaosRule, CurveRule
from jaxepi.core.angles import Angles
from jaxepi.core.caching import Once
from jaxepi.lanes.maps import first_that_holds
from jaxepi.lanes.rounding import is_underflowing

# For each thing that could be in doubt, the cells in which it is not. A verdict needs them all.
Checks = dict[Doubt, Array]


def passed(checks: Checks) -> Array:
    return reduce(operator.and_, checks.values())


@dataclass(frozen=True)
class Evidence:
    """Arrays with the cells last."""

    now: Summary[Array]
    before: Summary[Array]
    x: Array  # the state at the end
    peak: Array  # the most that each state has ever been
    turn: Round
    eps: float
    angles: Angles = field(default_factory=Angles)

    @Once
    def width(self) -> Array:
        return self.now.high - self.now.low

    @Once
    def moved(self) -> Array:
        """How far the ends of each state's range have moved."""
        return jnp.maximum(jnp.abs(self.now.high - self.before.high), jnp.abs(self.now.low - self.before.low))

    @Once
    def noise(self) -> Array:
        return STATE.noise_ulps * self.eps * self.now.size

    @Once
    def growth(self) -> Array:
        return self.now.weighted * self.turn.steps

    @Once
    def closed(self) -> Array:
        return self.now.gap < tight(self.eps)

    @Once
    def underflowed(self) -> Array:
        """The states that are zero, or have stalled on the way there."""
        size = self.now.size
        return (size == 0) | (is_underflowing(size) & (size <= STATE.regrowth * self.before.size))

    @Once
    def fading(self) -> Array:
        size = self.now.size
        return ((size < STATE.fading * self.before.size) & (size < STATE.faded * self.peak)) | self.underflowed

    @Once
    def stays_low(self) -> Array:
        return self.now.size <= self.eps**STATE.vanishing_power * self.peak

    @Once
    def dwarfed(self) -> Array:
        """By another state. Its own peak says little where chaos passes near a pole, and spikes by many decades."""
        return self.now.size <= STATE.faded * self.now.size.max(axis=0)

    @Once
    def vanished(self) -> Array:
        ends_low = jnp.abs(self.x) <= self.eps**STATE.vanished_power * self.peak
        return self.fading & ((ends_low & self.stays_low) | self.turn.last)

    @Once
    def negligible(self) -> Array:
        size = self.now.size
        return self.vanished | (is_rounding(size, self.peak, self.eps) & (size <= STATE.regrowth * self.before.size))

    def in_every_state(self, holds: Array) -> Array:
        return (self.negligible | holds).all(axis=0)

    @Once
    def drift(self) -> Array:
        return self.angles.drift(self.now.mean - self.before.mean, jnp)

    def means_agree(self, share: float | Array) -> Array:
        return self.in_every_state(self.drift <= share * self.width + self.noise)


def on_repelling_cycle(evidence: Evidence) -> Array:
    return evidence.closed & (evidence.growth > TRAP.growth) & evidence.in_every_state(evidence.moved <= evidence.noise)


def curve_checks(evidence: Evidence, has_room: bool, rule: CurveRule = CURVE) -> Checks:
    """A continuous map of a line has no room for an invariant curve, only for long cycles and their limit."""
    steps = evidence.turn.steps
    slack = jnp.sqrt(evidence.now.steps / rule.window)
    earlier_growth = evidence.before.weighted * steps
    still = (jnp.abs(evidence.growth) < rule.growth * slack) & (jnp.abs(earlier_growth) < rule.earlier_growth * slack)
    sheared = _sheared(evidence, rule)
    return {
        Doubt.no_cycle: ~evidence.closed,
        Doubt.no_room: jnp.full(len(still), has_room),
        Doubt.range_moves: evidence.in_every_state(evidence.moved <= rule.moved * evidence.width + evidence.noise),
        Doubt.phase_creeps: _gone_round(evidence, rule),
        Doubt.means_drift: evidence.means_agree(rule.drift * slack**2) | sheared,
        Doubt.not_neutral: still | sheared,
    }


def _sheared(evidence: Evidence, rule: CurveRule) -> Array:
    growth = evidence.growth
    steps = evidence.turn.steps
    conservative = evidence.now.second * steps > -rule.most_shear
    exact = evidence.means_agree(rule.exact_drift) & (growth > 0) & (growth < rule.most_shear)
    # Means converge slowly near a resonance, but linear growth gives the same e-folds in windows of any length.
    earlier_growth = evidence.before.weighted * evidence.before.steps
    linear = jnp.abs(growth - rule.shear) + jnp.abs(earlier_growth - rule.shear) < rule.shear_spread
    resonant = (steps >= rule.long_window) & linear & evidence.means_agree(rule.shear_drift)
    return conservative & (exact | resonant)


def _gone_round(evidence: Evidence, rule: CurveRule) -> Array:
    """Near a resonance the phase creeps, and may yet lock."""
    steps = evidence.turn.steps
    still = evidence.negligible | (evidence.width <= evidence.noise)
    extent = jnp.where(still, 0, evidence.width / evidence.now.size).sum(axis=0)
    return (extent > 0) & ((evidence.now.gap * steps > extent) | (steps >= rule.long_window))


def chaos_checks(evidence: Evidence, proven: Array, rule: ChaosRule = CHAOS) -> Checks:
    """`proven` are the cells that have had a long run, which neither settled nor escaped."""
    now = evidence.now
    before = evidence.before
    in_both = jnp.minimum(now.plain, before.plain) * evidence.turn.steps > rule.growth

    def beyond_climb(window: Summary[Array]) -> Array:
        # Between two regular outbreaks, tangents grow as the infected do, but no more.
        return window.plain * window.steps > window.climb + rule.beyond_climb

    # Escape to infinity and from a repeller stretch tangents too, but then the range grows as they do.
    spreading = evidence.width > rule.spreading * (before.high - before.low) + evidence.noise
    return {
        Doubt.no_cycle: ~evidence.closed,
        Doubt.brief_growth: in_both & (evidence.growth > rule.weighted_growth),
        Doubt.climb: beyond_climb(now) & beyond_climb(before),
        Doubt.spreading: evidence.in_every_state(~(spreading | evidence.fading)),
        Doubt.unproven: proven,
    }


def first_doubt(evidence: Evidence, curve: Checks, chaos: Checks) -> Array:
    """The first check that fails, of the verdict that the growth of tangents points to."""

    def first_failed(checks: Checks, otherwise: Doubt) -> Array:
        return first_that_holds([(~holds, doubt) for doubt, holds in checks.items()], otherwise)

    cases: list[tuple[Array, int | Array]] = [
        (jnp.isnan(evidence.before.steps), Doubt.one_window),
        (evidence.growth > CURVE.most_shear, first_failed(chaos, Doubt.unproven)),
        (evidence.growth < -CURVE.most_shear, Doubt.no_cycle),
    ]
    return first_that_holds(cases, first_failed(curve, Doubt.may_close))
