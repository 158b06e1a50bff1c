"""Points on a solution curve: find one, one between two others, or where a test function vanishes."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.optimize
from numpy.polynomial import polynomial

from jaxepi.analysis import dense
from jaxepi.analysis.problems import Linearised, Problem

_MOST_EXCUSE = 1e3  # a larger Jacobian does not excuse a larger residual
_IN_PLANE = 1e-8  # a part of a unit tangent that is only rounding


class Node(NamedTuple):
    z: np.ndarray
    tangent: np.ndarray  # unscaled
    multipliers: np.ndarray
    linear: Linearised

    def reversed(self) -> Node:
        return self._replace(tangent=-self.tangent)


class Lost(Exception):
    """The corrector failed between two points that it had found."""


def unit(vector: np.ndarray) -> np.ndarray:
    return vector / (np.linalg.norm(vector) or 1.0)


def node_at(problem: Problem, z: np.ndarray, heading: np.ndarray, linear: Linearised | None = None) -> Node:
    scale = problem.scale(z)
    linear = linear or problem.linearise(z, scale)
    tangent = dense.svd(linear.jacobian)[2][-1]
    # A branch inside an invariant plane, such as I = 0, heads along it: a clamp there must not look like a border.
    tangent = np.where((z == 0) & (np.abs(tangent) < _IN_PLANE), 0, tangent)
    tangent = tangent * scale * (1 if tangent @ (heading / scale) >= 0 else -1)
    return Node(z, tangent, problem.local.multipliers(linear.derivative), linear)


def correct(problem: Problem, guess: np.ndarray, heading: np.ndarray | None, most: int = 8) -> Node | None:
    """Newton's method within the plane through `guess` across `heading`; without one, to the nearest solution."""
    z, scale, n = guess, problem.scale(guess), problem.local.n
    normal = np.zeros(len(z)) if heading is None else unit(heading / scale)
    before = np.inf
    for _ in range(most):
        linear = problem.linearise(z, scale)
        if not np.isfinite(linear.jacobian).all() or not np.isfinite(linear.residual).all():
            return None
        system, wanted = np.vstack([linear.jacobian, normal]), np.append(-linear.residual, 0)
        try:
            square = heading is not None and len(system) == len(z)
            step = np.linalg.solve(system, wanted) if square else dense.least_squares(system, wanted, rcond=1e-13)
        except np.linalg.LinAlgError:
            return None
        length, z = np.abs(step).max(), z + step * scale
        # A branch inside an invariant plane, such as I = 0, stays exactly in it.
        z[:n][(np.abs(guess[:n]) < 1e-13 * scale[:n]) & (np.abs(z[:n]) < 1e-11 * scale[:n])] = 0
        # Near a singular point the steps stall at amplified rounding noise.
        if length < 1e-12 or (length < 1e-7 and length > before / 4):
            consistent = np.abs(linear.residual).max() < 1e-9 * np.clip(np.abs(linear.jacobian).max(), 1, _MOST_EXCUSE)
            return node_at(problem, z, scale if heading is None else heading, linear) if consistent else None
        if length > 2:
            return None
        before = length
    return None


def pin(problem: Problem, guess: np.ndarray, axis: int = -1) -> Node | None:
    """Correct `guess` with one of its coordinates fixed."""
    return correct(problem, guess, np.eye(len(guess))[axis], most=12)


def between(problem: Problem, a: Node, b: Node, t: float) -> Node:
    if t in (0, 1):
        return b if t else a
    scale, chord = problem.scale(a.z), b.z - a.z
    length = np.linalg.norm(chord / scale)
    bend_a, bend_b = (unit(node.tangent / scale) * scale * length - chord for node in (a, b))
    found = correct(problem, a.z + t * chord + t * (1 - t) * ((1 - t) * bend_a - t * bend_b), chord, most=12)
    if found is None:
        raise Lost
    return found


def at_least_point(problem: Problem, node: Node) -> Node:
    """The same solution, seen from the point that stands for its cycle."""
    local = problem.local
    steps = local.least_point(local.cycle(node.z, problem.period))
    if not steps:
        return node
    x, derivative = local.first(node.z, steps)
    z = np.concatenate([x, node.z[local.n :]])
    tangent = np.concatenate([derivative @ node.tangent, node.tangent[local.n :]])
    return Node(z, tangent, node.multipliers, problem.linearise(z, problem.scale(z)))


def locate(problem: Problem, a: Node, b: Node, test: Callable[[Node], float]) -> Node:
    """Where `test`, which differs in sign at a and b, is zero."""
    return between(problem, a, b, scipy.optimize.brentq(lambda t: test(between(problem, a, b, t)), 0, 1, xtol=1e-13))


def locate_singular(problem: Problem, a: Node, b: Node, test: Callable[[Node], float]) -> Node:
    """The same where another curve crosses. No corrector works there, so it is interpolated from both sides."""
    offsets = np.array([-2.5, -1.5, -0.5, 0.5, 1.5, 2.5])
    length = float(np.linalg.norm((b.z - a.z) / problem.scale(a.z)))
    t, spacing = test(a) / (test(a) - test(b)), 0.2
    for _ in range(3):
        nodes = [between(problem, a, b, t + spacing * offset) for offset in offsets]
        values = np.array([test(node) for node in nodes])
        if not np.isfinite(values).all() or not values.any():
            raise Lost
        roots = polynomial.polyroots(polynomial.polyfit(offsets, values, 5))
        root = roots[np.abs(roots).argmin()].real
        t, spacing = t + spacing * root, min(spacing, max(spacing / 5, 1e-3 / length))
    z, tangent = (
        polynomial.polyval(root, polynomial.polyfit(offsets, rows, 5)) for rows in zip(*(node[:2] for node in nodes))
    )
    n = problem.local.n
    z[:n][np.abs(z[:n]) < 1e-9 * problem.scale(z)[:n]] = 0
    return node_at(problem, z, tangent)._replace(tangent=tangent)


def passes_through(problem: Problem, nodes: list[Node], points: np.ndarray) -> bool:
    """Whether the curve through `nodes` holds any of `points`, which are rows."""
    if len(nodes) < 2:
        return False
    scale = problem.scale(points[0])
    ends = np.array([node.z for node in nodes])
    chords, offsets = np.diff(ends, axis=0) / scale, problem.apart(points[:, None], ends[:-1]) / scale
    squares = (chords**2).sum(axis=1) + 1e-300
    t = (offsets * chords).sum(axis=2) / squares
    apart = ((offsets - t.clip(0, 1)[..., None] * chords) ** 2).sum(axis=2)
    for i, k in np.argwhere(apart < 0.01 * squares + 1e-14):
        a, b, own = nodes[k], nodes[k + 1], problem.scale(nodes[k].z)
        chord = (b.z - a.z) / own
        try:
            there = between(problem, a, b, float(problem.apart(points[i], a.z) / own @ chord / (chord @ chord)))
        except Lost:
            continue
        offset, along = problem.apart(there.z, points[i]) / own, unit(there.tangent / own)
        if np.abs(offset - (offset @ along) * along).max() < 1e-6:
            return True
    return False
