"""Square and curly brackets, neither of which groups terms in XPPAUT."""

from __future__ import annotations

import re
from collections.abc import Collection

from jaxepi.core.errors import shorten
from jaxepi.formats.syntax import ARITY, OTHER_SPELLINGS
from jaxepi.formats.xppaut.statements import warn

_SQUARE = re.compile(r"(?:\b(\w+)\s*)?\[([^\[\]]*)\]")
_NESTED = re.compile(r"\[[^\[\]]*\[")
_WHOLE = re.compile(r"\s*([-+]?)0*([0-9]+)")


def read_brackets(text: str, functions: Collection[str], line: int) -> str:
    """`text` with each [...] replaced by the whole number that it starts with, since XPPAUT takes it for an index."""

    def index(match: re.Match[str]) -> str:
        before, inside = match.groups("")
        word = before.lower()
        is_call = word in functions or word == "int" or OTHER_SPELLINGS.get(word, word) in ARITY
        if is_call or inside.startswith("j") or ".." in inside:
            return match[0]
        whole = _WHOLE.match(inside)
        number = whole[1].strip("+") + whole[2] if whole else "0"
        if inside.strip() != number:
            warn(line, f"[{shorten(inside)}] is read as the index {shorten(number)}, as XPPAUT does. Use ( ) to group.")
        return before + number

    if not _NESTED.search(text):
        text = _SQUARE.sub(index, text)
    if re.search(r"[\[{]", text) and not re.search(r"(?i)\bint\s*[\[{]", text):
        warn(line, "XPPAUT takes [ ] for an index and { } for an integral; jaxepi reads them here as ( ). Use ( ).")
    return text
