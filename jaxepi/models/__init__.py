"""The built-in models: `jaxepi.models.sis_treatment`, and so on. `dir(jaxepi.models)` lists them.

Each is an ordinary equation file in this folder, so a user's model is treated exactly as they are.
"""

from __future__ import annotations

from functools import cache as _cache
from typing import TYPE_CHECKING

from jaxepi.core.errors import suggest as _suggest
from jaxepi.models.files import FILES as _FILES

if TYPE_CHECKING:
    from jaxepi.core.model import Model

__all__ = list(_FILES)


@_cache
def __getattr__(name: str) -> Model:
    if name not in _FILES:
        raise AttributeError(f"There is no built-in model '{name}'. {_suggest(name, _FILES)}")
    from jaxepi.formats.toml_model import parse_toml

    return parse_toml(_FILES[name].read_text(encoding="utf-8"), name)


def __dir__() -> list[str]:
    return list(_FILES)
