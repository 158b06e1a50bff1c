"""Bifurcation curves and codimension-2 points in a plane of two parameters."""

from __future__ import annotations

from collections import deque
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from jaxepi.analysis import codim2, continuation, dense
from jaxepi.analysis.bifurcations import criticality
from jaxepi.analysis.branches import halving_stop, same_solution
from jaxepi.analysis.coefficients import compiled_forms, next_coefficient
from jaxepi.analysis.continuation import Path
from jaxepi.analysis.corrector import Node, at_least_point, correct
from jaxepi.analysis.local import Local, precompile
from jaxepi.analysis.problems import CriticalProblem
from jaxepi.analysis.scan import scan_line
from jaxepi.analysis.seeds import SEED_PLACES, Window, open_window, sampled_equilibria
from jaxepi.analysis.texts import curves_text
from jaxepi.core.errors import whole_number
from jaxepi.core.model import Model
from jaxepi.core.printing import Printable, assignments, words
from jaxepi.core.skeleton import Curve, Point
from jaxepi.sweep.batch import take
from jaxepi.sweep.inspection import float64_on_cpu

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_CURVES = 200
_NEUTRAL = "ends at a strong resonance"
# The curves that pass through each kind of point.
_THROUGH = {
    "R1": ("fold", "neimark_sacker"),
    "R2": ("flip", "neimark_sacker"),
    "fold_flip": ("fold", "flip"),
    "fold_ns": ("fold", "neimark_sacker"),
    "flip_ns": ("flip", "neimark_sacker"),
}


@dataclass(frozen=True, eq=False, repr=False)
class Curves(Printable):
    model: Model = field(metadata={"json": False})
    ranges: dict[str, tuple[float, float]]
    curves: tuple[Curve, ...]
    points: tuple[Point, ...]
    notes: tuple[str, ...]

    def plot(self, *, ax: Axes | None = None) -> Figure:
        """The curves, solid where supercritical and dashed where subcritical, with the points labelled."""
        from jaxepi.plot.curves import draw_curves

        return draw_curves(self, ax)

    def __str__(self) -> str:
        return curves_text(self)


def curves(model: Model, ranges: Mapping[str, tuple[float, float]], *, max_period: int = 1) -> Curves:
    """The fold, transcritical, flip and Neimark-Sacker curves in a window, and the codimension-2 points on them.

    Curves are seeded by scans along nine lines in each direction, and from the points of other curves. A closed
    curve that fits between the lines can be missed. With `max_period` above 1, cycles are included.
    """
    max_period = whole_number(max_period, "max_period", 1, 256)
    window = open_window(model, ranges, (2,))
    (a, b), program, count = window.ranges, window.prepared.program, len(SEED_PLACES)
    grid = {a: np.repeat(window.at(a, SEED_PLACES), count), b: np.tile(window.at(b, SEED_PLACES), count)}
    angles = window.prepared.angles
    cells = np.arange(count * count).reshape(count, count)
    with float64_on_cpu(), np.errstate(all="ignore"), ThreadPoolExecutor(1) as pool:
        pool.submit(
            lambda: (
                precompile(program, angles, "first", 1),
                precompile(program, angles, "second", 2),
                compiled_forms(program),
            )
        )
        roots, typical = sampled_equilibria(window.prepared.batch(grid))
        tracer = _Tracer(window, typical)
        for name, other, lines in ((a, b, cells.T), (b, a, cells)):
            for line in lines:
                value, columns = float(grid[other][line[0]]), 500 * (max_period > 1)
                network, _ = scan_line(window, name, {other: value}, take(roots, line), typical, max_period, columns)
                tracer.notes += network.limits
                for event in network.distinct_events():
                    if event.type != "border_collision":
                        place = {name: event.node.z[-1], other: value}
                        tracer.seed(event.type, event.problem.period, np.r_[event.node.z[:-1], place[a], place[b]])
    if not (roots.found & ~roots.singular).any():
        tracer.notes.append(
            "No isolated equilibrium was found in this window. Only isolated solutions can be followed."
        )
    found = sorted(tracer.curves, key=lambda curve: (curve.period, curve.type))
    points = sorted(
        (point for point, _ in tracer.points), key=lambda point: (point.period, point.type, point.params[a])
    )
    return Curves(model, window.ranges, tuple(found), tuple(points), tuple(dict.fromkeys(tracer.notes)))


class _Tracer:
    """Follows each curve once, whichever of its points is offered first."""

    def __init__(self, window: Window, typical: np.ndarray) -> None:
        self.local, self.typical = Local(window.prepared, list(window.ranges)), typical
        self.low, self.high = np.array([window.inset(name) for name in window.ranges]).T
        self.paths: list[Path] = []
        self.curves: list[Curve] = []
        self.points: list[tuple[Point, np.ndarray]] = []
        self.notes: list[str] = []

    def seed(self, kind: str, period: int, z: np.ndarray) -> None:
        problem = CriticalProblem(self.local, period, self.typical, self.low, self.high, kind)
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
            self.paths.append(path := continuation.both_ways(problem, start, self._stop(problem), 0.005 / period))
            for meeting in self._record(problem, path):
                pending.extend(self._others(problem, meeting))

    def _is_new(self, problem: CriticalProblem, start: Node) -> bool:
        n, phases = self.local.n, problem.phases(start.z)
        inside = ((start.z[n:] >= self.low) & (start.z[n:] <= self.high)).all()
        if not inside or (problem.kind == "neimark_sacker" and abs(codim2.cosine(start)) >= 1):
            return False
        alike = (
            p
            for p in self.paths
            if (p.problem.period, getattr(p.problem, "kind", "")) == (problem.period, problem.kind)
        )
        return problem.is_prime(start.z) and not any(path.holds(phases) for path in alike)

    def _stop(self, problem: CriticalProblem) -> continuation.Stop:
        halving = halving_stop(problem)

        def stop(a: Node, b: Node) -> str | None:
            if problem.kind == "neimark_sacker" and abs(codim2.cosine(b)) > 1:
                return _NEUTRAL
            # The two edges of a tongue meet at its tip, where the cycle shrinks to a point.
            if problem.period > 1 and not problem.is_prime(b.z, 2e-3) and problem.is_prime(a.z, 2e-3):
                return "ends where its cycle shrinks to one of lower period"
            return halving(a, b) if halving else None

        return stop

    def _others(self, problem: CriticalProblem, meeting: codim2.Meeting) -> list[tuple[CriticalProblem, Node | None]]:
        """Starts on the other curve through a point, a little to each side of it."""
        found = []
        for kind in _THROUGH.get(meeting.type, ()):
            unfolds = dense.svd(meeting.node.linear.jacobian[: self.local.n])[1][-1] > 1e-6
            other = CriticalProblem(
                self.local,
                problem.period,
                self.typical,
                self.low,
                self.high,
                "transcritical" if kind == "fold" and not unfolds else kind,
            )
            if other.kind != problem.kind and (there := correct(other, meeting.node.z, None)):
                found += [
                    (other, correct(other, there.z + side * there.tangent, there.tangent)) for side in (2e-3, -2e-3)
                ]
        return found

    def _record(self, problem: CriticalProblem, path: Path) -> list[codim2.Meeting]:
        verdicts = [criticality(problem, node, problem.kind) for node in path.nodes]
        found = list(codim2.meetings(path, [0.0 if value.vanishes else value.value for value, _ in verdicts]))
        self.notes += [item for item in found if isinstance(item, str)]
        meetings = [item for item in found if not isinstance(item, str)]
        along = [(float(k), node, *verdict) for k, (node, verdict) in enumerate(zip(path.nodes, verdicts))]
        for name, node, k in meetings:
            self._add_point(problem, name, node)
            a, b = path.nodes[k].z, path.nodes[k + 1].z
            place = k + float(
                np.linalg.norm((node.z - a) / problem.scale(a)) / np.linalg.norm((b - a) / problem.scale(a))
            )
            value, verdict = criticality(problem, node, problem.kind)
            along.append((place, node, value, verdict and "degenerate"))
        along.sort(key=lambda item: item[0])
        if problem.kind == "neimark_sacker":
            along = [item for item in along if abs(codim2.cosine(item[1])) <= 1 + 1e-6]
        nodes, values = [item[1] for item in along], np.array([item[2].value for item in along])
        if problem.period > 1:
            values = np.array([criticality(problem, at_least_point(problem, n), problem.kind)[0].value for n in nodes])
        rest = (codim2.split_multipliers(node, problem.kind)[1] for node in nodes)
        self.curves.append(
            Curve(
                problem.kind,
                problem.period,
                dict(zip(self.local.free, np.array([node.z[self.local.n :] for node in nodes]).T)),
                values if problem.kind in ("flip", "neimark_sacker") else np.abs(values),
                tuple(item[3] for item in along),
                tuple(self.local.kind(self.local.cycle(node.z, problem.period)) for node in nodes),
                np.array([(np.abs(others) < 1 + 1e-6).all() for others in rest]),
                path.ends,
            )
        )
        for end, node in zip(path.ends, (path.nodes[0], path.nodes[-1])):
            if end in (continuation.STALLED, continuation.ENDLESS):
                place_text = assignments(self._params(node), 5)
                self.notes.append(f"At {place_text} a {words(problem.kind)} curve of period {problem.period} {end}.")
        return meetings

    def _params(self, node: Node) -> dict[str, float]:
        return dict(zip(self.local.free, node.z[self.local.n :].tolist()))

    def _add_point(self, problem: CriticalProblem, name: str, node: Node) -> None:
        local, period = self.local, problem.period
        if any((p.type, p.period) == (name, period) and same_solution(problem, node.z, z) for p, z in self.points):
            return
        node = at_least_point(problem, node)
        following = (
            next_coefficient(local, node.z, period, problem.kind) if name in codim2.DEGENERACIES.values() else None
        )
        kind, multipliers = local.kind(local.cycle(node.z, period)), tuple(node.multipliers.tolist())
        self.points.append(
            (Point(name, period, kind, self._params(node), local.named(node.z), multipliers, following), node.z)
        )
