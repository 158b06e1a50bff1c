"""The @ options that decide the map: the method, the step and the folded states."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

from jaxepi.core import names
from jaxepi.core.errors import JaxepiError, shorten
from jaxepi.formats.xppaut.folding import Fold
from jaxepi.formats.xppaut.statements import Statement, at_line, warn
from jaxepi.formats.xppaut.values import option_value

DEFAULT_STEP = 0.05
DEFAULT_PERIOD = 2 * math.pi

# XPPAUT knows an option by how its name starts, and a method by its first character.
_KEY = re.compile(r"meth|dt(?!min|max)|fold|tor_per|poimap", re.IGNORECASE)
_METHODS = frozenset("demragvbqsc582y")
_SCHEMES = {"d": None, "e": "euler", "r": "rk4"}
_WRITTEN = re.compile(r"\b(\w+)\s*=")


class _Setting(NamedTuple):
    line: int
    key: str
    value: str


class Options:
    """Each option warns when it is asked for, so one that has no effect on this model stays quiet."""

    def __init__(self) -> None:
        self.settings: list[_Setting] = []
        self.doubts: list[tuple[int, str, str]] = []

    def read(self, statement: Statement) -> None:
        line = statement.line
        # The first word is taken for the @ itself, and an indented line is not taken at all.
        words = [] if statement.indented else re.split("[ ,]+", statement.text)[1:]
        taken = _settings(line, words)
        commented = _settings(line, re.split("[ ,]+", statement.comment))
        self.settings += taken
        for setting in commented:
            if not statement.indented:
                self.settings.append(setting)
                self.doubts.append((line, setting.key, "is read though it follows a #, as XPPAUT does. Remove it."))
        written = [found[0].lower() for word in _WRITTEN.findall(statement.text) if (found := _KEY.match(word))]
        for key in dict.fromkeys(written):
            if written.count(key) > sum(setting.key == key for setting in taken):
                advice = f"Start the line with '@ ', and write {key}=value with no spaces or tabs."
                self.doubts.append((line, key, f"is ignored, as XPPAUT does. {advice}"))

    def given(self, key: str) -> list[_Setting]:
        for line, doubted, reading in self.doubts:
            if doubted == key:
                warn(line, f"the option {key} {reading}")
        return [setting for setting in self.settings if setting.key == key]

    def scheme(self) -> str | None:
        """None for the discrete method."""
        given = self.given("meth")
        known = [setting for setting in given if setting.value[0].lower() in _METHODS]
        if given and given[-1] not in known:
            kept = known[-1].value if known else "discrete"
            unknown = shorten(given[-1].value)
            warn(given[-1].line, f"the unknown method '{unknown}' is read as '{shorten(kept)}', as XPPAUT does.")
        if not known:
            return None if given else "rk4"
        line, _, method = known[-1]
        if method[0].lower() not in _SCHEMES:
            warn(line, f"XPPAUT's method '{shorten(method)}' is replaced by rk4 with a fixed step.")
        return _SCHEMES.get(method[0].lower(), "rk4")

    def step(self) -> float:
        if not (given := self.given("dt")):
            return DEFAULT_STEP
        with at_line(given[-1].line):
            return option_value(given[-1].value, given[-1].line)

    def fold(self, states: Sequence[str]) -> Fold | None:
        """`states` are in lower case."""
        rows = {}
        for line, _, word in self.given("fold"):
            if (key := names.normalise(word).lower()) in states:
                rows[states.index(key)] = line
            else:
                warn(line, f"fold={shorten(word)} names no state, so it is ignored, as XPPAUT does.")
        if rows and (period := self.period()):
            return Fold(rows, period)
        return None

    def period(self) -> float | None:
        if not (given := self.given("tor_per")):
            return DEFAULT_PERIOD
        line, _, text = given[-1]
        try:
            period = option_value(text, line)
        except JaxepiError:
            period = 0.0
        if period > 0:
            return period
        warn(line, f"nothing is folded, since XPPAUT needs a positive decimal in place of tor_per={shorten(text)}.")
        return None

    def warn_of_section(self) -> None:
        for line, _, _ in self.given("poimap"):
            warn(line, "XPPAUT gives a Poincaré map for poimap; jaxepi ignores it, and gives every step.")


def _settings(line: int, words: Sequence[str]) -> list[_Setting]:
    pairs = (word.partition("=") for word in words)
    return [
        _Setting(line, key[0].lower(), value.strip())
        for name, _, value in pairs
        if value.strip() and (key := _KEY.match(name))
    ]
