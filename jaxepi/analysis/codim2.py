"""Codimension-2 points along a bifurcation curve."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from jaxepi.analysis import dense
from jaxepi.analysis.bifurcations import criticality, resonance
from jaxepi.analysis.branches import searchable
from jaxepi.analysis.continuation import Path
from jaxepi.analysis.corrector import Lost, Node, locate, locate_singular
from jaxepi.analysis.problems import CriticalProblem, pairs

Test = Callable[[Node], float]

# What another multiplier at 1, at -1 or as a pair on the circle makes of each kind of curve.
_MEETINGS = {
    "fold": ("R1", "fold_flip", "fold_ns"),
    "transcritical": ("R1", "fold_flip", "fold_ns"),
    "flip": ("fold_flip", "R2", "flip_ns"),
    "neimark_sacker": ("fold_ns", "flip_ns", "double_ns"),
}
_RESONANCES = {"R1": 1.0, "R2": -1.0, "R3": -0.5, "R4": 0.0}
DEGENERACIES = {"fold": "cusp", "flip": "generalized_flip", "neimark_sacker": "chenciner"}


class Meeting(NamedTuple):
    type: str
    node: Node
    stretch: int


def split_multipliers(node: Node, kind: str) -> tuple[np.ndarray, np.ndarray]:
    """The critical multipliers and the rest."""
    values = node.multipliers
    if kind != "neimark_sacker":
        critical = [int(np.abs(values - (-1 if kind == "flip" else 1)).argmin())]
    else:
        i, j = pairs(len(values))
        best = np.abs(values[i] * values[j] - 1).argmin()
        critical = [i[best], j[best]]
    return values[critical], np.delete(values, critical)


def cosine(node: Node) -> float:
    """Of the critical pair's angle. Beyond ±1 the pair is real, and the point is a neutral saddle."""
    return float(split_multipliers(node, "neimark_sacker")[0].sum().real / 2)


def _pair_products(values: np.ndarray) -> np.ndarray:
    i, j = pairs(len(values))
    return values[i] * values[j]


def _spectral_tests(kind: str) -> dict[str, Test]:
    def rest(node: Node) -> np.ndarray:
        return split_multipliers(node, kind)[1]

    at_one, at_minus_one, on_circle = _MEETINGS[kind]
    tests: dict[str, Test] = {
        at_one: lambda node: np.prod(1 - rest(node)).real,
        at_minus_one: lambda node: np.prod(1 + rest(node)).real,
        on_circle: lambda node: np.prod(_pair_products(rest(node)) - 1).real,
    }
    if kind == "neimark_sacker":
        tests |= {name: lambda node, level=level: cosine(node) - level for name, level in _RESONANCES.items()}
    return tests


def _quadratic_term(problem: CriticalProblem, reference: Node) -> Test:
    """u . B(q, q) at a fold, with u turned the way it is at `reference`. Unlike a, it has no pole at R1."""
    n, scale = problem.local.n, problem.scale(reference.z)[: problem.local.n]

    def vectors(node: Node) -> tuple[np.ndarray, np.ndarray]:
        U, _, Vt = dense.svd(node.linear.derivative[:, :n] * scale / scale[:, None] - np.eye(n))
        return U[:, -1], Vt[-1] * scale

    def test(node: Node) -> float:
        u, q = vectors(node)
        assert node.linear.hessian is not None
        return float(np.sign(u @ vectors(reference)[0]) * (u / scale) @ (node.linear.hessian[:, :n, :n] @ q @ q))

    return test


def meetings(path: Path, coefficients: list[float]) -> Iterator[Meeting | str]:
    """The points along a curve, or a note where one could not be located. A vanishing coefficient is given as 0."""
    problem = path.problem
    assert isinstance(problem, CriticalProblem)
    kind, spectral = problem.kind, _spectral_tests(problem.kind)
    for k, a, b in searchable(path):
        tests = dict(spectral)
        if kind == "fold" and coefficients[k] and coefficients[k + 1]:
            tests["cusp"] = _quadratic_term(problem, a)
        elif kind in DEGENERACIES and coefficients[k] * coefficients[k + 1] < 0:
            tests[DEGENERACIES[kind]] = lambda node: criticality(problem, node, kind)[0].value
        for name, test in tests.items():
            ends = test(a), test(b)
            # A test that is zero along the whole curve changes sign by rounding alone.
            if (ends[0] < 0) == (ends[1] < 0) or (name in spectral and max(map(abs, ends)) < 1e-10):
                continue
            try:
                node = _locate(problem, a, b, test, name)
            except (Lost, np.linalg.LinAlgError, ValueError):
                if name in spectral:
                    yield f"A possible {name} point near {problem.local.free[0]} = {a.z[-2]:.5g} was not located."
                continue
            if (
                problem.holds(node.z)
                and _is_genuine(problem, name, node)
                and abs(test(node)) < 1e-3 * max(map(abs, ends))
            ):
                yield Meeting(name, node, k)


def _locate(problem: CriticalProblem, a: Node, b: Node, test: Test, name: str) -> Node:
    # Two curves of one kind cross at a double Neimark-Sacker point; so do two branches where one is transcritical.
    order = [locate, locate_singular][:: 1 if name in ("generalized_flip", "chenciner", "R3", "R4") else -1]
    try:
        return order[0](problem, a, b, test)
    except Lost:
        return order[1](problem, a, b, test)


def _is_genuine(problem: CriticalProblem, name: str, node: Node) -> bool:
    """Rule out neutral saddles, poles, and a fold that only runs into a transcritical curve."""
    kind, n = problem.kind, problem.local.n
    rest = split_multipliers(node, kind)[1]
    if kind == "neimark_sacker" and abs(cosine(node)) > 1 + 1e-6:
        return False
    if name == _MEETINGS[kind][2]:
        return bool(((np.abs(np.abs(rest) - 1) < 1e-5) & (np.abs(rest.imag) > 1e-5)).any())
    if name == "generalized_flip":
        return bool((np.abs(rest**2 - 1) > 1e-5).all() and (np.abs(rest + 1) > 1e-3).all())
    if name == "chenciner":
        return resonance(node.multipliers, 1e-5) is None
    if name == "cusp":
        return bool(dense.svd(node.linear.jacobian[:n])[1][-1] > 1e-6)
    if name == "R1" and kind == "transcritical":
        # Two strains that invade at once give a double multiplier too, but no Jordan block.
        return bool(dense.svd(node.linear.jacobian[:n, :n])[1][-2] > 1e-6)
    return True
