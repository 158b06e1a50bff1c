"""Values outside expressions, of which XPPAUT reads only the leading number."""

from __future__ import annotations

import re

from jaxepi.core.errors import JaxepiError, shorten
from jaxepi.formats.evaluate import read_number
from jaxepi.formats.xppaut.statements import warn

_UNSIGNED = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_NUMBER = re.compile(rf"[-+−]?{_UNSIGNED}")
_PLAIN_NUMBER = re.compile(rf"[-+]?{_UNSIGNED}", re.ASCII)
_NEGATIVE = re.compile(rf"-{_UNSIGNED}", re.ASCII)
_BEFORE_OPERATOR = re.compile(rf"{_UNSIGNED}(?=[-+*/^,)|&<>=]|$)", re.ASCII)


def listed_value(text: str, line: int) -> float:
    """A value in a par, number or init line."""
    return _leading(text, _PLAIN_NUMBER.match(text), line)


def initial_value(text: str, comment: str, line: int) -> float:
    """All that follows x(0)=. XPPAUT takes a minus sign only straight after the =, and knows no comment here."""
    seen = _NEGATIVE.match(text) or _BEFORE_OPERATOR.match("".join((text + comment).split()))
    return _leading(text.strip(), seen, line)


def option_value(text: str, line: int) -> float:
    """The value of dt or tor_per. XPPAUT's 0 for pi or (0.1) is of no use as either, so these are worked out."""
    if _NUMBER.match(text):
        return listed_value(text, line)
    value = read_number(text)
    warn(line, f"XPPAUT reads {shorten(text)} as 0; jaxepi takes {value:g}. Write it as a decimal.")
    return value


def _leading(text: str, seen_by_xppaut: re.Match[str] | None, line: int) -> float:
    if not (number := _NUMBER.match(text)):
        raise JaxepiError(f"'{shorten(text)}' is not a number.")
    value = read_number(number[0])
    theirs = float(seen_by_xppaut[0]) if seen_by_xppaut else 0.0
    if value != theirs:
        warn(
            line,
            f"XPPAUT reads this value as {theirs:g}; jaxepi takes {value:g}. "
            "Write a plain decimal straight after the =, with no + before it and no comment after it.",
        )
    elif number[0] != text:
        warn(line, f"{shorten(text)} is read as {number[0]}, as XPPAUT does. Write it as a decimal.")
    return value
