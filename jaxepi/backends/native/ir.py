"""Write the text of one LLVM function, an instruction at a time."""

from __future__ import annotations

import itertools
import struct
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

_MOST_INSTRUCTIONS = 200_000  # LLVM would take longer over more than the kernel saves

TYPES = {
    "float64": "double",
    "float32": "float",
    "int64": "i64",
    "int32": "i32",
    "bool": "i1",
}
_INTRINSIC_SUFFIXES = {"double": "f64", "float": "f32"}


class Untranslatable(Exception):
    """The message says what the translator lacks."""


class Value(NamedTuple):
    """One number of one cell."""

    text: str
    dtype: str  # NumPy's name
    varies: bool  # from cell to cell, so that it is a vector. Counts and fixed parameters stay scalar.
    number: np.generic | None = None  # of a constant

    @property
    def is_real(self) -> bool:
        return self.dtype.startswith("float")


def checked_dtype(dtype: object) -> str:
    if str(dtype) not in TYPES:
        raise Untranslatable(f"numbers of the type {dtype}")
    return str(dtype)


def constant(number: float | np.generic, dtype: str) -> Value:
    with np.errstate(over="ignore"):
        exact = np.dtype(checked_dtype(dtype)).type(number)
    # LLVM reads both precisions as the bits of a double.
    text = "0x" + struct.pack(">d", exact).hex() if dtype.startswith("float") else str(int(exact))
    return Value(text, dtype, False, exact)


class Builder:
    def __init__(self, lanes: int) -> None:
        self.lanes = lanes
        self.lines: list[str] = []
        self.declarations: set[str] = set()
        self.block = "entry"
        self._names = itertools.count()
        self._known: dict[str, str] = {}  # the instructions that have run on every way to here

    def fresh(self, prefix: str = "%v") -> str:
        return f"{prefix}{next(self._names)}"

    def type(self, dtype: str, varies: bool) -> str:
        return f"<{self.lanes} x {TYPES[dtype]}>" if varies and self.lanes > 1 else TYPES[dtype]

    def pure(self, instruction: str) -> str:
        """The name of the result of an instruction without effects, which is written only once."""
        if instruction not in self._known:
            if len(self.lines) > _MOST_INSTRUCTIONS:
                raise Untranslatable(f"kernels of more than {_MOST_INSTRUCTIONS:,} instructions")
            self._known[instruction] = self.fresh()
            self.lines.append(f"{self._known[instruction]} = {instruction}")
        return self._known[instruction]

    def label(self, name: str) -> None:
        self.lines.append(f"{name}:")
        self.block = name

    @contextmanager
    def scope(self) -> Iterator[None]:
        """For code that may not run, whose results are then unknown after it."""
        known = dict(self._known)
        yield
        self._known = known

    def spread(self, value: Value, varies: bool = True) -> str:
        """The text of `value` as an operand that `varies`."""
        if value.varies or not varies or self.lanes == 1:
            return value.text
        scalar = f"{TYPES[value.dtype]} {value.text}"
        if value.number is not None:
            return f"splat ({scalar})"
        vector = self.type(value.dtype, True)
        first = self.pure(f"insertelement {vector} poison, {scalar}, i32 0")
        return self.pure(f"shufflevector {vector} {first}, {vector} poison, <{self.lanes} x i32> zeroinitializer")

    def operate(self, operation: str, *values: Value, result: str | None = None) -> Value:
        varies = any(value.varies for value in values)
        operands = ", ".join([self.spread(value, varies) for value in values])
        name = self.pure(f"{operation} {self.type(values[0].dtype, varies)} {operands}")
        return Value(name, result or values[0].dtype, varies)

    def cast(self, operation: str, value: Value, dtype: str) -> Value:
        source = self.type(value.dtype, value.varies)
        name = self.pure(f"{operation} {source} {value.text} to {self.type(dtype, value.varies)}")
        return Value(name, dtype, value.varies)

    def select(self, test: Value, yes: Value, no: Value) -> Value:
        if test.number is not None:
            return yes if test.number else no
        if yes.text == no.text:
            return yes
        varies = test.varies or yes.varies or no.varies
        options = ", ".join([f"{self.type(yes.dtype, varies)} {self.spread(value, varies)}" for value in (yes, no)])
        return Value(self.pure(f"select {self.type('bool', test.varies)} {test.text}, {options}"), yes.dtype, varies)

    def intrinsic(self, name: str, *values: Value, result: str | None = None) -> Value:
        """A function of LLVM's own. Its name holds the type of its `result`, if that is not its arguments'."""
        varies = any(value.varies for value in values)
        lanes = f"v{self.lanes}" if varies and self.lanes > 1 else ""
        types = [TYPES[dtype] for dtype in (result, values[0].dtype) if dtype]
        suffixes = "".join(f".{lanes}{_INTRINSIC_SUFFIXES.get(each, each)}" for each in types)
        return self._call(f"llvm.{name}{suffixes}", values, result or values[0].dtype, varies)

    def library(self, name: str, *values: Value) -> Value:
        """A function of the C library, called once for each lane."""
        dtype = values[0].dtype
        name += "f" if dtype == "float32" else ""
        if self.lanes == 1 or not any(value.varies for value in values):
            return self._call(name, values, dtype, any(value.varies for value in values))
        vector = self.type(dtype, True)
        gathered = "poison"
        for lane in range(self.lanes):
            parts = [self._lane(value, lane) for value in values]
            found = self._call(name, parts, dtype, False)
            gathered = self.pure(f"insertelement {vector} {gathered}, {TYPES[dtype]} {found.text}, i32 {lane}")
        return Value(gathered, dtype, True)

    def any_lane(self, test: Value) -> str:
        if not test.varies or self.lanes == 1:
            return test.text
        bits = self.pure(f"bitcast {self.type('bool', True)} {test.text} to i{self.lanes}")
        return self.pure(f"icmp ne i{self.lanes} {bits}, 0")

    def _lane(self, value: Value, lane: int) -> Value:
        if not value.varies:
            return value
        return Value(
            self.pure(f"extractelement {self.type(value.dtype, True)} {value.text}, i32 {lane}"), value.dtype, False
        )

    def _call(self, name: str, values: Sequence[Value], result: str, varies: bool) -> Value:
        returned = self.type(result, varies)
        types = [self.type(value.dtype, varies) for value in values]
        self.declarations.add(f"declare {returned} @{name}({', '.join(types)}) nounwind willreturn memory(none)")
        arguments = ", ".join([f"{each} {self.spread(value, varies)}" for each, value in zip(types, values)])
        return Value(self.pure(f"call {returned} @{name}({arguments})"), result, varies)
