"""Equilibria, multipliers and normal forms in mpmath. Every derivative is taken from the map itself."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import mpmath
from mpmath import matrix, mpc, mpf

from experiments.reference.maps import Formula, Map, Real, exact

DIGITS = 50
# Ten digits are left for rounding, so anything smaller than this is a zero.
ZERO = 10.0 ** (10 - DIGITS)


@dataclass(frozen=True)
class Point:
    """An equilibrium of a map."""

    system: Map
    x: Sequence[mpf]

    def __post_init__(self) -> None:
        image = self.system.equations(self.system.precise(), self.x)
        if max(abs(new - old) for new, old in zip(image, self.x, strict=True)) > ZERO:
            raise ValueError(f"The point is not an equilibrium of {self.system.name}.")

    def derivative(self, *directions: matrix) -> matrix:
        """The mixed derivative along the directions: J u for one, B(u, v) for two, C(u, v, w) for three."""
        p = self.system.precise()

        def image(*distances: mpf) -> matrix:
            moved = sum((distance * u for distance, u in zip(distances, directions)), matrix(self.x))
            return matrix(self.system.equations(p, list(moved)))

        return mpmath.diff(image, [0] * len(directions), [1] * len(directions))

    @property
    def identity(self) -> matrix:
        return mpmath.eye(len(self.x))

    @cached_property
    def jacobian(self) -> matrix:
        return matrix([list(self.derivative(self.identity.column(k))) for k in range(len(self.x))]).T

    @cached_property
    def multipliers(self) -> list[mpf | mpc]:
        """In order of their real parts."""
        values = mpmath.eig(self.jacobian, right=False)
        return sorted((mpmath.chop(value, ZERO) for value in values), key=mpmath.re)

    @property
    def radius(self) -> mpf:
        return max(abs(value) for value in self.multipliers)

    @property
    def upper_multiplier(self) -> mpc:
        return max(self.multipliers, key=mpmath.im)

    def eigenvectors(self, multiplier: Real | mpc) -> tuple[matrix, matrix]:
        """The unit right vector q, with its last entry positive, and the left one p, with sum(p q) = 1."""
        values, left, right = mpmath.eig(self.jacobian, left=True)
        k = min(range(len(values)), key=lambda k: abs(values[k] - multiplier))
        if abs(values[k] - multiplier) > ZERO:
            raise ValueError(f"{multiplier} is not a multiplier of this point of {self.system.name}.")
        q = right.column(k)
        q /= mpmath.norm(q) * mpmath.sign(q[len(q) - 1])
        p = left[k, :].T
        return q, p / mpmath.fdot(p, q)


def equilibrium(system: Map, formula: Formula) -> Point:
    return Point(system, [mpf(value) for value in formula(system.precise())])


def polish(system: Map, guess: Sequence[float]) -> Point:
    """The equilibrium beside `guess`, by Newton's method."""
    p = system.precise()
    root = mpmath.findroot(lambda *x: [new - old for new, old in zip(system.equations(p, x), x)], tuple(guess))
    return Point(system, list(root))


def trace(A: matrix) -> mpf:
    return mpmath.fsum(A[k, k] for k in range(A.rows))


def flip_test(point: Point) -> mpf:
    """Zero where a multiplier is -1."""
    return mpmath.det(point.identity + point.jacobian)


def branching_test(point: Point) -> mpf:
    """Zero where a multiplier is 1."""
    return mpmath.det(point.identity - point.jacobian)


def neimark_sacker_test(point: Point) -> mpf:
    """Zero where the two multipliers of a planar map have the product 1."""
    return mpmath.det(point.jacobian) - 1


def locate(system: Map, formula: Formula, test: Callable[[Point], mpf], name: str, span: tuple[Real, Real]) -> Point:
    """The equilibrium at the value of the parameter `name`, within `span`, at which `test` changes sign."""

    def point(value: mpf) -> Point:
        return equilibrium(system.at(**{name: value}), formula)

    low, high = map(exact, span)
    if test(point(low)) * test(point(high)) >= 0:
        raise ValueError(f"{test.__name__} keeps its sign for {name} in {span}.")
    return point(mpmath.findroot(lambda value: test(point(value)), (low, high), solver="anderson"))


def flip_coefficient(point: Point, conserved: Sequence[int] = ()) -> mpf:
    """Kuznetsov's c, with |q| = 1. `conserved` holds the weights of a total that the map keeps."""
    q, p = point.eigenvectors(-1)
    shifted = point.identity - point.jacobian
    if conserved:
        # The total makes I - J singular. This term picks the solution that leaves the total as it is.
        shifted += matrix(conserved) * matrix(conserved).T
    bend = mpmath.lu_solve(shifted, point.derivative(q, q))
    return mpmath.re(mpmath.fdot(p, point.derivative(q, q, q) + 3 * point.derivative(q, bend))) / 6


def neimark_sacker_coefficient(point: Point) -> mpf:
    """Kuznetsov's d, with |q| = 1."""
    z = point.upper_multiplier
    if z.imag == 0 or abs(abs(z) - 1) > ZERO:
        raise ValueError(f"This point of {point.system.name} has no complex pair on the unit circle.")
    q, p = point.eigenvectors(z)
    mirrored = q.conjugate()
    mean = mpmath.lu_solve(point.identity - point.jacobian, point.derivative(q, mirrored))
    harmonic = mpmath.lu_solve(z**2 * point.identity - point.jacobian, point.derivative(q, q))
    cubic = point.derivative(q, q, mirrored) + 2 * point.derivative(q, mean) + point.derivative(mirrored, harmonic)
    return mpmath.re(mpmath.fdot(p, cubic) / z) / 2


def hybrid_terms(point: Point) -> list[mpf]:
    """(t, u, v) in z^2 - (2 + t sigma) z + 1 + u sigma + v sigma^2, the polynomial of a planar map under control."""
    G = point.jacobian - point.identity
    return [trace(G), trace(G), mpmath.det(G)]


def largest_sigma(point: Point) -> mpf:
    """Hybrid control moves a multiplier z to 1 + sigma (z - 1), which meets the unit circle at this sigma."""
    return min(-2 * mpmath.re(z - 1) / abs(z - 1) ** 2 for z in point.multipliers)
