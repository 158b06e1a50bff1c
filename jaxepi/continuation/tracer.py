"""Follow the bifurcation curves in a plane, and record their codimension-2 points."""

from __future__ import annotations

from collections import deque
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jaxepi.continuation.branches import halving_stop, same_solution
from jaxepi.continuation.codim2 import Meeting, cosine, is_neutral_saddle, meetings, split_multipliers, unfolds
from jaxepi.continuation.coefficients import next_coefficient
from jaxepi.continuation.corrector import Node, at_least_point, correct
from jaxepi.continuation.criticality import criticality, reported
from jaxepi.continuation.paths import ENDLESS, FIRST_STEP, STALLED, Path, Stop, both_ways
from jaxepi.continuation.problems import CriticalProblem
from jaxepi.continuation.region import Region
from jaxepi.core.bifurcations import BifurcationType, curves_through
from jaxepi.core.printing import assignments
from jaxepi.core.tolerances import CRITICAL
from jaxepi.local.derivatives import Local
from jaxepi.results.skeleton import Curve, Point

_MOST_CURVES = 200  # tongues have no end
_SHRUNK = 2e-3  # distance between a cycle's points, in units of the states' sizes, at the tip of a tongue
_BESIDE = 2e-3  # from a codimension-2 point to a start on another curve through it
_NEUTRAL = "ends at a strong resonance"
_SHRINKS = "ends where its cycle shrinks to one of lower period"


class _Mark(NamedTuple):
    """A point of a curve as it is reported."""

    place: float  # among the nodes of its path
    node: Node
    coefficient: float
    verdict: str | None


class Tracer:
    """Follows each curve once, whichever of its points is offered first."""

    def __init__(self, region: Region, typical: np.ndarray) -> None:
        self.local = Local(region.prepared, list(region.ranges))
        self.typical = typical
        self.low, self.high = np.array([region.inset(name) for name in region.ranges]).T
        self.paths: list[tuple[CriticalProblem, Path]] = []
        self.curves: list[Curve] = []
        self.points: list[tuple[Point, np.ndarray]] = []
        self.notes: list[str] = []

    def seed(self, bifurcation: BifurcationType, period: int, z: np.ndarray) -> None:
        problem = CriticalProblem(self.local, period, self.typical, self.low, self.high, bifurcation)
        pending = deque([(problem, correct(problem, z, None))])
        while pending:
            problem, start = pending.popleft()
            if start is None or not self._is_new(problem, start):
                continue
            if len(self.paths) == _MOST_CURVES:
                self.notes.append(
                    f"The search stopped at {_MOST_CURVES} curves. Use a smaller window or a lower period."
                )
                return
            path = both_ways(problem, start, _stopping_rule(problem), FIRST_STEP / period)
            self.paths.append((problem, path))
            for meeting in self._record(problem, path):
                pending.extend(_other_curves(problem, meeting))

    def _is_new(self, problem: CriticalProblem, start: Node) -> bool:
        values = start.z[self.local.n :]
        inside = ((values >= self.low) & (values <= self.high)).all()
        if not inside or (problem.bifurcation.rotates and abs(cosine(start)) >= 1):
            return False
        phases = problem.phases(start.z)
        alike = (
            path
            for other, path in self.paths
            if other.period == problem.period and other.bifurcation is problem.bifurcation
        )
        return problem.is_prime(start.z) and not any(path.holds(phases) for path in alike)

    def _record(self, problem: CriticalProblem, path: Path) -> list[Meeting]:
        verdicts = [criticality(problem, node, problem.bifurcation) for node in path.nodes]
        found, notes = meetings(problem, path, [0.0 if value.vanishes else value.value for value, _ in verdicts])
        self.notes += notes
        marks = [
            _Mark(k, node, value.value, verdict) for k, (node, (value, verdict)) in enumerate(zip(path.nodes, verdicts))
        ]
        for meeting in found:
            self._add_point(problem, meeting)
            marks.append(_mark_at(problem, path, meeting))
        self.curves.append(_curve(problem, sorted(marks, key=lambda mark: mark.place), path.ends))
        for end, node in zip(path.ends, (path.nodes[0], path.nodes[-1])):
            if end in (STALLED, ENDLESS):
                place = assignments(self._params(node), digits=5)
                self.notes.append(f"At {place} a {problem.bifurcation.words} curve of period {problem.period} {end}.")
        return found

    def _params(self, node: Node) -> dict[str, float]:
        return dict(zip(self.local.free, node.z[self.local.n :].tolist()))

    def _add_point(self, problem: CriticalProblem, meeting: Meeting) -> None:
        local = self.local
        period = problem.period
        known = (z for point, z in self.points if (point.type, point.period) == (meeting.type.name, period))
        if any(same_solution(problem, meeting.node.z, z) for z in known):
            return
        node = at_least_point(problem, meeting.node)
        degenerate = meeting.type is problem.bifurcation.degeneracy
        point = Point(
            type=meeting.type.name,
            period=period,
            kind=local.kind(local.cycle(node.z, period)),
            params=self._params(node),
            state=local.named(node.z),
            multipliers=tuple(node.multipliers.tolist()),
            coefficient=next_coefficient(local, node.z, period, problem.bifurcation) if degenerate else None,
        )
        self.points.append((point, node.z))


def _stopping_rule(problem: CriticalProblem) -> Stop:
    halving = halving_stop(problem)

    def stop(a: Node, b: Node) -> str | None:
        if problem.bifurcation.rotates and abs(cosine(b)) > 1:
            return _NEUTRAL
        # The two edges of a tongue meet at its tip, where the cycle shrinks to a point.
        if problem.period > 1 and not problem.is_prime(b.z, _SHRUNK) and problem.is_prime(a.z, _SHRUNK):
            return _SHRINKS
        return halving(a, b) if halving else None

    return stop


def _other_curves(problem: CriticalProblem, meeting: Meeting) -> list[tuple[CriticalProblem, Node | None]]:
    """Starts on each other curve through a point, a little to each side of it."""
    found = []
    crosses = not unfolds(problem, meeting.node)
    for bifurcation in curves_through(meeting.type):
        # A multiplier 1 makes a fold or a crossing, and never both.
        if bifurcation is problem.bifurcation or (bifurcation.multiplier == 1 and bifurcation.crossing != crosses):
            continue
        other = replace(problem, bifurcation=bifurcation)
        if there := correct(other, meeting.node.z, None):
            guesses = there.z + _BESIDE * there.tangent, there.z - _BESIDE * there.tangent
            found += [(other, correct(other, guess, there.tangent)) for guess in guesses]
    return found


def _mark_at(problem: CriticalProblem, path: Path, meeting: Meeting) -> _Mark:
    _, node, k = meeting
    a = path.nodes[k].z
    b = path.nodes[k + 1].z
    share = np.linalg.norm((node.z - a) / problem.scale(a)) / np.linalg.norm((b - a) / problem.scale(a))
    value, verdict = criticality(problem, node, problem.bifurcation)
    return _Mark(k + float(share), node, value.value, "degenerate" if verdict else None)


def _curve(problem: CriticalProblem, marks: list[_Mark], ends: tuple[str, str]) -> Curve:
    bifurcation = problem.bifurcation
    local = problem.local
    if bifurcation.rotates:
        marks = [mark for mark in marks if not is_neutral_saddle(mark.node)]
    nodes = [mark.node for mark in marks]
    values = [mark.coefficient for mark in marks]
    if problem.period > 1:
        values = [criticality(problem, at_least_point(problem, node), bifurcation).coefficient.value for node in nodes]
    others = (split_multipliers(node, bifurcation)[1] for node in nodes)
    return Curve(
        type=bifurcation.name,
        period=problem.period,
        params=dict(zip(local.free, np.array([node.z[local.n :] for node in nodes]).T)),
        coefficient=np.array([reported(value, bifurcation) for value in values]),
        criticality=tuple(mark.verdict for mark in marks),
        kind=tuple(local.kind(local.cycle(node.z, problem.period)) for node in nodes),
        borders_sink=np.array([(np.abs(rest) < 1 + CRITICAL).all() for rest in others]),
        ends=ends,
    )
