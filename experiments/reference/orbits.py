"""Where a long orbit ends, by plain iteration in double precision."""

import math
import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from experiments.reference.maps import Map

ROUNDS = 20
ROUND_STEPS = 5000
LONGEST_PERIOD = 500
EXPONENT_STEPS = 50_000
# The states here are below 100, and these maps square a large one, so no orbit comes back from this far.
ESCAPE = 1e12
# A return this close is a cycle: it is just above rounding, and far below a curve's nearest return.
RETURN = 1e-12
# An orbit that spirals in returns better after several steps than after one, so the period is read more loosely.
SAME_POINT = 1e-7
# Well above the weighted mean's error on a curve, and well below the -1e-4 of a cycle that is slow to settle.
ZERO_EXPONENT = 1e-6
# The estimate for a chaotic orbit is only good to about this, so a smaller one is left undecided.
CHAOTIC_EXPONENT = 2e-3
# An imaginary part this small carries a tangent vector, and its square is lost in the real part's rounding.
COMPLEX_STEP = 1e-30
# A state that dies out loses its digits below the smallest normal float, and its sign with them.
UNDERFLOW = sys.float_info.min


@dataclass(frozen=True)
class Fate:
    """`negative` is whether a state of a bounded orbit was ever below zero. `end` is the last point."""

    name: str
    negative: bool
    end: Sequence[float]

    def __str__(self) -> str:
        if self.negative:
            return f"{self.name} (goes negative)"
        return self.name


def cycle_name(path: Sequence[Sequence[float]]) -> str | None:
    gaps = [math.dist(path[-1], path[-1 - lag]) for lag in range(1, LONGEST_PERIOD + 1)]
    if min(gaps) > RETURN:
        return None
    period = next(lag for lag, gap in enumerate(gaps, 1) if gap < SAME_POINT)
    if period == 1:
        return "fixed point"
    return f"period {period}"


def largest_exponent(system: Map, x: Sequence[float]) -> float:
    """The weights fade out at both ends, which removes the error of 1/steps that a plain mean has on a curve."""
    p = system.double()
    z = [complex(value, COMPLEX_STEP) for value in x]
    weights = [math.sin(math.pi * k / EXPONENT_STEPS) ** 4 for k in range(EXPONENT_STEPS)]
    total = 0.0
    for weight in weights:
        z = system.equations(p, z)
        growth = math.hypot(*[value.imag for value in z]) / COMPLEX_STEP
        total += weight * math.log(growth)
        z = [complex(value.real, value.imag / growth) for value in z]
    return total / sum(weights)


def follow(system: Map) -> Fate:
    p = system.double()
    x = system.start
    negative = False
    for _ in range(ROUNDS):
        path = []
        for _ in range(ROUND_STEPS):
            x = system.equations(p, x)
            path.append(x)
        # An overflow ends in NaN, which fails this comparison too.
        if not math.hypot(*x) < ESCAPE:
            return Fate("diverges", False, x)
        negative = negative or min(map(min, path)) < -UNDERFLOW
        if name := cycle_name(path):
            return Fate(name, negative, x)
    exponent = largest_exponent(system, x)
    if exponent > CHAOTIC_EXPONENT:
        return Fate("chaos", negative, x)
    if abs(exponent) < ZERO_EXPONENT:
        return Fate("invariant curve", negative, x)
    return Fate("undecided", negative, x)


def fates(system: Map, name: str, values: Iterable[float]) -> dict[float, str]:
    """The attractor at each value of one parameter."""
    return {value: follow(system.at(**{name: value})).name for value in values}
