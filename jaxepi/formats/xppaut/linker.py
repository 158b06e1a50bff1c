"""Parse the formulas of a file, and join them into equations."""

from __future__ import annotations

from collections import ChainMap
from collections.abc import Mapping
from functools import partial

from jaxepi.core.errors import JaxepiError, shorten
from jaxepi.formats.equations import MOST_NODES, Equations, link
from jaxepi.formats.syntax import Name, Node, Number
from jaxepi.formats.xppaut.declarations import Declarations, Formula
from jaxepi.formats.xppaut.expressions import XppautParser
from jaxepi.formats.xppaut.statements import at_line, warn

_MOST_CALLS_DEEP = 8
# What a call counts for in the parser's limit on nesting.
_DEPTH_OF_A_CALL = 5


class Linker:
    """Each call of a file's function becomes named terms, so nested calls cannot multiply a tree's size unseen."""

    def __init__(self, file: Declarations) -> None:
        self.file = file
        self.functions = {key: (len(f.arguments), partial(self.expand, key)) for key, f in file.functions.items()}
        self.terms: dict[str, Node] = {}
        self.lines: dict[str, int] = {}  # of each state's equation and each term
        self.calling: list[str] = []
        self.parts = 0
        # Of the formula in hand, with the functions that it calls.
        self.scope: dict[str, Node] = {}
        self.used: set[str] = set()

    def link(self) -> Equations:
        file = self.file
        variables = (*file.equations, *file.params, *file.terms, *file.derived)
        running: dict[str, Node] = {key: Name(file.spelling[key]) for key in variables}
        running |= {key: Number(value) for key, value in file.constants.items()}
        self.link_derived(running)
        for key, formula in file.terms.items():
            self.define(file.spelling[key], self.parse_in(running, formula), formula.line)
            self.warn_of_later(formula, file.terms, "the value that it had one evaluation earlier, at first 0")
        results = tuple(self.parse_in(running, formula) for formula in file.equations.values())
        self.lines |= {file.spelling[key]: formula.line for key, formula in file.equations.items()}
        return link(tuple(file.spelling[key] for key in file.equations), self.terms, results, self.lines)

    def link_derived(self, running: Mapping[str, Node]) -> None:
        """A ! parameter follows the parameters, but sees the states only as the file starts them."""
        file = self.file
        labels = {key: self.unused(f"{file.spelling[key]}_start") for key in file.terms}
        frozen = dict(running)
        frozen |= {key: Number(file.start(key)) for key in file.equations}
        frozen |= {key: Name(label) for key, label in labels.items()}
        wanted: set[str] = set()
        for key, formula in file.derived.items():
            self.define(file.spelling[key], self.parse_in(frozen, formula), formula.line)
            self.warn_of_later(formula, file.derived, "a value that may be out of date")
            self.warn_of_freezing(key, formula)
            wanted |= self.used & file.terms.keys()
        while wanted:
            key = min(wanted)
            wanted.remove(key)
            self.define(labels[key], self.parse_in(frozen, file.terms[key]), file.terms[key].line)
            wanted |= {other for other in self.used & file.terms.keys() if labels[other] not in self.terms}

    def warn_of_later(self, formula: Formula, peers: Mapping[str, Formula], stale: str) -> None:
        for key in sorted(self.used & peers.keys()):
            if peers[key].line > formula.line:
                warn(
                    formula.line,
                    f"'{shorten(self.file.spelling[key])}' is defined later, on line {peers[key].line}. XPPAUT goes in "
                    f"file order and uses {stale}; jaxepi uses its current value. Move that line above this one.",
                )

    def warn_of_freezing(self, key: str, formula: Formula) -> None:
        name = shorten(self.file.spelling[key])
        if states := self.used_among(self.file.equations):
            warn(
                formula.line,
                f"!{name} is frozen at the file's initial {states}, as XPPAUT does. It follows the parameters, but "
                "neither the orbit nor another start. Remove the ! if it should.",
            )
        if terms := self.used_among(self.file.terms):
            warn(
                formula.line,
                f"!{name} uses {terms}, which XPPAUT may read as 0 here; jaxepi takes the value at the file's start. "
                "Put a ! on both lines or on neither.",
            )

    def used_among(self, formulas: Mapping[str, Formula]) -> str:
        return shorten(", ".join(self.file.spelling[key] for key in sorted(self.used & formulas.keys())))

    def parse_in(self, scope: dict[str, Node], formula: Formula) -> Node:
        self.scope = scope
        self.used = set()
        return self.parse(formula, {})

    def parse(self, formula: Formula, local: dict[str, Node]) -> Node:
        with at_line(formula.line):
            parser = XppautParser(formula.text, ChainMap(local, self.scope), self.functions, formula.line)
            parser.depth = _DEPTH_OF_A_CALL * len(self.calling)
            self.parts += len(parser.tokens)
            if self.parts > 2 * MOST_NODES:
                raise JaxepiError(f"The equations have too many parts; the limit is {MOST_NODES:,}.")
            node = parser.parse()
        self.used |= parser.used - local.keys()
        return node

    def expand(self, key: str, *arguments: Node) -> Node:
        if key in self.calling or len(self.calling) == _MOST_CALLS_DEEP:
            raise JaxepiError(f"'{shorten(key)}' calls itself, or calls are nested more than {_MOST_CALLS_DEEP} deep.")
        formula = self.file.functions[key]
        local: dict[str, Node] = {}
        for name, argument in zip(formula.arguments, arguments):
            # Of two arguments with one name, XPPAUT sees the first.
            local.setdefault(name, self.named(name, argument, formula.line))
        self.calling.append(key)
        node = self.parse(formula, local)
        self.calling.pop()
        return self.named(self.file.spelling[key], node, formula.line)

    def named(self, stem: str, node: Node, line: int) -> Node:
        if isinstance(node, Name | Number):
            return node
        label = self.unused(f"{stem}_{len(self.terms) + 1}")
        self.define(label, node, line)
        return Name(label)

    def define(self, label: str, node: Node, line: int) -> None:
        self.terms[label] = node
        self.lines[label] = line

    def unused(self, label: str) -> str:
        while label.lower() in self.file.spelling:
            label += "_"
        return label
