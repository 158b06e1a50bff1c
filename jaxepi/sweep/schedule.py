"""How long orbits are followed: the rounds of a sweep."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from jaxepi.core.errors import whole_number

LONGEST_PERIOD = 65535  # that the layer can hold
_MOST_STEPS = 10**8


class Round(NamedTuple):
    skip: int
    steps: int
    search: int
    may_be_cycle: bool = True
    may_be_curve: bool = True
    may_be_chaos: bool = True
    last: bool = False
    probation: int = 0  # steps that an orbit which looks chaotic, or creeps, then runs for: once, without tangents
    looks_far: bool | None = None


@dataclass(frozen=True)
class Budget:
    """`transient` and `steps` are the least for an orbit that does not settle; if not adaptive, they are exact."""

    transient: int = 0
    steps: int = 0
    adaptive: bool = True
    longest_window: int = 32768
    probation: int = 98304  # chaos is often a long transient
    looks_far: bool | None = None  # on each curve, for a long cycle; by default, if the model may hold a clock

    @classmethod
    def checked(cls, transient: int | None, steps: int | None, adaptive: bool = True) -> Budget:
        usual = (0, 0) if adaptive else (1000, 2000)
        return cls(
            usual[0] if transient is None else whole_number(transient, "transient", 0, _MOST_STEPS),
            usual[1] if steps is None else whole_number(steps, "steps", 1, _MOST_STEPS),
            bool(adaptive),
        )

    def rounds(self) -> list[Round]:
        rounds = self._doubling() if self.adaptive else self._fixed()
        return [turn._replace(looks_far=self.looks_far) for turn in rounds]

    def _fixed(self) -> list[Round]:
        # A verdict compares two windows, so the end of the transient is watched too.
        watched = min(self.transient // 2, self.steps)
        before = [Round(self.transient - watched, watched, 0, False, False, False)] if watched else []
        skip = 0 if watched else self.transient
        return [*before, Round(skip, self.steps, min(max(64, self.steps // 16), 1024), last=True)]

    def _doubling(self) -> list[Round]:
        # Early rounds only catch what settles or escapes quickly, and mostly skip, which costs a third as much.
        early = [(64, 32, 4), (256, 64, 16), (512, 128, 64)]
        rounds = [Round(*counts, may_be_curve=False, may_be_chaos=False) for counts in early]
        done, window, chances = sum(skip + steps for skip, steps, _ in early), 512, 0
        while window <= self.longest_window or chances < 2:
            skip = max(self.transient - done - window, 0) if window >= 1024 else 0
            enough = done + skip >= self.transient and window >= self.steps
            search = min(max(64, window // 32), LONGEST_PERIOD)
            curve, chaos = enough and window >= 1024, enough and window >= 4096
            rounds.append(Round(skip, window, search, True, curve, chaos, probation=self.probation * (window >= 1024)))
            done, window, chances = done + skip + window, 2 * window, chances + rounds[-1].may_be_chaos
        return [*rounds[:-1], rounds[-1]._replace(last=True, probation=0)]
