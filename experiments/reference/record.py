"""One paper's entries, each judged against what the paper prints."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from decimal import Decimal

import mpmath
import numpy as np
from mpmath import matrix, mpf

from experiments.reference.local import ZERO, Point, equilibrium, flip_coefficient, neimark_sacker_coefficient
from experiments.reference.maps import Formula, Map, Real, exact, under_hybrid_control
from experiments.reference.orbits import follow

# As many as a float is sure to keep.
STORED_DIGITS = 15
# The papers compute in double precision, so a printed digit past the twelfth is their rounding error.
PRINTED_NOISE = 1e-12

Values = Real | matrix | Iterable[Real]


def flat(values: Values) -> list[Real]:
    """A matrix is read row by row."""
    if isinstance(values, int | float | mpf):
        return [values]
    return list(values)


def stored(value: Real) -> float:
    if isinstance(value, int):
        return value
    return float(mpmath.nstr(mpmath.chop(value, ZERO), STORED_DIGITS))


def is_printed_as(value: Real, text: str) -> bool:
    """Whether `text` is `value`, rounded or cut off at its last digit. A whole number must be exact."""
    printed = mpf(text)
    error = mpmath.chop(exact(value) - printed, ZERO)
    if "." not in text:
        return error == 0
    if abs(error) <= PRINTED_NOISE * max(abs(printed), 1):
        return True
    unit = mpf(10) ** Decimal(text).as_tuple().exponent
    rounded = abs(error) <= unit / 2 + ZERO
    cut_off = error * printed >= 0 and abs(error) < unit - ZERO
    return rounded or cut_off


def criticality(supercritical: bool) -> str:
    if supercritical:
        return "supercritical"
    return "subcritical"


@dataclass
class Record:
    statements: list[dict[str, str | bool | list[float]]] = field(default_factory=list)
    regions: list[tuple[str, bool | str]] = field(default_factory=list)
    attractors: list[dict[str, str | dict[str, Real] | dict[float, str]]] = field(default_factory=list)

    def claim(self, place: str, quantity: str, agrees: bool, values: Values = (), says: str = "") -> None:
        """`says` is text that the script's own account of its result must contain."""
        entry: dict[str, str | bool | list[float]] = {"place": place, "quantity": quantity, "agrees": agrees}
        if numbers := flat(values):
            entry["values"] = [stored(value) for value in numbers]
        if says:
            entry["says"] = says
        self.statements.append(entry)

    def number(self, place: str, quantity: str, printed: str, values: Values) -> None:
        """`printed` holds the paper's numbers, between spaces. It is text because its digits set the tolerance."""
        numbers = [mpmath.chop(value, ZERO) for value in flat(values)]
        matches = [is_printed_as(value, text) for value, text in zip(numbers, printed.split(), strict=True)]
        self.claim(place, quantity, all(matches), numbers)

    def stability(self, place: str, quantity: str, printed: str, system: Map, formula: Formula) -> None:
        radius = equilibrium(system, formula).radius
        self.claim(place, quantity, (radius < 1) == (printed == "stable"), radius, f"orbit: {follow(system)}")

    def stabilised(self, place: str, point: Point, sigma: float) -> None:
        """The claim that hybrid control makes the endemic point stable."""
        radius = Point(under_hybrid_control(point.system, sigma), point.x).radius
        self.claim(place, f"endemic point, sigma = {sigma}", radius < 1, radius)

    def attractor(self, place: str, quantity: str, printed: str, system: Map) -> None:
        fate = follow(system)
        self.claim(place, quantity, fate.name == printed, says=str(fate))

    def flip(self, place: str, printed: str, point: Point) -> None:
        c = flip_coefficient(point)
        found = criticality(c > 0)
        self.claim(place, "criticality of the flip", found == printed, c, found)

    def neimark_sacker(self, place: str, printed: str, point: Point) -> None:
        d = neimark_sacker_coefficient(point)
        found = criticality(d < 0)
        self.claim(place, "criticality of the Neimark-Sacker bifurcation", found == printed, d, found)

    def region(self, place: str, holds: np.ndarray, where: np.ndarray | None = None) -> None:
        """Whether the conclusion `holds` at every sample that meets the hypothesis `where`."""
        if where is not None:
            holds = holds[where]
        if holds.size:
            self.regions.append((place, bool(holds.all())))
        else:
            self.regions.append((place, "untested"))

    def line(self, system: Map, parameter: str, fates: dict[float, str]) -> None:
        """The attractors along one parameter, from the start that jaxepi's model of that name has."""
        others = {name: value for name, value in system.params.items() if name != parameter}
        self.attractors.append({"model": system.name, "set": others, "parameter": parameter, "fates": fates})
