"""What kind of bifurcation a located point is, and how it moves with the other parameters."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from jaxepi.analysis import dense
from jaxepi.analysis.borders import find_border
from jaxepi.analysis.branches import Event
from jaxepi.analysis.coefficients import Coefficient, coefficient
from jaxepi.analysis.continuation import outside
from jaxepi.analysis.continuous import Continuous, continuous_verdict, is_spurious
from jaxepi.analysis.corrector import Node, at_least_point, correct, unit
from jaxepi.analysis.local import Local
from jaxepi.analysis.problems import CriticalProblem, Problem
from jaxepi.kernels._normal_forms import critical_vectors

_DOUBLE = 1e-5  # rounding parts a double multiplier by less, and evenly to both sides


@dataclass(frozen=True, eq=False)
class Bifurcation:
    """`transversality` is the slope of the critical multiplier's modulus along the branch (at a fold, |p . df/da|).

    `side` says where the new cycle, curve or equilibria lie: "above" or "below" the critical value.
    `direction` is "forward" or "backward" where infection invades at a transcritical point.
    """

    type: str
    period: int
    kind: str | None
    params: dict[str, float]
    state: dict[str, float]
    multipliers: tuple[complex, ...]
    coefficient: float | None
    criticality: str | None
    transversality: float | None
    side: str | None
    direction: str | None
    sensitivity: dict[str, float]
    continuous: Continuous | None
    warnings: tuple[str, ...]


def resonance(multipliers: np.ndarray, within: float) -> int | None:
    """The order, up to 4, of the root of unity that the critical pair is near."""
    pair = multipliers[multipliers.imag >= 0]
    critical = pair[np.argmin(np.abs(np.abs(pair) - 1) + 1e-4 * (pair.imag == 0))]
    return next((k for k in range(1, 5) if abs(critical**k - 1) < within), None)


def _is_double(node: Node, kind: str) -> bool:
    """Whether two multipliers are critical together, as always in a planar map that keeps areas."""
    distances = np.abs(node.multipliers - (-1 if kind == "flip" else 1))
    return bool((distances < _DOUBLE).sum() > 1 and abs(np.sort(distances)[1] - distances.min()) < _DOUBLE**1.5)


def criticality(problem: Problem, node: Node, kind: str) -> tuple[Coefficient, str | None]:
    n = problem.local.n
    size = max(np.abs(node.z[:n]).max(), problem.typical.max())
    found = coefficient(problem.local, node.z, problem.period, "fold" if kind == "transcritical" else kind, size)
    if kind != "neimark_sacker" and _is_double(node, kind):
        return Coefficient(np.nan, True), "degenerate"
    if found.vanishes or (kind == "neimark_sacker" and resonance(node.multipliers, 1e-6)):
        return found, "degenerate"
    if kind in ("flip", "neimark_sacker"):
        return found, "supercritical" if (found.value > 0) == (kind == "flip") else "subcritical"
    # With q pointing into positive infection, a < 0 is the forward case of Castillo-Chavez and Song (2004).
    inward = _inward(problem, node) if kind == "transcritical" else 0
    return found, None if not inward else "supercritical" if found.value * inward < 0 else "subcritical"


def _inward(problem: Problem, node: Node) -> int:
    """The sign that turns the critical vector into an invasion by absent infection; 0 if it is none."""
    local = problem.local
    # The very matrix that the coefficient used, since the sign of an eigenvector is arbitrary.
    q = critical_vectors(local.first(node.z, problem.period)[1][:, : local.n], "fold", np)[1].real
    parts = np.array([q[i] for i in local.infected if node.z[i] == 0 and abs(q[i]) > 1e-9])
    return int(np.sign(parts[0])) if len(parts) and abs(np.sign(parts).sum()) == len(parts) else 0


def describe(event: Event) -> Bifurcation:
    # A coefficient's size depends on the point of the cycle, which must not depend on where its branch was met.
    crossing, event = event, event._replace(node=at_least_point(event.problem, event.node))
    problem, node, kind = event.problem, event.node, event.type
    local, period = problem.local, problem.period
    details: dict[str, Any] = dict.fromkeys(["coefficient", "criticality", "transversality", "side", "direction"])
    warnings = []
    if kind == "border_collision":
        if event.before.tangent[-1] * event.after.tangent[-1] < 0:
            details["side"] = "below" if (event.before.tangent[-1] > 0) else "above"
        sinks = [not outside(side).sum() for side in (event.before, event.after)]
        warnings += ["Stability changes at the border, where the multipliers jump."] * (sinks[0] != sinks[1])
    else:
        details |= _smooth_details(event)
        if kind == "neimark_sacker" and (order := resonance(node.multipliers, 0.05)):
            where = "At" if resonance(node.multipliers, 1e-6) else "Near"
            warnings.append(
                f"{where} the strong 1:{order} resonance: an invariant curve, if there is one, is short-lived."
            )
        if kind != "neimark_sacker" and _is_double(node, kind):
            warnings.append("Two multipliers are critical at once, so the usual normal form does not apply.")
        elif kind == "transcritical" and details["criticality"] == "degenerate":
            warnings.append("The quadratic term vanishes, as at a pitchfork.")
        if (np.abs(node.multipliers) > 1 + 1e-6).any():
            warnings.append("Another multiplier is outside the unit circle, so what is born here is unstable.")
    if period == 1 and is_spurious(local, node.z):
        warnings.append("This fixed point is an artefact of the scheme: the differential equation does not rest there.")
    moved = _border_slope if kind == "border_collision" else _smooth_slope
    at_rest = period == 1 and kind in ("flip", "neimark_sacker")
    return Bifurcation(
        type=kind,
        period=period,
        kind=local.kind(local.cycle(node.z, period)),
        params={local.free[0]: float(node.z[-1])},
        state=local.named(node.z),
        multipliers=tuple(node.multipliers.tolist()),
        sensitivity={name: moved(crossing, name) + 0.0 for name in local.model.params if name not in local.free},
        continuous=continuous_verdict(local, node.z, False) if at_rest else None,
        warnings=tuple(warnings),
        **details,
    )


def _in_plane(event: Event, name: str) -> tuple[CriticalProblem, np.ndarray]:
    """The event as a point of a bifurcation curve, in the plane of its own parameter and `name`."""
    problem, local = event.problem, event.problem.local
    value = {**local.model.state, **local.model.params}[name]
    low, high = np.append(problem.low, value), np.append(problem.high, value + (abs(value) or 1e-3))
    plane = Local(local.prepared, [*local.free, name], local.model)
    return CriticalProblem(plane, problem.period, problem.typical, low, high, event.type), np.append(
        event.node.z, value
    )


def _smooth_details(event: Event) -> dict[str, Any]:
    problem, node, kind, n = event.problem, event.node, event.type, event.problem.local.n
    found, verdict = criticality(problem, node, kind)
    details = {
        "coefficient": found.value if kind in ("flip", "neimark_sacker") else abs(found.value),
        "criticality": verdict,
    }
    if np.isnan(found.value):
        return details
    # Any plane will do, and shares its compiled kernel with the sensitivities.
    plane, z = _in_plane(event, next(name for name in problem.local.model.state if name not in problem.local.free))
    _, derivative, hessian = plane.local.second(z, problem.period)
    value, q, p = critical_vectors(derivative[:, :n], "fold" if kind == "transcritical" else kind, np)
    if kind == "fold":
        slope, sign = abs(p @ derivative[:, n]), -event.before.tangent[-1]
    else:
        slope = (p @ (hessian[:, :n, : n + 1] @ (node.tangent / node.tangent[-1])) @ q / value).real
        if kind == "transcritical" and verdict in ("supercritical", "subcritical"):
            details["direction"] = "forward" if verdict == "supercritical" else "backward"
            invading = np.abs(q[problem.local.infected]) * (node.z[problem.local.infected] == 0)
            arriving = np.abs(node.tangent / problem.scale(node.z))[problem.local.infected][invading.argmax()] > 1e-6
            # Seen from the branch that carries the invader, the multiplier moves the other way.
            slope = -slope if arriving else slope
        sign = slope * {"supercritical": 1, "subcritical": -1}.get(str(verdict), 0)
    return details | {"transversality": float(slope), "side": "above" if sign > 0 else "below" if sign < 0 else None}


def _smooth_slope(event: Event, name: str) -> float:
    """By implicit differentiation of the defining system. NaN if `name` destroys the bifurcation."""
    if event.type == "transcritical" and _is_double(event.node, event.type):
        return np.nan
    plane, z = _in_plane(event, name)
    scale = plane.scale(z)
    J = plane.linearise(z, scale).jacobian
    if not np.isfinite(J).all():
        return np.nan
    shift = dense.least_squares(J[:, :-1], -J[:, -1], rcond=1e-13)
    if np.abs(J[:, :-1] @ shift + J[:, -1]).max() > 1e-6 * np.abs(J).max():
        return np.nan
    return float(shift[-1] * scale[-2] / scale[-1]) * (abs(shift[-1]) > 1e-11)


def _border_slope(event: Event, name: str) -> float:
    """By central differences, since no equation for the border is known."""
    problem, node, local = event.problem, event.node, event.problem.local
    value, scale, found = local.model.params[name], problem.scale(node.z), []
    change, heading = 1e-5 * (abs(value) or 1e-3), unit(node.tangent / scale) * scale
    for moved in (value - change, value + change):
        shifted = replace(problem, local=Local(local.prepared, local.free, local.model.set({name: moved})))
        z = node.z
        for reach in (1e-3, 1e-4, 1e-5, 1e-6):
            start = correct(shifted, z - reach * heading, heading)
            sides = start and find_border(shifted, start.z, start.z + 2.3 * reach * unit(start.tangent / scale) * scale)
            if not sides:
                return np.nan
            z = sides[0]
        found.append(z[-1])
    shift = found[1] - found[0]
    return float(shift / (2 * change)) * (abs(shift) > 1e-11 * scale[-1])
