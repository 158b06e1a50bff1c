"""Whether what is born at a bifurcation is stable."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from jaxepi.continuation.coefficients import Coefficient, coefficient
from jaxepi.continuation.corrector import Node
from jaxepi.continuation.problems import Problem
from jaxepi.core.bifurcations import FOLD, BifurcationType
from jaxepi.core.tolerances import CRITICAL, DOUBLY_CRITICAL
from jaxepi.lanes.normal_forms import critical_vectors

_PARTED_EVENLY = DOUBLY_CRITICAL**1.5  # rounding parts a double multiplier evenly to both sides, to within this
_STRONG = 4  # the highest order of a strong resonance
_REAL_LAST = 1e-4  # added to a real multiplier's distance from the circle, so that a pair is preferred
_PART_OF_VECTOR = 1e-9  # an entry of a unit vector that is more than rounding


def resonance(multipliers: np.ndarray, within: float) -> int | None:
    """The order, up to 4, of the root of unity that the critical pair is near."""
    pair = multipliers[multipliers.imag >= 0]
    critical = pair[np.argmin(np.abs(np.abs(pair) - 1) + np.where(pair.imag == 0, _REAL_LAST, 0))]
    return next((k for k in range(1, _STRONG + 1) if abs(critical**k - 1) < within), None)


def is_double(node: Node, bifurcation: BifurcationType) -> bool:
    """Whether two real multipliers are critical together, as always in a planar map that keeps areas."""
    if bifurcation.multiplier is None or len(node.multipliers) == 1:
        return False
    nearest, second = np.sort(np.abs(node.multipliers - bifurcation.multiplier))[:2]
    return bool(second < DOUBLY_CRITICAL and second - nearest < _PARTED_EVENLY)


class Criticality(NamedTuple):
    coefficient: Coefficient
    verdict: str | None


def criticality(problem: Problem, node: Node, bifurcation: BifurcationType) -> Criticality:
    size = max(np.abs(node.z[: problem.local.n]).max(), problem.typical.max())
    found = coefficient(problem.local, node.z, problem.period, bifurcation, size)
    if is_double(node, bifurcation):
        return Criticality(Coefficient(np.nan, True), "degenerate")
    if found.vanishes or (bifurcation.rotates and resonance(node.multipliers, CRITICAL)):
        return Criticality(found, "degenerate")
    # With q pointing into positive infection, a < 0 is the forward case of Castillo-Chavez and Song (2004).
    sign = -_inward(problem, node) if bifurcation.crossing else bifurcation.supercritical_sign
    if not sign:
        return Criticality(found, None)
    return Criticality(found, "supercritical" if sign * found.value > 0 else "subcritical")


def reported(value: float, bifurcation: BifurcationType) -> float:
    """A coefficient, without a sign that is only that of an eigenvector."""
    return value if bifurcation.supercritical_sign else abs(value)


def _inward(problem: Problem, node: Node) -> int:
    """The sign that turns the critical vector into an invasion by absent infection; 0 if it is none."""
    local = problem.local
    # The very matrix that the coefficient used, since the sign of an eigenvector is arbitrary.
    q = critical_vectors(local.first(node.z, problem.period)[1][:, : local.n], FOLD, np)[1].real
    parts = np.array([q[i] for i in local.infected if node.z[i] == 0 and abs(q[i]) > _PART_OF_VECTOR])
    return int(np.sign(parts[0])) if len(parts) and abs(np.sign(parts).sum()) == len(parts) else 0
