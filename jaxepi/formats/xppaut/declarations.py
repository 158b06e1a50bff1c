"""What the statements of an XPPAUT file declare."""

from __future__ import annotations

import re
from typing import NamedTuple

from jaxepi.core import names
from jaxepi.core.errors import JaxepiError, shorten
from jaxepi.core.model import MOST_STATES
from jaxepi.formats.xppaut.expressions import REFUSED
from jaxepi.formats.xppaut.options import Options
from jaxepi.formats.xppaut.statements import KEYWORD, Statement, at_line, statements, warn
from jaxepi.formats.xppaut.values import initial_value, listed_value

_NAME = r"[^\W\d]\w*"
_KEYWORDS = {word[:2]: word for word in "wiener markov global table special export bdry solv volt".split()}
_LONGEST_LEFT_SIDE = 200


class Formula(NamedTuple):
    line: int
    text: str
    arguments: tuple[str, ...] = ()


def read_declarations(text: str) -> Declarations:
    file = Declarations()
    for statement in statements(text):
        with at_line(statement.line):
            file.read(statement)
    if not 1 <= len(file.equations) <= MOST_STATES:
        raise JaxepiError(
            f"there are {len(file.equations)} equations such as x(t+1)=...; from 1 to {MOST_STATES} are needed."
        )
    for key, (line, _) in file.initial.items():
        if key not in file.equations:
            raise JaxepiError(f"line {line}: '{shorten(key)}' has an initial value but no equation.")
    for line, key in file.spaced_arguments:
        if key in file.spelling or key == "t":
            warn(
                line,
                f"XPPAUT misses the argument '{shorten(key)}' for the space beside it, and uses the file's own "
                f"{shorten(key)}; jaxepi uses the argument. Remove the space.",
            )
    return file


class Declarations:
    """Declarations by their names in lower case. Expressions wait as text, since a function may follow its use."""

    def __init__(self) -> None:
        self.spelling: dict[str, str] = {}
        self.equations: dict[str, Formula] = {}
        self.terms: dict[str, Formula] = {}
        self.derived: dict[str, Formula] = {}
        self.functions: dict[str, Formula] = {}
        self.params: dict[str, float] = {}
        self.constants: dict[str, float] = {}
        self.initial: dict[str, tuple[int, float]] = {}
        self.spaced_arguments: list[tuple[int, str]] = []
        self.options = Options()
        self.is_map = False

    def start(self, key: str) -> float:
        return self.initial[key][1] if key in self.initial else 0.0

    def declare(self, name: str) -> str:
        key = _key(name)
        if key in self.spelling or key == "t":
            raise JaxepiError(f"'{shorten(name)}' is declared twice. Names ignore case, and t is the step number.")
        self.spelling[key] = names.normalise(name)
        return key

    def read(self, statement: Statement) -> None:
        if statement.text.startswith("@"):
            self.options.read(statement)
        elif keyword := KEYWORD.match(statement.text):
            self.read_keyword(keyword[1].lower(), statement.text[keyword.end() :], statement)
        elif "=" in statement.text:
            self.read_definition(statement)
        else:
            raise JaxepiError(
                f"cannot read '{shorten(statement.text)}'. Expected an equation, par, init, number, aux or @."
            )

    def read_definition(self, statement: Statement) -> None:
        left, _, right = statement.text.partition("=")
        compact = re.sub(r"\s+", "", left)[:_LONGEST_LEFT_SIDE]
        line = statement.line
        formula = Formula(statement.line, right.strip())
        if match := re.fullmatch(rf"({_NAME})(?:(\([tT]\+1\))|['’′])|[dD]({_NAME})/[dD][tT]", compact):
            self.equations[self.declare(match[1] or match[3])] = formula
            self.is_map |= bool(match[2])
        elif match := re.fullmatch(rf"({_NAME})\(0\)", compact):
            self.initial[_key(match[1])] = line, initial_value(right, statement.comment, line)
        elif match := re.fullmatch(rf"({_NAME})\(({_NAME}(?:,{_NAME})*)\)", compact):
            self.read_function(match[1], left.partition("(")[2].partition(")")[0].split(","), formula)
        elif match := re.fullmatch(rf"(!?)({_NAME})", compact):
            (self.derived if match[1] else self.terms)[self.declare(match[2])] = formula
        else:
            raise JaxepiError(
                f"cannot read '{shorten(left)}' on the left. Arrays and algebraic equations (solv) are not supported."
            )
        if re.match(r"[^ (/']+ +[^ ]", left) or compact.endswith(("’", "′")):
            plain = re.sub("[’′]", "'", compact)
            warn(line, f"XPPAUT misses this line; jaxepi reads it. Write {shorten(plain)}= on the left.")

    def read_function(self, name: str, written: list[str], formula: Formula) -> None:
        arguments = tuple(_key("".join(word.split())) for word in written)
        if arguments == ("t",) and re.search(r"(?i)\bint\s*[\[{]", formula.text):
            raise JaxepiError(f"{name}(t)= with an integral is a Volterra equation (volt), which cannot be analysed.")
        self.functions[self.declare(name)] = formula._replace(arguments=arguments)
        self.spaced_arguments += [(formula.line, _key(word)) for word in written if word != word.strip()]

    def read_keyword(self, keyword: str, rest: str, statement: Statement) -> None:
        line = statement.line
        if keyword == "include" or keyword in REFUSED or keyword[:2] in _KEYWORDS or keyword[0] in "wmgtbv":
            word = keyword if keyword == "include" else _KEYWORDS.get(keyword[:2], keyword)
            raise JaxepiError(f"'{shorten(word)}' has no deterministic, autonomous meaning, so it cannot be analysed.")
        if keyword == "options":
            warn(line, "XPPAUT may take its method and step from this file; jaxepi does not open it. Use @ lines.")
            return
        if keyword[0] == "a" or keyword in ("set", "only"):
            return
        if keyword[0] not in "pni":
            raise JaxepiError(f"unknown keyword '{shorten(keyword)}'. Expected par, init, number or aux.")
        for item in re.findall(r"[^\s,]+", "=".join(part.strip() for part in rest.split("="))):
            name, equals, text = item.partition("=")
            if not re.fullmatch(_NAME, name):
                raise JaxepiError(
                    f"'{shorten(name)}' is not a name. Write name=value, with a decimal point and no spaces."
                )
            value = listed_value(text, line) if equals else 0.0
            if keyword[0] == "i":
                self.initial[_key(name)] = line, value
            else:
                (self.params if keyword[0] == "p" else self.constants)[self.declare(name)] = value
        _warn_of_list_layout(statement, declares=keyword[0] != "i")


def _key(name: str) -> str:
    return names.normalise(name).lower()


def _warn_of_list_layout(statement: Statement, declares: bool) -> None:
    """XPPAUT parts a list at spaces and commas only, and reads on into a comment."""
    line = statement.line
    if re.search(r"[^\s,=]\t+[^\s,=]", statement.text):
        warn(line, "XPPAUT misses what follows a tab in this list; jaxepi reads it. Use spaces or commas.")
    if declares and re.search(r"\w= ", statement.text):
        warn(line, "XPPAUT reads a value as 0 if a space follows the =; jaxepi takes the value. Remove the space.")
    if declares and (number := re.search(r"[ ,]([\d.]*\d)(?![^ ,])", statement.comment)):
        warn(
            line,
            f"XPPAUT takes the {shorten(number[1])} in this comment for a name, so that it is 0 in every equation; "
            "jaxepi skips the comment. Move it to its own line.",
        )
