"""How results read in a terminal or a notebook."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Mapping, Sequence

from jaxepi.core.bifurcations import BIFURCATION_TYPES, POINT_TYPES

DIGITS = 7  # significant ones, unless more or fewer are known
_LINE = 110  # characters


def number(value: complex | None, digits: int = DIGITS) -> str:
    if value is None:
        return "-"
    value = complex(value)
    if value.imag:
        return f"{value.real + 0.0:.{digits}g} {'+' if value.imag > 0 else '-'} {abs(value.imag):.{digits}g}i"
    return f"{value.real + 0.0:.{digits}g}"


def numbers(values: Iterable[complex | None], digits: int = DIGITS) -> str:
    return ", ".join(number(value, digits) for value in values)


def assignments(values: Mapping[str, float], digits: int = DIGITS) -> str:
    return ", ".join(f"{name} = {number(value, digits)}" for name, value in values.items())


def spans(ranges: dict[str, tuple[float, float]], digits: int = DIGITS) -> str:
    return ", ".join(
        f"{name} from {number(low, digits)} to {number(high, digits)}" for name, (low, high) in ranges.items()
    )


def words(name: str | None) -> str:
    """A class as prose: "neimark_sacker" becomes "Neimark-Sacker"."""
    if name is None:
        return "-"
    if record := BIFURCATION_TYPES.get(name) or POINT_TYPES.get(name):
        return record.words
    return "disease-free" if name == "disease_free" else name.replace("_", " ")


def table(rows: Sequence[Sequence[str]], indent: int = 2) -> str:
    widths = [max(map(len, column)) for column in zip(*rows)]
    return "\n".join(" " * indent + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def labelled(label: str, lines: Iterable[str]) -> list[list[str]]:
    """Rows for a `table`, with the label beside the first line."""
    return [["" if k else label, line] for k, line in enumerate(lines)]


def paragraphs(notes: Iterable[str]) -> list[str]:
    return [textwrap.fill(note, _LINE, subsequent_indent="  ") for note in notes]


class Printable:
    """A result whose repr is its text, since that is what a notebook shows."""

    def __repr__(self) -> str:
        return str(self) if type(self).__str__ is not object.__str__ else object.__repr__(self)
