"""All branches of equilibria and cycles along one parameter, and the points where their stability changes."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from jaxepi.analysis import continuation, dense
from jaxepi.analysis.continuation import Path, both_ways, one_way, outside
from jaxepi.analysis.corrector import Lost, Node, correct, locate, locate_singular, pin, unit
from jaxepi.analysis.problems import Problem

_MOST_BRANCHES = 300
_MOST_CROSSING_STATES = 3
_CRITICAL = 1e-6  # how near the critical value a located multiplier must be


class Event(NamedTuple):
    type: str
    problem: Problem
    node: Node
    before: Node
    after: Node


def halving_stop(problem: Problem) -> continuation.Stop | None:
    """A doubled cycle that shrinks onto its parent would pass through it and retrace itself."""
    if problem.period % 2:
        return None
    n = problem.local.n

    def split(node: Node) -> np.ndarray:
        return (problem.local.first(node.z, problem.period // 2)[0] - node.z[:n]) / problem.typical

    def stop(a: Node, b: Node) -> str | None:
        before, after = split(a), split(b)
        # The short way round an angle also turns over at half a turn.
        near = (np.abs(after[problem.local.angles.rows]) < 0.25).all()
        return continuation.HALVED if near and unit(before) @ unit(after) < -0.5 else None

    return stop


def searchable(path: Path) -> list[tuple[int, Node, Node]]:
    """The smooth stretches, less any that passes through a parent cycle."""
    skipped = {k for k, end in zip((0, len(path.nodes) - 2), path.ends) if end == continuation.HALVED}
    return [stretch for stretch in path.stretches() if stretch[0] not in skipped]


def _crossing(problem: Problem, a: Node, b: Node, kind: str, rank: int) -> Node:
    """Where the modulus of this rank is 1."""
    level = max(1.0, min(abs(a.multipliers[rank]), abs(b.multipliers[rank])))

    def excess(node: Node) -> float:
        return abs(node.multipliers[rank]) - level

    def determinant(node: Node) -> float:
        return np.prod((-1 if kind == "flip" else 1) - node.multipliers).real

    # A sorted modulus has corners where another multiplier is near, and is flat where the map keeps areas.
    test = determinant if kind != "neimark_sacker" and determinant(a) * determinant(b) < 0 else excess
    node = _branch_point(problem, a, b, test) if kind == "transcritical" else locate(problem, a, b, test)
    if not (problem.holds(node.z) and is_critical(node.multipliers, kind)):
        raise Lost
    return node


def _branch_point(problem: Problem, a: Node, b: Node, test: Callable[[Node], float]) -> Node:
    """Branches mostly cross where a state passes zero, which is a clean test even if several multipliers are near 1."""
    crossing = np.flatnonzero((a.z * b.z < 0)[: problem.local.n])
    found = []
    for each in [test, *(lambda node, i=i: node.z[i] for i in crossing[:_MOST_CROSSING_STATES])]:
        with suppress(Lost):
            found.append(locate_singular(problem, a, b, each))
    if not found:
        raise Lost
    return min(found, key=lambda node: np.abs(node.multipliers - 1).min())


def is_critical(multipliers: np.ndarray, kind: str) -> bool:
    """Whether these multipliers are those of a bifurcation of this kind."""
    if kind == "neimark_sacker":
        return bool((np.abs(np.abs(multipliers[multipliers.imag != 0]) - 1) < _CRITICAL).any())
    distances = np.sort(np.abs(multipliers - (-1 if kind == "flip" else 1)))
    # Rounding parts a double multiplier by its square root.
    return bool(distances[0] < _CRITICAL or (len(distances) > 1 and distances[1] ** 2 < _CRITICAL**1.5))


@dataclass
class Network:
    """Branches grow from seeds, and from the flips and branch points of other branches."""

    equilibria: Problem
    max_period: int
    paths: list[Path] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    troubles: list[str] = field(default_factory=list)
    limits: list[str] = field(default_factory=list)  # what was left out on purpose

    def seed(self, z: np.ndarray, period: int = 1) -> None:
        problem = replace(self.equilibria, period=period)
        pending = deque([(problem, pin(problem, z), 0.0)])
        while pending:
            problem, start, offset = pending.popleft()
            if start is None or not problem.is_prime(start.z) or self._known(problem, start):
                continue
            if len(self.paths) == _MOST_BRANCHES:
                self.troubles.append(
                    f"The search stopped at {_MOST_BRANCHES} branches. Use a narrower range or a lower period."
                )
                return
            stop = halving_stop(problem)
            path = (
                one_way(problem, start, stop, offset)
                if offset
                else both_ways(problem, start, stop, 0.005 / problem.period)
            )
            self.paths.append(path)
            if (
                np.ptp([node.z[-1] for node in path.nodes]) < 1e-12 * (problem.high - problem.low)[0]
                and len(path.nodes) > 20
            ):
                path.ends = (continuation.UPRIGHT,) * 2
                continue
            for event in self._events(path):
                self.events.append(event)
                pending.extend(self._offspring(event))
            for end, pair in zip(path.ends, (path.nodes[:2], path.nodes[-2:])):
                if end == continuation.HALVED:
                    parent = replace(problem, period=problem.period // 2)
                    pending.append((parent, pin(parent, (pair[0].z + pair[1].z) / 2), 0.0))

    def _known(self, problem: Problem, start: Node) -> bool:
        phases = problem.phases(start.z)
        return any(path.holds(phases) for path in self.paths if path.problem.period == problem.period)

    def _events(self, path: Path) -> list[Event]:
        problem, found = path.problem, []
        for k, a, b in searchable(path):
            change = outside(b) - outside(a)
            if not change.sum():
                continue
            # The sorted moduli are continuous, and every local bifurcation takes one of them through 1.
            rank = min(outside(a).sum(), outside(b).sum())
            kind = ("fold", "flip", "neimark_sacker")[int(np.abs(change * [1, 1, 0.9]).argmax())]
            kind = "transcritical" if kind == "fold" and a.tangent[-1] * b.tangent[-1] > 0 else kind
            try:
                node = _crossing(problem, a, b, kind, rank)
            except (Lost, np.linalg.LinAlgError):
                if {problem.local.kind(end.z[: problem.local.n]) for end in (a, b)} == {"infeasible"}:
                    continue
                place = f"{problem.local.free[0]} = {a.z[-1]:.7g} and {b.z[-1]:.7g}"
                self.troubles.append(
                    f"A branch of period {problem.period} changes stability between {place}, "
                    "at a point that was not located."
                )
                continue
            found.append(Event(kind, problem, node, path.nodes[k], b))
        for k in sorted(k for k in path.borders if problem.holds(path.nodes[k].z)):
            found.append(Event("border_collision", problem, path.nodes[k], path.nodes[k], path.nodes[k + 1]))
        return [
            event
            for event in found
            if problem.is_prime(event.node.z, 1e-6 if event.type == "border_collision" else 1e-9)
        ]

    def _offspring(self, event: Event) -> list[tuple[Problem, Node | None, float]]:
        problem, node, n = event.problem, event.node, event.problem.local.n
        scale = problem.scale(node.z)
        if event.type == "transcritical":
            plane, along = dense.svd(node.linear.jacobian)[2][-2:], unit(node.tangent / scale)
            across = unit(plane[1] * (plane[0] @ along) - plane[0] * (plane[1] @ along)) * scale
            return [(problem, correct(problem, node.z + side * across, across, most=20), 0.0) for side in (1e-3, -1e-3)]
        if event.type != "flip" or 2 * problem.period > self.max_period:
            return []
        doubled = replace(problem, period=2 * problem.period)
        across = np.append(dense.svd(node.linear.jacobian[:, :n] + 2 * np.eye(n))[2][-1], 0) * scale
        for offset in (3e-3, 3e-4, 3e-5, 3e-6):
            start = correct(doubled, node.z + offset * across, across, most=12)
            if (
                start is not None
                and np.abs(start.multipliers - 1).min() < 0.05
                and doubled.is_prime(start.z, offset / 10)
            ):
                return [(doubled, start, offset)]
        self.troubles.append(
            f"The cycle of period {doubled.period} born at {problem.local.free[0]} = {node.z[-1]:.7g} was not found."
        )
        return []

    def distinct_events(self) -> list[Event]:
        """Each once, though two branches meet at a transcritical point, in order of the parameter."""
        kept: list[Event] = []
        # Of the two, a branch that lies in a plane such as I = 0 is the more exact.
        for event in sorted(self.events, key=lambda e: np.count_nonzero(e.after.z)):
            twins = (
                other for other in kept if (other.type, other.problem.period) == (event.type, event.problem.period)
            )
            if not any(same_solution(event.problem, event.node.z, other.node.z) for other in twins):
                kept.append(event)
        return sorted(kept, key=lambda e: e.node.z[-1])


def same_solution(problem: Problem, z: np.ndarray, other: np.ndarray) -> bool:
    scale, n = problem.scale(z), problem.local.n
    if np.abs((z - other) / scale)[n:].max() > 1e-6:
        return False
    return bool(np.abs(problem.apart(problem.phases(z), other) / scale).max(axis=1).min() < 1e-5)
