"""The rules that can leave an orbit undecided, and what each means to a reader."""

from __future__ import annotations

from enum import IntEnum, auto


class Doubt(IntEnum):
    none = 0
    trapped = auto()
    collapsed = auto()
    one_window = auto()
    no_cycle = auto()
    brief_growth = auto()
    climb = auto()
    spreading = auto()
    unproven = auto()
    no_room = auto()
    range_moves = auto()
    phase_creeps = auto()
    means_drift = auto()
    not_neutral = auto()
    may_close = auto()
    trough = auto()


REASONS = {
    Doubt.trapped: "it sits on a set that repels",
    Doubt.collapsed: "the population fell below the smallest number and then met 0/0",
    Doubt.one_window: "a verdict compares two windows of steps, and there was only one",
    Doubt.no_cycle: "it contracts, or comes back to itself, but no cycle that attracts it was confirmed",
    Doubt.brief_growth: "nearby orbits part, but not clearly in both of the last two windows",
    Doubt.climb: "nearby orbits part, but no faster than a state climbs out of a trough",
    Doubt.spreading: "nearby orbits part, but the range of a state is still growing or fading",
    Doubt.unproven: "it looks chaotic, but has not run long enough to rule out a transient",
    Doubt.no_room: "its exponent is near 0, but a smooth map of one state has no invariant curve",
    Doubt.range_moves: "its exponent is near 0, but the range of a state is still changing",
    Doubt.phase_creeps: "its exponent is near 0, but its phase has not gone right round, and may yet lock",
    Doubt.means_drift: "its exponent is near 0, but the mean of a state is still drifting",
    Doubt.not_neutral: "its exponent is small, but not small enough for an invariant curve",
    Doubt.may_close: "one state repeats exactly while the others still settle, so it may become a long cycle",
    Doubt.trough: "the population is next to nothing, but would grow again",
}
