"""A map and its derivatives on tuples of scalars, or of arrays with one lane for each cell."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import reduce
from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxepi.core.angles import Angles
from jaxepi.core.model import State

T = TypeVar("T")
Seen = TypeVar("Seen")
Step = Callable[[State], State]
Matrix = Array | Sequence[Array | Sequence[Array]]  # indexed [row][column], down to lanes
Count = int | Array  # of steps: compiled in, or known only when the kernel runs

_UNROLL = 4  # steps in a GPU's loop body


def total(terms: Iterable[Array]) -> Array:
    """A sum written out, which stays elementwise and vectorises where a reduction would not."""
    return reduce(operator.add, terms)


def largest(terms: Iterable[Array]) -> Array:
    return reduce(jnp.maximum, terms)


def lesser(a: Array, b: Array) -> Array:
    """The lesser value, or `a` if `b` is NaN. Unlike jnp.minimum this is one instruction."""
    return jnp.where(b < a, b, a)


def greater(a: Array, b: Array) -> Array:
    return jnp.where(b > a, b, a)


def choose_tree(mask: Array, yes: T, no: T) -> T:
    return jax.tree.map(lambda a, b: jnp.where(mask, a, b), yes, no)


@dataclass(frozen=True)
class LaneMap:
    """The map `step`, with derivatives taken inside the level set of its conserved totals.

    Each total makes one state `dependent`: a change v of the free states changes it by -coupling @ v.
    `wide` asks for the loop shapes that suit a GPU, and `steered` for those that XLA needs on a CPU.
    A `clamped` map may have corners where a state is zero.
    """

    step: Step
    states: int
    dependent: tuple[int, ...] = ()
    coupling: Array | np.ndarray = field(default_factory=lambda: np.zeros((0, 0)))
    wide: bool = False
    steered: bool = True
    angles: Angles = field(default_factory=Angles)
    clamped: bool = False

    @property
    def free(self) -> tuple[int, ...]:
        return tuple(i for i in range(self.states) if i not in self.dependent)

    @property
    def size(self) -> int:
        return self.states - len(self.dependent)

    def restrict(self, x: Sequence[T]) -> tuple[T, ...]:
        return tuple(x[i] for i in self.free)

    def embed(self, v: Sequence[Array]) -> State:
        full = dict(zip(self.free, v))
        for row, i in enumerate(self.dependent):
            full[i] = -total(self.coupling[row, j] * part for j, part in enumerate(v))
        return tuple(full[i] for i in range(self.states))

    def apart(self, a: State, b: State) -> State:
        return self.angles.shortest(tuple(map(jnp.subtract, a, b)), jnp)

    def averaged(self, x: State) -> State:
        """What is added up for a mean; see `Angles.mean`."""
        return *x, *self.angles.phasors(x, jnp)

    def jacobian(self, x: State) -> tuple[State, Matrix]:
        """The next state and the Jacobian. One state moves at a time, so that zero entries cost nothing."""

        def column(j: int) -> tuple[State, State]:
            return jax.jvp(lambda value: self.step((*x[:j], value, *x[j + 1 :])), (x[j],), (jnp.ones_like(x[j]),))

        images, columns = zip(*map(column, range(self.states)))

        def entry(i: int, k: int) -> Array:
            through_totals = (-self.coupling[row, k] * columns[j][i] for row, j in enumerate(self.dependent))
            return total([columns[self.free[k]][i], *through_totals])

        return images[0], tuple(tuple(entry(i, k) for k in range(self.size)) for i in self.free)

    def push(self, x: State, vectors: State) -> tuple[State, State]:
        """The next state, and the images of tangent vectors that are stacked in front of the lanes."""

        def one(v: State) -> tuple[State, State]:
            y, image = jax.jvp(self.step, (x,), (self.embed(v),))
            return y, self.restrict(image)

        return jax.vmap(one, out_axes=(None, 0))(vectors)

    def repeat(self, count: Count, body: Callable[[Array, T], T], carry: T) -> T:
        # Each iteration costs a GPU several launches; a CPU does best with the smallest body.
        return lax.fori_loop(0, count, body, carry, unroll=_UNROLL if self.wide and isinstance(count, int) else None)

    def iterate(self, count: Count, advance: Callable[[T], T], carry: T) -> T:
        return self.watch(count, advance, carry, lambda seen, new, earlier, fresh: seen, ())[0]

    def watch(
        self,
        count: Count,
        advance: Callable[[T], T],
        carry: T,
        note: Callable[[Seen, T, T, Array | bool], Seen],
        seen: Seen,
    ) -> tuple[T, Seen]:
        """Apply `advance` `count` times. `note(seen, new, earlier, fresh)` is shown every result, two at a time;
        `earlier` is not `fresh` if it was shown before.

        Two steps to a loop body let XLA write each into the other's buffers, where one step needs a copy of each.
        """

        def single(_: Array, both: tuple[T, Seen]) -> tuple[T, Seen]:
            old, seen = both
            new = advance(old)
            return new, note(seen, new, new, False)

        if self.wide or not self.steered:
            return self.repeat(count, single, (carry, seen))

        def unchanged(tree: T) -> T:
            # Times one, which XLA cannot see: were this the identity, both branches would go through a copy.
            return jax.tree.map(lambda a: a * jnp.sign(count).astype(a.dtype), tree)

        def pair(i: Array, both: tuple[T, Seen]) -> tuple[T, Seen]:
            old, seen = both
            # The branch serves odd counts, and keeps XLA from fusing the two steps and so computing the first twice.
            fresh = 2 * i + 2 <= count
            earlier = lax.cond(fresh, advance, unchanged, old)
            new = advance(earlier)
            return new, note(seen, new, earlier, fresh)

        return lax.fori_loop(0, (count + 1) >> 1, pair, (carry, seen))

    def stored(self, function: Callable[..., T], index: Array, *arguments: Array | State) -> T:
        """`function(index, *arguments)` for a loop's index, computed once. XLA would repeat it inside each use."""
        if self.wide or not self.steered:
            return function(index, *arguments)
        compute = jax.jit(function, inline=True)
        shapes = compute.eval_shape(index, *arguments)
        # XLA cannot fuse across a branch, and does not see that this one is always taken.
        return lax.cond(index >= 0, compute, lambda *_: jax.tree.map(jnp.zeros_like, shapes), index, *arguments)

    def settle(self, most: int, busy: Callable[[T], Array], body: Callable[[T], T], carry: T) -> T:
        """Apply `body` until no lane is busy. It must leave finished lanes as they are."""
        if self.wide:
            return lax.fori_loop(0, most, lambda _, c: body(c), carry)

        def goes_on(both: tuple[Array, T]) -> Array:
            count, carry = both
            return (count < most) & busy(carry).any()

        def once(both: tuple[Array, T]) -> tuple[Array, T]:
            count, carry = both
            return count + 1, body(carry)

        return lax.while_loop(goes_on, once, (jnp.int32(0), carry))[1]


def identity(size: int, like: Array) -> State:
    """The unit vectors, in the form that `LaneMap.push` takes."""
    return tuple(row.reshape(-1, *(1,) * like.ndim) + jnp.zeros_like(like) for row in jnp.eye(size, dtype=like.dtype))
