"""A model from a TOML file of equations."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection
from typing import TypeVar

from jaxepi.core import names
from jaxepi.core.errors import JaxepiError, choose, shorten
from jaxepi.core.model import MOST_STATES, About, Function, Model, build_model, checked_value
from jaxepi.formats.equations import link
from jaxepi.formats.evaluate import read_number
from jaxepi.formats.lenient_toml import read_document
from jaxepi.formats.parser import Parser
from jaxepi.formats.syntax import Node, Number
from jaxepi.formats.tokens import tokenise
from jaxepi.system.schemes import checked_flow

T = TypeVar("T")
Given = TypeVar("Given")

MOST_NAMES = 5000
_LONGEST_SHOWN = 30  # characters of a key in a message, which goes on to say what is wrong
_LONGEST_LEFT_SIDE = 200  # characters that are matched, so that a huge key takes no time
_TABLES = ("state", "params", "let", "map", "rates", "incidence")
_SETTINGS = ("infected", "scheme", "step", "name", "title", "citation")
_OTHER_TABLE_NAMES = {"states": "state", "initial": "state", "parameters": "params", "equations": "map"}
_LEFT_SIDES = {"map": r"(.+?)(?:['′]|_next|_?[({\[] ?[nt] ?\+ ?1 ?[)}\]])", "rates": r"(.+?)['′]|d(.+)/dt"}


def parse_toml(text: str, name: str) -> Model:
    file = _File(text)
    state = file.read("state", _value)
    params = file.read("params", _value)
    if not state:
        raise JaxepiError("there are no states. Add a [state] table with the initial value of each, as in S = 0.95.")
    if len(state) > MOST_STATES:
        raise JaxepiError(f"there are {len(state)} states; the limit is {MOST_STATES}.")
    known = file.declared_names()
    terms = file.read("let", lambda value: _expression(value, known))

    def equations(table: str, wanted: Collection[str], missing: Node | None = None) -> Function:
        found = file.read(table, lambda value: _expression(value, known), wanted)
        if missing is None and (absent := [key for key in wanted if key not in found]):
            raise JaxepiError(f"[{table}] has no equation for '{absent[0]}'. Each state needs one.")
        return link(tuple(state), terms, tuple(found.get(key) or missing or Number(0.0) for key in wanted))

    if ("map" in file.tables) == ("rates" in file.tables):
        raise JaxepiError("give the equations either in [map] (next values) or in [rates] (a differential equation).")
    flow = None
    if "rates" in file.tables:
        if "step" not in file.settings and "h" not in params:
            raise JaxepiError('[rates] needs a step size. Add step = "h" at the top, and h = 0.1 to [params].')
        function = equations("rates", state)
        flow = checked_flow(file.text("scheme", "euler"), file.text("step", "h"), params)
    elif file.settings.keys() & {"scheme", "step"}:
        raise JaxepiError("scheme and step go with [rates]. Remove them, or rename [map] if it holds rates.")
    else:
        function = equations("map", state)
    infected = [names.resolve(word, state, "infected state") for word in file.infected()]
    incidence = equations("incidence", dict.fromkeys(infected), Number(0.0)) if "incidence" in file.tables else None
    about = About(file.text("name", name), file.text("title"), file.text("citation"), file.meanings(), "toml", text)
    return build_model(function, state, params, about, infected, incidence, flow)


class _File:
    """The tables and settings of a file, with the line that each entry came from."""

    def __init__(self, text: str) -> None:
        document = read_document(text)
        self.rows = text.split("\n")
        self.lines = {(_OTHER_TABLE_NAMES.get(table, table), key): n for (table, key), n in document.lines.items()}
        self.tables: dict[str, dict[str, object]] = {}
        self.settings: dict[str, object] = {}
        for key, value in document.data.items():
            if isinstance(value, dict):
                table = choose(_OTHER_TABLE_NAMES.get(key, key), _TABLES, "table")
                if self.tables.setdefault(table, value) is not value:
                    raise JaxepiError(f"[{table}] is given twice, once as [{key}]. Join the two.")
            else:
                setting = self.at("", key, lambda word: choose(word.lower(), _SETTINGS, "setting"), key)
                self.settings[setting] = value
        if sum(map(len, self.tables.values())) > MOST_NAMES:
            raise JaxepiError(f"there are too many entries; the limit is {MOST_NAMES:,}.")
        self._collect_late_settings()

    def _collect_late_settings(self) -> None:
        """In TOML, a setting at the end of a file belongs to the last table."""
        states = self.tables.get("state", {})
        for table, entries in self.tables.items():
            for key in ("infected", "scheme", "step"):
                value = entries.get(key)
                is_word = isinstance(value, str) and re.fullmatch(r"[^\W\d][\w\s,-]*", value) is not None
                declares = (key in states and table != "state") or (table == "let" and key != "scheme")
                if key not in self.settings and (isinstance(value, list) or (is_word and not declares)):
                    self.settings[key] = entries.pop(key)

    def at(self, table: str, key: str, read: Callable[[Given], T], value: Given) -> T:
        try:
            return read(value)
        except JaxepiError as error:
            line = f"line {self.lines[table, key]}, " if (table, key) in self.lines else ""
            heading = f"[{table}] " if table else ""
            raise JaxepiError(f"{line}{heading}{shorten(key, _LONGEST_SHOWN)}: {error}") from None

    def read(self, table: str, read: Callable[[object], T], allowed: Collection[str] | None = None) -> dict[str, T]:
        found: dict[str, T] = {}

        def name_of(key: str) -> str:
            name = _new_name(key) if allowed is None else _old_name(key, table, allowed)
            if name in found:
                raise JaxepiError(f"'{name}' is given twice.")
            return name

        for key, value in self.tables.get(table, {}).items():
            name = self.at(table, key, name_of, key)
            found[name] = self.at(table, key, read, value)
        return found

    def declared_names(self) -> dict[str, str]:
        homes: dict[str, str] = {}
        for table in ("state", "params", "let"):
            for name in self.read(table, str):
                if homes.setdefault(name, table) != table:
                    raise JaxepiError(f"'{name}' is in both [{homes[name]}] and [{table}]. Rename one of them.")
        return homes

    def meanings(self) -> dict[str, str]:
        """The comment beside each state and parameter."""
        return {
            names.normalise(key): self.rows[line - 1].partition("#")[2].strip()
            for (table, key), line in self.lines.items()
            if table in ("state", "params")
        }

    def text(self, key: str, default: str = "") -> str:
        return str(self.settings.get(key, default))

    def infected(self) -> list[str]:
        listed = self.settings.get("infected", [])
        return [str(word) for word in listed] if isinstance(listed, list) else re.findall(r"[^\s,]+", str(listed))


def _new_name(key: str) -> str:
    tokens = tokenise(key)
    if [token.kind for token in tokens] != ["name", "end"] or not re.fullmatch(r"\w+", tokens[0].text):
        raise JaxepiError("A name is one word of letters, digits and underscores that starts with a letter.")
    return tokens[0].text


def _old_name(key: str, table: str, allowed: Collection[str]) -> str:
    """The name on the left of an equation, which may be written S, S', S(t+1) or dS/dt."""
    decorated = re.fullmatch(_LEFT_SIDES.get(table, "()"), key[:_LONGEST_LEFT_SIDE])
    if decorated and not names.find(key, allowed):
        key = decorated[decorated.lastindex or 0]
    return names.resolve(key, allowed, "infected state" if table == "incidence" else "state")


def _value(value: object) -> float:
    if isinstance(value, bool):
        raise JaxepiError("Expected a number.")
    if not isinstance(value, str):
        return checked_value("the value", value)
    try:
        return read_number(value)
    except JaxepiError as error:
        derived = any(token.kind == "name" for token in tokenise(value))
        remedy = "\nA value that depends on others belongs in [let]." if derived else ""
        raise JaxepiError(f"{error}{remedy}") from None


def _expression(value: object, known: Collection[str]) -> Node:
    return Parser(value, known).parse() if isinstance(value, str) else Number(_value(value))
