"""A map and its derivatives on states whose rows are single numbers, or have one lane for each cell."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import TypeVar, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxepi.core.angles import Angles
from jaxepi.core.states import FEW_STATES, Rows, State, are_many, as_array, chained, each, picked, state_of

T = TypeVar("T")
Step = Callable[[State], State]
Matrix = Array | Sequence[Array | Sequence[Array]]  # indexed [row][column], down to lanes
Count = int | Array  # of steps

AS_SLOPES = "as_slopes"  # the native back end may regroup what passes through the function of this name
_FIRST_TURN = cast(Array, np.int32(0))  # a JAX array would start the devices on import


def total(terms: Iterable[Array]) -> Array:
    """Unlike `sum`, it adds no zero."""
    return terms.sum(axis=0) if isinstance(terms, Array) and are_many(terms) else reduce(operator.add, terms)


def largest(terms: Iterable[Array]) -> Array:
    return terms.max(axis=0) if isinstance(terms, Array) and are_many(terms) else reduce(jnp.maximum, terms)


def lesser(a: Array, b: Array) -> Array:
    """The lesser value, or `a` if `b` is NaN. Unlike jnp.minimum this is one instruction."""
    return jnp.where(b < a, b, a)


def greater(a: Array, b: Array) -> Array:
    return jnp.where(b > a, b, a)


def choose_tree(mask: Array, yes: T, no: T) -> T:
    return jax.tree.map(lambda a, b: jnp.where(mask, a, b), yes, no)


def first_that_holds(cases: Sequence[tuple[Array, int | Array]], otherwise: int | Array) -> Array:
    """The whole number of the first case whose test holds."""

    def whole(number: int | Array) -> Array | np.int32:
        return np.int32(number) if isinstance(number, int) else number

    return reduce(
        lambda found, case: jnp.where(case[0], whole(case[1]), found), reversed(cases), jnp.asarray(whole(otherwise))
    )


@jax.jit
def as_slopes(entries: T) -> T:
    return entries


@dataclass(frozen=True)
class LaneMap:
    """The map `step`, with derivatives taken inside the level set of its conserved totals.

    Each total makes one state `dependent`: a change v of the free states changes it by -coupling @ v.
    A `clamped` map may have corners where a state is zero. A season is so many `substeps` of `substep(x, k)`.
    """

    step: Step
    states: int
    dependent: tuple[int, ...] = ()
    coupling: Array | np.ndarray = field(default_factory=lambda: np.zeros((0, 0)))
    angles: Angles = field(default_factory=Angles)
    clamped: bool = False
    substep: Callable[[State, Array], State] | None = None
    substeps: int = 1
    leading: int | None = None  # the number of exponents that are measured, if not all

    def at(self, k: Array) -> LaneMap:
        """The k-th step of a season, as a map. Without a season it is the map itself."""
        substep = self.substep
        return replace(self, step=lambda x: substep(x, k), substep=None, substeps=1) if substep else self

    def through(self, body: Callable[[LaneMap, T], T], carry: T) -> T:
        """Call `body` with each step of the season."""
        return repeat(self.substeps, lambda k, old: body(self.at(k), old), carry) if self.substep else body(self, carry)

    @property
    def free(self) -> tuple[int, ...]:
        return tuple(sorted(set(range(self.states)) - set(self.dependent)))

    @property
    def size(self) -> int:
        return self.states - len(self.dependent)

    @property
    def exponents(self) -> int:
        return self.leading or self.size

    def restrict(self, x: Rows) -> State:
        return picked(x, self.free)

    def embed(self, v: Rows) -> State:
        if not self.dependent:
            return state_of(v)
        if self.states > FEW_STATES:
            return self.joined(v, -jnp.tensordot(self.coupling, as_array(v), 1))
        rows = range(len(self.dependent))
        return self.joined(v, [-total(self.coupling[row, j] * part for j, part in enumerate(v)) for row in rows])

    def joined(self, free: Rows, dependent: Rows) -> State:
        return picked(chained(free, dependent), np.argsort(self.free + self.dependent).tolist())

    def apart(self, a: State, b: State) -> State:
        return self.angles.shortest(each(jnp.subtract, a, b), jnp)

    def averaged(self, x: State) -> State:
        """What is added up for a mean; see `Angles.mean`."""
        return chained(x, self.angles.phasors(x, jnp))

    def jacobian(self, x: State) -> tuple[State, Matrix]:
        """The next state and the Jacobian. One state moves at a time, so that zero entries cost nothing."""
        if self.substep:
            # Each column by itself would go through the season again.
            y, rows = self.push(x, identity(self.size, x[0]))
            return y, tuple(map(tuple, rows))

        def column(j: int) -> tuple[State, State]:
            return jax.jvp(lambda value: self.step((*x[:j], value, *x[j + 1 :])), (x[j],), (jnp.ones_like(x[j]),))

        images, columns = zip(*map(column, range(self.states)))

        def entry(i: int, k: int) -> Array:
            through_totals = (-self.coupling[row, k] * columns[j][i] for row, j in enumerate(self.dependent))
            return total([columns[self.free[k]][i], *through_totals])

        return images[0], as_slopes(tuple(tuple(entry(i, k) for k in range(self.size)) for i in self.free))

    def push(self, x: State, vectors: State) -> tuple[State, State]:
        """The next state, and the images of tangent vectors that are stacked in front of the lanes."""

        def one(v: State) -> tuple[State, State]:
            y, image = jax.jvp(self.step, (state_of(x),), (self.embed(v),))
            return y, self.restrict(image)

        axis = int(are_many(vectors))
        return jax.vmap(one, axis, (None, axis))(state_of(vectors))


def repeat(count: Count, body: Callable[[Array, T], T], carry: T) -> T:
    """`body` is given the number of the turn, from 0."""

    def once(both: tuple[Array, T]) -> tuple[Array, T]:
        k, carry = both
        return k + 1, body(k, carry)

    return lax.while_loop(lambda both: both[0] < count, once, (_FIRST_TURN, carry))[1]


def iterate(count: Count, advance: Callable[[T], T], carry: T) -> T:
    return repeat(count, lambda _, old: advance(old), carry)


def settle(most: int, busy: Callable[[T], Array], body: Callable[[T], T], carry: T) -> T:
    """Apply `body` until no lane is busy. It must leave finished lanes as they are."""

    def goes_on(both: tuple[Array, T]) -> Array:
        count, carry = both
        return (count < most) & busy(carry).any()

    def once(both: tuple[Array, T]) -> tuple[Array, T]:
        count, carry = both
        return count + 1, body(carry)

    return lax.while_loop(goes_on, once, (_FIRST_TURN, carry))[1]


def identity(size: int, like: Array) -> State:
    """The unit vectors, in the form that `LaneMap.push` takes."""
    rows = jnp.eye(size, dtype=like.dtype).reshape(size, size, *(1,) * like.ndim)
    return state_of(jnp.broadcast_to(rows, (size, size, *like.shape)))


def row_numbers(rows: Array) -> Array:
    """As a column, to compare with a number for each lane."""
    return jnp.arange(len(rows))[:, None]
