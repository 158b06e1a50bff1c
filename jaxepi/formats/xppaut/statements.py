"""Cut a file into statements, and tie warnings and errors to their lines."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from jaxepi.core.errors import JaxepiError

KEYWORD = re.compile(r"([A-Za-z]+)\s+(?=[^\s=('/])")
_END = re.compile(r"d|done|done\s+[^\s=('’′/].*", re.IGNORECASE)
_INCLUDE = re.compile(r"#\s*include\s+\S+\.\w+", re.IGNORECASE)


class Statement(NamedTuple):
    """`comment` starts at its #. It and the indentation are kept since they can change XPPAUT's reading."""

    line: int
    text: str
    comment: str
    indented: bool


def warn(line: int, message: str) -> None:
    warnings.warn(f"line {line}: {message}", stacklevel=2)


@contextmanager
def at_line(line: int) -> Iterator[None]:
    """Name `line` in any error that does not name one yet."""
    try:
        yield
    except JaxepiError as error:
        raise JaxepiError(str(error) if str(error).startswith("line") else f"line {line}: {error}") from None


def statements(text: str) -> Iterator[Statement]:
    rows = [*text.split("\n"), ""]
    held = ""
    first = 0
    for line, row in enumerate(rows, 1):
        if _INCLUDE.fullmatch(row.strip()):
            raise JaxepiError(f"line {line}: 'include' is not read. Paste that file in.")
        code, comment = _split(row)
        continued = code.endswith("\\")
        if continued and line == 1:
            warn(line, "XPPAUT does not continue a file's first line; jaxepi does. Put a comment line above it.")
        if "\\" in comment and not continued and line > 1 and _is_statement(rows[line]):
            warn(line, "XPPAUT skips the line after a comment with a backslash; jaxepi reads it. Remove the backslash.")
        if not held:
            first = line
        # Spaces part the items of a list, and mean nothing in an expression.
        held += code if held.startswith("@") or KEYWORD.match(held) else code.lstrip()
        if continued:
            held = held[:-1]
        elif _END.fullmatch(held.strip()):
            return
        elif held:
            yield Statement(first, held.strip(), comment, rows[first - 1][:1].isspace())
            held = ""


def _split(row: str) -> tuple[str, str]:
    """The code and the comment."""
    if row.lstrip().startswith('"'):
        return "", row
    code, mark, comment = row.partition("#")
    return code.rstrip(), mark + comment


def _is_statement(row: str) -> bool:
    code = _split(row)[0].strip()
    return bool(code) and not _END.fullmatch(code)
