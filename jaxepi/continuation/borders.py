"""Borders of a piecewise smooth map, found from its derivatives alone, and the way a branch goes on across one."""

from __future__ import annotations

import numpy as np

from jaxepi.continuation.corrector import Node, correct, node_at, unit
from jaxepi.continuation.problems import Problem

# Lengths are in units of the problem's `scale`.
_ORDER = 4  # of the differences, which remove the smooth part
_MOST_ZOOMS = 30  # each is fourfold, so rounding ends them sooner
_OUTLIER = 10  # times the third smallest difference, which a jump cannot have touched
_LEAST_JUMP = 1e-8  # beside the largest value or derivative
_NEARLY_LARGEST = 0.9  # a jump gives two equal differences, and the first is taken
_HAIR_APART = 1e-12  # nearer, the samples between two points would be rounding
_CONTINUOUS = 1e-7  # the residual beyond a border, above which the map itself jumps
_FIRST_STEP = 1e-7  # beyond it
_SAME_BRANCH = 1e-6  # the furthest that the corrector may then go


def find_border(problem: Problem, a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """Two points, a hair apart, either side of where the iterate or its derivative jumps between a and b.

    Fourth differences remove the smooth part. An outlier among them that survives every zoom is a jump.
    """
    scale = problem.scale(a)
    local = problem.local
    weights = np.append(1, scale) / scale[: local.n, None]
    for _ in range(_MOST_ZOOMS):
        samples = (local.along(a, b, problem.period) * weights).reshape(local.LINE, -1)
        if not np.isfinite(samples).all():
            return None
        roughness = np.abs(np.diff(samples, _ORDER, axis=0)).max(axis=1)
        if roughness.max() < _OUTLIER * np.sort(roughness)[2] + _LEAST_JUMP * max(np.abs(samples).max(), 1):
            return None
        if np.abs((b - a) / scale).max() < _HAIR_APART:
            break
        first = int(np.argmax(roughness >= _NEARLY_LARGEST * roughness.max()))
        a, b = np.linspace(a, b, local.LINE)[[first, first + _ORDER]]
    return a, b


def cross_border(problem: Problem, near: np.ndarray, far: np.ndarray, heading: np.ndarray) -> Node | None:
    """The first point of the branch beyond the border, where it may turn back. None if it ends there."""
    scale = problem.scale(near)
    before = node_at(problem, near, heading)
    after = node_at(problem, far, heading)
    if np.abs(after.linear.residual).max() > _CONTINUOUS * max(np.abs(after.linear.jacobian).max(), 1):
        return None
    for tangent in (after.tangent, -after.tangent):
        found = correct(problem, far + _FIRST_STEP * unit(tangent / scale) * scale, tangent)
        if found is not None and np.abs((found.z - far) / scale).max() < _SAME_BRANCH:
            to_before, to_after = (
                np.abs(found.linear.jacobian - side.linear.jacobian).max() for side in (before, after)
            )
            if to_after < to_before:
                return found
    return None
