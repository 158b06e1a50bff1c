"""How the critical value of a bifurcation moves with each other parameter."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from jaxepi.continuation.borders import find_border
from jaxepi.continuation.branches import Event
from jaxepi.continuation.corrector import RANK_CUTOFF, correct, unit
from jaxepi.continuation.criticality import is_double
from jaxepi.continuation.problems import CriticalProblem
from jaxepi.local import dense

_LEAST_SIZE = 1e-3  # stands in for the size of a parameter that is zero
_CONSISTENT = 1e-6  # the residual of the differentiated system, beside its largest entry
_NO_SHIFT = 1e-11  # in units of the range: rounding
_DIFFERENCE = 1e-5  # of a parameter, relative
_REACHES = 1e-3, 1e-4, 1e-5, 1e-6  # from ever nearer, a border is found again
_PAST_BORDER = 2.3  # reaches; not 2, so that the border is not at a sample


def sensitivity(event: Event, name: str) -> float:
    slope = _smooth_slope(event, name) if event.type.smooth else _border_slope(event, name)
    return slope + 0.0


def in_plane(event: Event, name: str) -> tuple[CriticalProblem, np.ndarray]:
    """The event as a point of a bifurcation curve, in the plane of its own parameter and `name`."""
    problem = event.problem
    local = event.problem.local
    value = {**local.start, **local.params}[name]
    low = np.append(problem.low, value)
    high = np.append(problem.high, value + (abs(value) or _LEAST_SIZE))
    plane = local.changed([*local.free, name])
    return CriticalProblem(plane, problem.period, problem.typical, low, high, event.type), np.append(
        event.node.z, value
    )


def _smooth_slope(event: Event, name: str) -> float:
    """By implicit differentiation of the defining system. NaN if `name` destroys the bifurcation."""
    if event.type.crossing and is_double(event.node, event.type):
        return np.nan
    plane, z = in_plane(event, name)
    scale = plane.scale(z)
    J = plane.linearise(z, scale).jacobian
    if not np.isfinite(J).all():
        return np.nan
    shift = dense.least_squares(J[:, :-1], -J[:, -1], rcond=RANK_CUTOFF)
    if np.abs(J[:, :-1] @ shift + J[:, -1]).max() > _CONSISTENT * np.abs(J).max():
        return np.nan
    return float(shift[-1] * scale[-2] / scale[-1]) if abs(shift[-1]) > _NO_SHIFT else 0.0


def _border_slope(event: Event, name: str) -> float:
    """By central differences, since no equation for the border is known."""
    problem = event.problem
    node = event.node
    local = event.problem.local
    value = local.params[name]
    scale = problem.scale(node.z)
    found = []
    change = _DIFFERENCE * (abs(value) or _LEAST_SIZE)
    heading = unit(node.tangent / scale) * scale
    for moved in (value - change, value + change):
        shifted = replace(problem, local=local.changed(local.free, {name: moved}))
        z = node.z
        for reach in _REACHES:
            start = correct(shifted, z - reach * heading, heading)
            if start is None:
                return np.nan
            beyond = start.z + _PAST_BORDER * reach * unit(start.tangent / scale) * scale
            sides = find_border(shifted, start.z, beyond)
            if not sides:
                return np.nan
            z = sides[0]
        found.append(z[-1])
    shift = found[1] - found[0]
    return float(shift / (2 * change)) if abs(shift) > _NO_SHIFT * scale[-1] else 0.0
