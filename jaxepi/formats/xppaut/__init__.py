"""A model from an XPPAUT file.

XPPAUT's rules are followed, with a warning where they would surprise. Where it loses text or reads a stale value,
the file is read as written, with a warning that the two programs differ.
"""

from __future__ import annotations

import re
from collections.abc import Collection
from dataclasses import replace
from functools import partial

from jaxepi.core.model import About, Model, build_model
from jaxepi.formats.xppaut.arithmetic import match_arithmetic
from jaxepi.formats.xppaut.declarations import read_declarations
from jaxepi.formats.xppaut.folding import FoldedStep, fold_map, warn_unless_periodic
from jaxepi.formats.xppaut.linker import Linker
from jaxepi.system.schemes import checked_flow


def parse_xppaut(text: str, name: str, discrete: bool = False) -> Model:
    file = read_declarations(text)
    state = {file.spelling[key]: file.start(key) for key in file.equations}
    params = {file.spelling[key]: value for key, value in file.params.items()}
    infected = [file.spelling.get(word.lower(), word) for word in _infected(text)]
    linker = Linker(file)
    equations = match_arithmetic(linker.link(), linker.lines, state | params)
    scheme = None if discrete or file.is_map else file.options.scheme()
    fold = file.options.fold(list(file.equations))
    file.options.warn_of_section()
    if fold:
        warn_unless_periodic(equations, fold, state | params, is_map=scheme is None)

    flow = None
    if scheme is not None:
        step = _step_name(file.spelling)
        params[step] = file.options.step()
        flow = replace(checked_flow(scheme, step, params), wrap=partial(FoldedStep, fold=fold) if fold else None)
    elif fold:
        equations = fold_map(equations, fold)
    return build_model(equations, state, params, About(name, language="xppaut", source=text), infected, None, flow)


def _infected(text: str) -> list[str]:
    """XPPAUT has no such notion, so it is given in a comment."""
    comment = re.search(r"(?im)^[ \t]*#[ \t]*infected[ \t]*=(.*)", text)
    return re.findall(r"\w+", comment[1]) if comment else []


def _step_name(taken: Collection[str]) -> str:
    candidates = ("dt", *(f"dt{k}" for k in range(1, len(taken) + 1)))
    return next(word for word in candidates if word not in taken)
