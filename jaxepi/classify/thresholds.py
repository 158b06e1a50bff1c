"""Every threshold that a verdict rests on. Changing one changes verdicts.

Growth is counted in e-folds over a window, and each state is measured against itself, so nothing depends on units.
A `_power` is one of eps, the spacing of floating-point numbers at 1, and `_ulps` are multiples of it.
"""

from __future__ import annotations

from dataclasses import dataclass

from jaxepi.lanes.tangents import CLEAR_GROWTH


@dataclass(frozen=True)
class EscapeRule:
    """An orbit that leaves the finite numbers, or is about to."""

    huge: float = 1e12  # times every number in the model: no attractor lies so far out
    growing: float = 1e3  # times its size at the start of the last window
    collapsed_power: float = 4  # of the peak: a population this small has underflowed, or soon will
    blown_up: float = 1e6  # times the peak: it grew again after touching zero, so it did diverge
    extinct: float = 1e-12  # infection as a share of its peak, when the rest escapes


@dataclass(frozen=True)
class CycleRule:
    """The evidence for a fixed point or a cycle."""

    near: float = 2e-3  # a return this close, relative to the states, is worth Newton's method
    contraction: float = 1  # e-folds that such a window must show
    last_contraction: float = 0.3  # and the last one, after which there is no other chance
    solved_power: float = 0.55  # the Newton step that may be left, as a share of the state's scale
    vanishing_power: float = 0.35  # what the next Newton step leaves of a state that is heading for zero
    transient: float = 1e3  # a window's range beside the cycle's: beyond it, every tolerance is too loose
    trough: float = 1e5  # a cycle's size beside its present point: beyond it, that point is not resolved
    linear_range: float = 0.02  # distance from the cycle, as a share of the scale
    mismatch: float = 0.5  # of the orbit's exponent and the cycle's, relative, within that range
    slow_mismatch: float = 0.2  # the same for an orbit that is still far off
    tail: float = 1.5  # times the geometric tail of what it has just travelled, that it may be off by
    captured: float = 1e-6  # distance within which no rate need be compared, if a lap contracts by an e-fold
    attracts_power: float = 0.4  # e-folds a lap, the least that is contraction and not rounding
    neutral_power: float = 0.45  # e-folds a lap, the most growth that is rounding
    resolved_power: float = 0.5  # the relative error that rounding may leave in a multiplier
    trials: int = 3  # of a hidden multiplier, past three states; with two, rounding would agree once in fifty times
    repeats: float = 0.03  # e-folds by which they may differ, as they do in a chain of stages with equal rates
    nothing_power: float = 0.5  # of a vector, after a step: where rounding decides so little, it counts as nothing
    underflow_power: float = 4  # a largest multiplier, below which a lap's product cannot be trusted
    dying_power: float = 2  # of the peak: a population that is next to nothing
    steady: float = 10  # times, that a dying state may bounce back by


@dataclass(frozen=True)
class StateRule:
    """States that take no part in a verdict, since they have died out or are only rounding."""

    noise_ulps: float = 500  # by which a range or a mean may move through rounding
    rounding_ulps: float = 50  # of the other states or its own past: a state that is no more than their rounding
    fading: float = 0.25  # its size beside that in the window before
    faded: float = 1e-3  # and beside its peak
    vanished_power: float = 0.75  # its last value beside its peak
    vanishing_power: float = 0.4  # its size in the window beside its peak
    regrowth: float = 2  # times a window: a tiny state that grows so is an infection about to return


@dataclass(frozen=True)
class CurveRule:
    """The evidence for an invariant curve."""

    window: int = 1024  # steps at which the next three hold; longer ones resolve weaker locking, and may err more
    drift: float = 1e-3  # change of a mean between windows, as a share of the state's range
    growth: float = 0.02  # e-folds in this window
    earlier_growth: float = 0.5  # e-folds in the one before
    moved: float = 0.02  # change of a range's ends, as a share of it: windows can agree on the mean of a slow drift
    long_window: int = 16384  # steps; a phase that creeps, or chaos that sticks to an island, can mislead for less
    # In a conservative map, shear makes tangents grow linearly.
    exact_drift: float = 1e-7  # as `drift`; its means converge this well away from resonances
    most_shear: float = 3  # e-folds a window, either way
    shear: float = 2.19  # e-folds that the weighted average finds where a length grows as t: the mean of weight / t
    shear_spread: float = 0.5  # e-folds by which two windows may together differ from that
    shear_drift: float = 1e-4  # as `drift`, near a resonance


@dataclass(frozen=True)
class ChaosRule:
    """The evidence for chaos."""

    growth: float = CLEAR_GROWTH  # e-folds in each of two windows, by the plain average
    weighted_growth: float = CLEAR_GROWTH / 2  # in the last, by the weighted one, which is noisier
    beyond_climb: float = 3  # e-folds; shear and alignment add less to the climb out of a trough
    spreading: float = 30  # times a window, that a range grows by on the way from a repeller or to infinity
    deep: float = 1e-5  # a trough, as a share of the peak, from which the plain average is biased


@dataclass(frozen=True)
class TrapRule:
    """The evidence that an orbit sits on a set that repels."""

    growth: float = 1e-6  # e-folds a window on an exact cycle: more than rounding
    steps: int = 4096  # the least over which a nudge is followed
    nudge_growth: float = 3  # e-folds; the exponent 0 of a conserved total gives less


@dataclass(frozen=True)
class ProbationRule:
    """Which orbits get a long run without tangents, since they may be in a transient."""

    growth: float = CLEAR_GROWTH / 4  # e-folds: it may turn out chaotic
    creep_window: int = 8192  # steps, by which an ordinary orbit has settled
    least_seasons: int = 8192  # that it lasts, in a model with a season
    creep: float = 10  # its closest return times the steps: it moves by less than that many scales a window


@dataclass(frozen=True)
class LongCycleRule:
    """Whether what seems a curve is a long cycle along a neutral direction."""

    single_search: int = 4096  # steps in single precision, where a longer search would close every curve
    moving_power: float = 0.25  # the least range of a clock, as a share of its scale
    died_out: float = 30  # e-folds of contraction in a window, after which no transient is left
    neutral: float = 0.1  # e-folds in a long window, within which a direction is neutral


ESCAPE = EscapeRule()
CYCLE = CycleRule()
STATE = StateRule()
CURVE = CurveRule()
CHAOS = ChaosRule()
TRAP = TrapRule()
PROBATION = ProbationRule()
LONG_CYCLE = LongCycleRule()
