"""Pseudo-arclength continuation of a solution curve, through folds, branch points and borders."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from jaxepi.continuation.borders import cross_border, find_border
from jaxepi.continuation.corrector import Node, correct, node_at, passes_through, pin, unit
from jaxepi.continuation.problems import CriticalProblem, Problem
from jaxepi.core.tolerances import CROSSED, NEARLY_CRITICAL, TINY

# Steps and distances are in units of the region and of the states' sizes.
FIRST_STEP = 0.005
_LONGEST = 0.03  # so that no branch crosses the region in fewer than about thirty steps
_SHORTEST = 1e-10  # a shorter step is lost in the corrector's rounding
_MOST_STEPS = 3000  # a hundred times across the region
_LONGER = 1.7  # times, from one good step to the next
_PAST_CIRCLE = 1.5  # times the distance at which a multiplier is due at the unit circle
_CAREFUL_STEP = 1e-4  # after a border, and the least to which such a multiplier shortens a step
_ON_CIRCLE_ALREADY = 1e-9  # a multiplier so near is not heading there
_STRAIGHT = 0.99  # the least cosine between successive tangents
_MOST_CORRECTION = 0.2  # as a share of the step
_CORRECTOR_NOISE = 1e-11  # a correction that is allowed whatever the step
_UNRESOLVABLE = 1e-7  # a step that is taken whatever the multipliers do
_MOST_CHANGE = 0.2  # of a multiplier's modulus in a step
_MOST_APPROACH = 0.6  # or, if that is more, this share of its distance from the circle
_LOOK_AHEAD = 1.3  # steps, for a border
_TOWARDS_BORDER = 0.9  # of the distance to it
_AT_BORDER = 1e-7  # near enough to step across
_NEAR_EDGE = 1e-5  # a branch that stalls there has left the region
_PAST_EDGE = 1e-9  # further out than rounding
_ALONG_EDGE = 1e-9  # a part of the unit tangent that is rounding
_INFINITE = 1e4  # times a state's usual size
_BEYOND_SEED = 30  # times its size at the seed, which may itself lie far out
MOST_MULTIPLIER = 1e3  # of a cycle; a more unstable one has too small a Newton basin
_LEAST_LOOP = 8  # nodes, before a curve may close on itself
_NEAR_CLAMP = 1e-5  # distance from a clamp at zero, at which a branch that runs into another there is ended
_AT_ZERO = 1e-10  # a state on such a clamp, as a share of its size

EDGE = "leaves the range"
CLOSED = "closes on itself"
HALVED = "halves its period"
BORDER = "ends at a border"
MERGES = "merges with a branch that lacks one of its states"
UPRIGHT = "is a continuum at that one value"
INFINITE = "goes to infinity"
UNSTABLE = "is too unstable to follow"
STALLED = "stalls: Newton's method fails at the shortest step"
ENDLESS = f"stalls: no end in {_MOST_STEPS} steps"


@dataclass
class Path:
    """`borders` holds k where the stretch from node k to the next is a border, with both on it."""

    problem: Problem
    nodes: list[Node]
    borders: set[int] = field(default_factory=set)
    ends: tuple[str, str] = ("", "")

    def stretches(self) -> list[tuple[int, Node, Node]]:
        """The smooth ones."""
        return [(k, a, b) for k, (a, b) in enumerate(zip(self.nodes, self.nodes[1:])) if k not in self.borders]

    def holds(self, phases: np.ndarray) -> bool:
        return passes_through(self.problem, self.nodes, phases)


def outside(node: Node) -> np.ndarray:
    """How many multipliers are outside the unit circle: real and positive, real and negative, complex."""
    values = node.multipliers[np.abs(node.multipliers) > 1 + CROSSED]
    real = values.real[values.imag == 0]
    return np.array([(real > 0).sum(), (real < 0).sum(), len(values) - len(real)])


Stop = Callable[[Node, Node], str | None]


def both_ways(problem: Problem, start: Node, stop: Stop | None = None, step: float = FIRST_STEP) -> Path:
    forward = one_way(problem, start, stop, step)
    if forward.ends[1] == CLOSED:
        return Path(problem, forward.nodes, forward.borders, (CLOSED, CLOSED))
    back = one_way(problem, start.reversed(), stop, step)
    count = len(back.nodes) - 1
    borders = {count - 1 - k for k in back.borders} | {count + k for k in forward.borders}
    nodes = [node.reversed() for node in back.nodes[:0:-1]] + forward.nodes
    return Path(problem, nodes, borders, (back.ends[1], forward.ends[1]))


def one_way(problem: Problem, start: Node, stop: Stop | None = None, step: float = FIRST_STEP) -> Path:
    """Follow the curve along the start's tangent until it ends, or until `stop(previous, new)` gives a reason."""
    path = Path(problem, [start])
    origin = problem.phases(start.z)
    reason: str | None = None
    while reason is None:
        here = path.nodes[-1]
        scale = problem.scale(here.z)
        heading = unit(here.tangent / scale) * scale
        if problem.may_have_borders and (sides := find_border(problem, here.z, here.z + _LOOK_AHEAD * step * heading)):
            distance = float(np.linalg.norm((sides[0] - here.z) / scale))
            if distance < _NEAR_CLAMP and _merges(problem, here, sides[0]):
                reason = MERGES
                continue
            if distance < _AT_BORDER:
                reason = _cross(path, *sides)
                step = _CAREFUL_STEP
                continue
            step = min(step, _TOWARDS_BORDER * distance)
        new, at_edge = _advance(problem, here, heading, step)
        if new is None:
            step /= 2
            if step <= _SHORTEST:
                reason = EDGE if _at_edge(problem, here, _NEAR_EDGE) else STALLED
            continue
        path.nodes.append(new)
        reason = (stop and stop(here, new)) or _natural_end(path, origin) or (EDGE if at_edge else None)
        step = _next_step(problem, here, new, step)
    path.ends = "", reason
    return path


def _merges(problem: Problem, here: Node, border: np.ndarray) -> bool:
    """Whether the border is only a clamp such as max(0, I), which cuts off the far half of a transcritical point."""
    n = problem.local.n
    vanishes = (here.z != 0) & (np.abs(border) < _AT_ZERO * problem.scale(here.z))
    at_one = np.abs(here.multipliers - 1).min() < NEARLY_CRITICAL
    return bool(problem.local.infected and vanishes[:n].any() and at_one)


def _at_edge(problem: Problem, node: Node, margin: float) -> bool:
    place = (node.z[problem.local.n :] - problem.low) / (problem.high - problem.low)
    return bool((np.minimum(place, 1 - place) < margin).any())


def _cross(path: Path, near: np.ndarray, far: np.ndarray) -> str | None:
    problem = path.problem
    heading = path.nodes[-1].tangent
    path.nodes.append(node_at(problem, near, heading))
    path.borders.add(len(path.nodes) - 1)
    beyond = None if isinstance(problem, CriticalProblem) else cross_border(problem, near, far, heading)
    path.nodes += [beyond._replace(z=far), beyond] if beyond else path.nodes[-1:]
    return BORDER if beyond is None or len(path.nodes) > _MOST_STEPS else None


def _advance(problem: Problem, here: Node, heading: np.ndarray, step: float) -> tuple[Node | None, bool]:
    """The next point, unless the step is too long; and whether it is on the region's edge."""
    n = problem.local.n
    scale = problem.scale(here.z)
    room = np.where(heading[n:] > 0, problem.high - here.z[n:], here.z[n:] - problem.low) / (np.abs(heading[n:]) + TINY)
    # A curve that runs along the edge does not leave by it.
    room = np.where(np.abs(heading / scale)[n:] < _ALONG_EDGE, np.inf, np.maximum(room, 0))
    at_edge = bool(room.min() <= step)
    guess = here.z + min(step, room.min()) * heading
    new = pin(problem, guess, n + int(room.argmin())) if at_edge else correct(problem, guess, heading)
    if new is None:
        return None, False
    new = new if new.tangent / scale @ (heading / scale) > 0 else new.reversed()
    straight = unit(new.tangent / scale) @ (heading / scale) > _STRAIGHT
    if not straight or np.linalg.norm((new.z - guess) / scale) > _MOST_CORRECTION * step + _CORRECTOR_NOISE:
        return None, False
    if step > _UNRESOLVABLE and not _resolved(problem, here, new):
        return None, False
    return new, at_edge


def _resolved(problem: Problem, a: Node, b: Node) -> bool:
    """Whether the multipliers moved so little that at most one thing happened to them."""
    before = np.abs(a.multipliers)
    after = np.abs(b.multipliers)
    if (np.abs(after - before) > np.maximum(_MOST_CHANGE, _MOST_APPROACH * np.abs(before - 1))).any():
        return False
    if problem.may_have_borders and find_border(problem, a.z, b.z):
        return False
    change = outside(b) - outside(a)
    collision = change.sum() == 0 and change[2] != 0 and (change != 0).sum() == 2
    return isinstance(problem, CriticalProblem) or collision or (change != 0).sum() <= 1


def _next_step(problem: Problem, a: Node, b: Node, step: float) -> float:
    """Longer, but not far past where a multiplier is heading for the circle: it might cross and come back."""
    before = np.abs(a.multipliers) - 1
    after = np.abs(b.multipliers) - 1
    closing = (before * after > 0) & (np.abs(after) < np.abs(before)) & (np.abs(after) > _ON_CIRCLE_ALREADY)
    arrival = step * np.min(after[closing] / (before - after)[closing], initial=np.inf)
    return min(_LONGER * step, _LONGEST, max(_PAST_CIRCLE * arrival, min(step, _CAREFUL_STEP)))


def _natural_end(path: Path, origin: np.ndarray) -> str | None:
    problem = path.problem
    new = path.nodes[-1]
    if _at_edge(problem, new, -_PAST_EDGE):
        return EDGE
    n = problem.local.n
    if (np.abs(new.z[:n]) > _INFINITE * problem.typical + _BEYOND_SEED * np.abs(origin[0, :n])).any():
        return INFINITE
    if problem.period > 1 and abs(new.multipliers[0]) > MOST_MULTIPLIER:
        return UNSTABLE
    if len(path.nodes) > _LEAST_LOOP and passes_through(problem, path.nodes[-2:], origin):
        return CLOSED
    return ENDLESS if len(path.nodes) > _MOST_STEPS else None
