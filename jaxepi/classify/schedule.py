"""How long orbits are followed: the rounds of a sweep."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from jaxepi.core.errors import whole_number

LONGEST_PERIOD = 65535  # that the layer can hold
_MOST_STEPS = 10**8  # that a user may ask for; counts are 32-bit integers
# The rest are in steps too.
_FIXED_TRANSIENT = 1000  # unless the user says otherwise
_FIXED_STEPS = 2000  # likewise
# Skip, window and search of the early rounds. They only catch what settles or escapes quickly, and mostly skip, which
# costs a third as much.
_EARLY = (64, 32, 4), (256, 64, 16), (512, 128, 64)
_FIRST_WINDOW = 512  # of those that double
_CURVE_WINDOW = 1024  # the least in which weak locking shows
_CHAOS_WINDOW = 4096  # the least in which a small exponent outgrows shear
_CHAOS_CHANCES = 2  # rounds, since the first may end in probation
_LEAST_SEARCH = 64  # so that every period up to this one is found
_MOST_FIXED_SEARCH = 1024  # so that fixed work stays close to what was asked for
_WINDOWS_TO_A_SEARCH = 32  # a search is so many times shorter than its window, and so costs little
_FIXED_WINDOWS_TO_A_SEARCH = 16  # longer, since there is only one


class Round(NamedTuple):
    skip: int
    steps: int
    search: int
    may_be_cycle: bool = True
    may_be_curve: bool = True
    may_be_chaos: bool = True
    last: bool = False
    probation: int = 0  # steps that an orbit which looks chaotic, or creeps, then runs for: once, without tangents


FLAGS = "may_be_cycle", "may_be_curve", "may_be_chaos", "last"


@dataclass(frozen=True)
class Budget:
    """`transient` and `steps` are the least for an orbit that does not settle; if not adaptive, they are exact."""

    transient: int = 0
    steps: int = 0
    adaptive: bool = True
    longest_window: int = 32768
    probation: int = 98304  # chaos is often a long transient
    looks_far: bool | None = None  # on each curve, for a long cycle; by default, if the model may hold a clock
    exact_exponents: bool = True  # even those that rounding or underflow hides, which takes other kernels

    @classmethod
    def checked(cls, transient: int | None, steps: int | None, adaptive: bool = True) -> Budget:
        usual = (0, 0) if adaptive else (_FIXED_TRANSIENT, _FIXED_STEPS)
        return cls(
            usual[0] if transient is None else whole_number(transient, "transient", 0, _MOST_STEPS),
            usual[1] if steps is None else whole_number(steps, "steps", 1, _MOST_STEPS),
            bool(adaptive),
        )

    def rounds(self) -> list[Round]:
        return self._doubling() if self.adaptive else self._fixed()

    def _fixed(self) -> list[Round]:
        # A verdict compares two windows, so the end of the transient is watched too.
        watched = min(self.transient // 2, self.steps)
        search = min(max(_LEAST_SEARCH, self.steps // _FIXED_WINDOWS_TO_A_SEARCH), _MOST_FIXED_SEARCH)
        if not watched:
            return [Round(self.transient, self.steps, search, last=True)]
        before = Round(self.transient - watched, watched, 0, may_be_cycle=False, may_be_curve=False, may_be_chaos=False)
        return [before, Round(0, self.steps, search, last=True)]

    def _doubling(self) -> list[Round]:
        rounds = [Round(*counts, may_be_curve=False, may_be_chaos=False) for counts in _EARLY]
        window = _FIRST_WINDOW
        while window <= self.longest_window or sum(turn.may_be_chaos for turn in rounds) < _CHAOS_CHANCES:
            rounds.append(self._round(window, done=sum(turn.skip + turn.steps for turn in rounds)))
            window *= 2
        return [*rounds[:-1], rounds[-1]._replace(last=True, probation=0)]

    def _round(self, window: int, done: int) -> Round:
        long = window >= _CURVE_WINDOW
        skip = max(self.transient - done - window, 0) if long else 0
        enough = done + skip >= self.transient and window >= self.steps
        return Round(
            skip=skip,
            steps=window,
            search=min(max(_LEAST_SEARCH, window // _WINDOWS_TO_A_SEARCH), LONGEST_PERIOD),
            may_be_curve=enough and long,
            may_be_chaos=enough and window >= _CHAOS_WINDOW,
            probation=self.probation if long else 0,
        )


# Enough to find cycles, draw attractors and see that an orbit is trapped. No verdict of chaos is reported from it.
GLANCE = Budget(longest_window=_CHAOS_WINDOW, probation=_CHAOS_WINDOW, looks_far=False, exact_exponents=False)
