"""The classes that cells fall into. The numbers are those stored in atlas files."""

from __future__ import annotations

from enum import IntEnum


class _Named(IntEnum):
    """An atlas holds a class as a number and any other result as a name, so a member equals both."""

    def __eq__(self, other: object) -> bool:
        return self.name == other if isinstance(other, str) else super().__eq__(other)

    def __ne__(self, other: object) -> bool:
        return self.name != other if isinstance(other, str) else super().__ne__(other)

    def __hash__(self) -> int:
        return int(self)


class Regime(_Named):
    """Where an orbit ends up: `atlas["regime"] == Regime.chaotic`, or `result.attractor.regime == Regime.chaotic`."""

    undecided = 0
    fixed_point = 1
    periodic = 2
    quasiperiodic = 3
    chaotic = 4
    diverged = 5


class Stability(_Named):
    """Of an equilibrium or a cycle, in an atlas or any other result. `none` says that no equilibrium was found."""

    none = 0
    sink = 1
    saddle = 2
    source = 3
    nonhyperbolic = 4
