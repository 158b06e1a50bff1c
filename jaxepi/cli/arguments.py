"""Read values, axes and ranges as they are typed."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from jaxepi.core.errors import JaxepiError, shorten
from jaxepi.formats.evaluate import read_number

_MOST_VALUES = 10**8


def _number(text: str, word: str) -> float:
    try:
        return read_number(text)
    except JaxepiError as error:
        raise JaxepiError(f"In '{shorten(word)}': {error}") from None


def read_values(words: Sequence[str]) -> dict[str, float]:
    """beta=1.2,I=0.1, where a later word overrides an earlier one."""
    values: dict[str, float] = {}
    for word in words:
        for item in filter(str.strip, re.split(r"[,;](?![^()]*\))", word)):
            name, equals, text = item.partition("=")
            if not equals or not name.strip():
                comma = " Write decimals with a point, as in 0.5." * item.strip()[0].isdigit()
                raise JaxepiError(f"Cannot read '{shorten(word)}'. Write name=value, as in beta=1.2,I=0.1.{comma}")
            values.pop(name.strip(), None)
            values[name.strip()] = _number(text, word)
    return values


def read_optional(word: str | None) -> float | None:
    return None if word is None else _number(word, word)


def read_poles(word: str | None) -> list[complex] | None:
    try:
        return None if word is None else [complex(item.replace("i", "j").replace("−", "-")) for item in word.split(",")]
    except ValueError:
        raise JaxepiError(
            f"Cannot read the poles '{shorten(str(word))}'. Write them as in 0.5,0.1+0.2j,0.1-0.2j."
        ) from None


def _split(words: Sequence[str], form: str, most_parts: int) -> dict[str, tuple[str, float, float, list[str]]]:
    found = {}
    for word in words:
        name, _, text = (part.strip() for part in word.partition("="))
        parts = text.split(":")
        if not name or not 2 <= len(parts) <= most_parts:
            fix = f" To fix a value, write --set {shorten(word)}." * bool(name and text and len(parts) == 1)
            raise JaxepiError(f"Cannot read the axis '{shorten(word)}'. Write {form}.{fix}")
        if name in found:
            raise JaxepiError(f"The axis '{name}' is given twice. Give each axis once.")
        found[name] = word, _number(parts[0], word), _number(parts[1], word), parts[2:]
    return found


def read_ranges(words: Sequence[str]) -> dict[str, tuple[float, float]]:
    return {name: (low, high) for name, (_, low, high, _) in _split(words, "name=LO:HI", 2).items()}


def read_axes(words: Sequence[str], cells: int = 250_000) -> dict[str, np.ndarray]:
    """Axes without a count share `cells` between them."""
    form = "name=LO:HI, name=LO:HI:N or name=LO:HI:N:log"
    axes = {}
    if not words:
        raise JaxepiError(f"Give at least one axis: {form}.")
    usual = min(2000, max(2, round(cells ** (1 / len(words)))))
    for name, (word, low, high, rest) in _split(words, form, 4).items():
        logarithmic = rest[-1:] == ["log"]
        if len(rest) - logarithmic > 1:
            raise JaxepiError(f"Cannot read the axis '{shorten(word)}'. Write {form}.")
        count = _number(rest[0], word) if len(rest) > logarithmic else usual
        if count != int(count) or count < 1:
            raise JaxepiError(
                f"In the axis '{word}', N must be a positive whole number: it counts values, and is not a step."
            )
        if count > _MOST_VALUES:
            raise JaxepiError(f"The axis '{word}' has too many cells; the limit for one axis is {_MOST_VALUES:,}.")
        if (low == high) != (count == 1):
            raise JaxepiError(
                f"The axis '{word}' needs two different ends and at least 2 values. To fix a value, use --set."
            )
        if logarithmic and min(low, high) <= 0:
            raise JaxepiError(f"The log axis '{word}' needs positive ends.")
        axes[name] = (np.geomspace if logarithmic else np.linspace)(low, high, int(count))
    return axes
