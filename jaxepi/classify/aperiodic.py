"""The rules for an invariant curve, for chaos and for a repelling cycle. Each compares two successive windows.

They are functions of numbers alone, and run no kernel.
"""

from __future__ import annotations

import operator
from dataclasses import dataclass, field
from functools import reduce

import numpy as np

from jaxepi.classify.doubts import Doubt
from jaxepi.classify.periodic import is_rounding, tight
from jaxepi.classify.schedule import Round
from jaxepi.classify.summary import Summary
from jaxepi.classify.thresholds import CHAOS, CURVE, STATE, TRAP, ChaosRule, CurveRule
from jaxepi.core.angles import Angles
from jaxepi.core.caching import Once

# For each thing that could be in doubt, the cells in which it is not. A verdict needs them all.
Checks = dict[Doubt, np.ndarray]


def passed(checks: Checks) -> np.ndarray:
    return reduce(operator.and_, checks.values())


@dataclass(frozen=True)
class Evidence:
    """Arrays with the cells last."""

    now: Summary
    before: Summary
    x: np.ndarray  # the state at the end
    peak: np.ndarray  # the most that each state has ever been
    turn: Round
    eps: float
    angles: Angles = field(default_factory=Angles)

    @Once
    def width(self) -> np.ndarray:
        return self.now.high - self.now.low

    @Once
    def moved(self) -> np.ndarray:
        """How far the ends of each state's range have moved."""
        return np.maximum(np.abs(self.now.high - self.before.high), np.abs(self.now.low - self.before.low))

    @Once
    def noise(self) -> np.ndarray:
        return STATE.noise_ulps * self.eps * self.now.size

    @Once
    def growth(self) -> np.ndarray:
        return self.now.weighted * self.turn.steps

    @Once
    def closed(self) -> np.ndarray:
        return self.now.gap < tight(self.eps)

    @Once
    def fading(self) -> np.ndarray:
        size = self.now.size
        return ((size < STATE.fading * self.before.size) & (size < STATE.faded * self.peak)) | (size == 0)

    @Once
    def vanished(self) -> np.ndarray:
        ends_low = np.abs(self.x) <= self.eps**STATE.vanished_power * self.peak
        stays_low = self.now.size <= self.eps**STATE.vanishing_power * self.peak
        return self.fading & ((ends_low & stays_low) | self.turn.last)

    @Once
    def negligible(self) -> np.ndarray:
        size = self.now.size
        return self.vanished | (is_rounding(size, self.peak, self.eps) & (size <= STATE.regrowth * self.before.size))

    def in_every_state(self, holds: np.ndarray) -> np.ndarray:
        return (self.negligible | holds).all(axis=0)

    @Once
    def drift(self) -> np.ndarray:
        return self.angles.drift(self.now.mean - self.before.mean)

    def means_agree(self, share: float) -> np.ndarray:
        return self.in_every_state(self.drift <= share * self.width + self.noise)


def on_repelling_cycle(evidence: Evidence) -> np.ndarray:
    return evidence.closed & (evidence.growth > TRAP.growth) & evidence.in_every_state(evidence.moved <= evidence.noise)


def curve_checks(evidence: Evidence, has_room: bool, rule: CurveRule = CURVE) -> Checks:
    """A continuous map of a line has no room for an invariant curve, only for long cycles and their limit."""
    steps = evidence.turn.steps
    slack = np.sqrt(steps / rule.window)
    earlier_growth = evidence.before.weighted * steps
    still = (np.abs(evidence.growth) < rule.growth * slack) & (np.abs(earlier_growth) < rule.earlier_growth * slack)
    sheared = _sheared(evidence, rule)
    return {
        Doubt.no_cycle: ~evidence.closed,
        Doubt.no_room: np.full(len(still), has_room),
        Doubt.range_moves: evidence.in_every_state(evidence.moved <= rule.moved * evidence.width + evidence.noise),
        Doubt.phase_creeps: _gone_round(evidence, rule),
        Doubt.means_drift: evidence.means_agree(rule.drift * slack**2) | sheared,
        Doubt.not_neutral: still | sheared,
    }


def _sheared(evidence: Evidence, rule: CurveRule) -> np.ndarray:
    growth = evidence.growth
    steps = evidence.turn.steps
    conservative = evidence.now.second * steps > -rule.most_shear
    exact = evidence.means_agree(rule.exact_drift) & (growth > 0) & (growth < rule.most_shear)
    # Means converge slowly near a resonance, but linear growth gives the same e-folds in windows of any length.
    earlier_growth = evidence.before.weighted * evidence.before.steps
    linear = np.abs(growth - rule.shear) + np.abs(earlier_growth - rule.shear) < rule.shear_spread
    resonant = (steps >= rule.long_window) & linear & evidence.means_agree(rule.shear_drift)
    return conservative & (exact | resonant)


def _gone_round(evidence: Evidence, rule: CurveRule) -> np.ndarray:
    """Near a resonance the phase creeps, and may yet lock."""
    steps = evidence.turn.steps
    still = evidence.negligible | (evidence.width <= evidence.noise)
    extent = np.where(still, 0, evidence.width / evidence.now.size).sum(axis=0)
    return (extent > 0) & ((evidence.now.gap * steps > extent) | (steps >= rule.long_window))


def chaos_checks(evidence: Evidence, proven: np.ndarray, rule: ChaosRule = CHAOS) -> Checks:
    """`proven` are the cells that have had a long run, which neither settled nor escaped."""
    now = evidence.now
    before = evidence.before
    in_both = np.minimum(now.plain, before.plain) * evidence.turn.steps > rule.growth

    def beyond_climb(window: Summary) -> np.ndarray:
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


def first_doubt(evidence: Evidence, curve: Checks, chaos: Checks) -> np.ndarray:
    """The first check that fails, of the verdict that the growth of tangents points to."""

    def first_failed(checks: Checks, otherwise: Doubt) -> np.ndarray:
        return np.select([~holds for holds in checks.values()], list(checks), otherwise)

    return np.select(
        [np.isnan(evidence.before.steps), evidence.growth > CURVE.most_shear, evidence.growth < -CURVE.most_shear],
        [Doubt.one_window, first_failed(chaos, Doubt.unproven), Doubt.no_cycle],
        first_failed(curve, Doubt.may_close),
    )
