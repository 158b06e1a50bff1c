"""The primitives that combine an array's entries, or choose among them, written out entry by entry."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial, reduce

import numpy as np
from jax import lax
from jax.extend.core import JaxprEqn

from jaxepi.backends.native.grids import Grid, each, grid, part, result_dtype, result_shape
from jaxepi.backends.native.ir import Builder, Untranslatable, Value, constant
from jaxepi.backends.native.scalars import convert, elementwise

_JOINS = {"sum": "add", "prod": "mul", "max": "max", "min": "min", "and": "and", "or": "or"}


def _joined(builder: Builder, operation: str, values: Iterable[Value]) -> Value:
    terms = list(values)
    if not terms:
        raise Untranslatable("sums over nothing")
    return reduce(partial(elementwise, builder, operation), terms)


def _reduce(operation: str, builder: Builder, equation: JaxprEqn, x: Grid) -> Grid:
    axes = equation.params["axes"]
    shape = result_shape(equation)
    rows = np.moveaxis(x, axes, range(-len(axes), 0)).reshape(math.prod(shape), math.prod(x.shape[k] for k in axes))
    return grid((_joined(builder, operation, row) for row in rows), shape)


def _accumulate(operation: str, builder: Builder, equation: JaxprEqn, x: Grid) -> Grid:
    axis = equation.params["axis"]
    direction = -1 if equation.params["reverse"] else 1
    rows = np.moveaxis(x, axis, -1)[..., ::direction]
    join = partial(elementwise, builder, operation)
    sums = (value for row in rows.reshape(-1, rows.shape[-1]) for value in itertools.accumulate(row, join))
    return np.moveaxis(grid(sums, rows.shape)[..., ::direction], -1, axis)


def _dot(builder: Builder, equation: JaxprEqn, a: Grid, b: Grid) -> Grid:
    summed, batched = equation.params["dimension_numbers"]
    dtype = result_dtype(equation)

    def arranged(x: Grid, side: int) -> Grid:
        """As (batch, kept, summed)."""
        kept = [axis for axis in range(x.ndim) if axis not in (*summed[side], *batched[side])]
        groups = batched[side], kept, summed[side]
        sizes = [math.prod(x.shape[axis] for axis in group) for group in groups]
        x = each(lambda value: convert(builder, value, dtype), x)
        return x.transpose([axis for group in groups for axis in group]).reshape(sizes)

    times = partial(elementwise, builder, "mul")
    pairs = (pair for both in zip(arranged(a, 0), arranged(b, 1)) for pair in itertools.product(*both))
    return grid((_joined(builder, "add", map(times, *pair)) for pair in pairs), result_shape(equation))


def _window(builder: Builder, x: Grid, starts: Mapping[int, Value], sizes: Sequence[int]) -> Grid:
    """The part of `x` with these sizes, from the start given for each axis, or else 0. It is moved to fit."""
    for axis, size in enumerate(sizes):
        start = starts.get(axis, constant(0, "int32"))
        last = x.shape[axis] - size
        firsts = range(last + 1) if start.number is None else [min(max(int(start.text), 0), last)]
        options = [x.take(range(first, first + size), axis) for first in firsts]
        x = each(partial(elementwise, builder, "select_n", start), *options)
    return x


def _dynamic_slice(builder: Builder, equation: JaxprEqn, x: Grid, *starts: Grid) -> Grid:
    return _window(
        builder, x, {axis: start.item() for axis, start in enumerate(starts)}, equation.params["slice_sizes"]
    )


def _gather(builder: Builder, equation: JaxprEqn, x: Grid, indices: Grid) -> Grid:
    """A table lookup: one window for each index."""
    params = equation.params
    numbers = params["dimension_numbers"]
    sizes = params["slice_sizes"]
    found: list[Value] = []
    for place in np.ndindex(indices.shape[:-1]):
        starts = dict(zip(numbers.start_index_map, part(indices, place)))
        for axis, along in zip(numbers.operand_batching_dims, numbers.start_indices_batching_dims):
            starts[axis] = constant(place[along], "int32")
        window = _window(builder, x, starts, sizes)
        if params["mode"] == lax.GatherScatterMode.FILL_OR_DROP:
            filler = constant(params["fill_value"], result_dtype(equation))
            for axis, start in starts.items():
                inside = _fits(builder, start, x.shape[axis] - sizes[axis])
                window = each(partial(builder.select, inside), window, grid([filler], ()))
        found.extend(window.flat)
    offsets = numbers.offset_dims
    gathered = grid(found, (*indices.shape[:-1], *(result_shape(equation)[axis] for axis in offsets)))
    return np.moveaxis(gathered, range(-len(offsets), 0), offsets)


def _fits(builder: Builder, start: Value, last: int) -> Value:
    above = elementwise(builder, "ge", start, constant(0, start.dtype))
    return elementwise(builder, "and", above, elementwise(builder, "le", start, constant(last, start.dtype)))


COMBINING: dict[str, Callable[..., Grid]] = {
    "dot_general": _dot,
    "dynamic_slice": _dynamic_slice,
    "gather": _gather,
    **{f"reduce_{name}": partial(_reduce, operation) for name, operation in _JOINS.items()},
    **{f"cum{name}": partial(_accumulate, _JOINS[name]) for name in ("sum", "prod", "max", "min")},
}
