"""A model from a Python file. The file is run, as an import would run it."""

from __future__ import annotations

import runpy
import sys
import traceback
from contextlib import redirect_stdout
from dataclasses import replace
from pathlib import Path

import jax

from jaxepi.core.errors import JaxepiError, choose
from jaxepi.core.model import Model, definition_of


def load_python(path: Path, name: str | None) -> Model:
    found = {key: value for key, value in _run(path).items() if isinstance(value, Model)}
    if not found:
        raise JaxepiError(f"{path} defines no model. Decorate the function with @jaxepi.model(state=...).")
    if name is None and len({id(model) for model in found.values()}) > 1:
        raise JaxepiError(f"{path} holds several models: {', '.join(found)}. Name one, as in {path}:{min(found)}.")
    model = found[choose(name or next(iter(found)), found, f"model in {path}:")]
    definition = definition_of(model)
    if definition.about.language != "python":
        return model
    # The whole file is kept, since the function alone would leave out its helpers.
    about = replace(definition.about, source=path.read_text(errors="replace"))
    return Model(replace(definition, about=about), list(model.state.values()), list(model.params.values()))


def _run(path: Path) -> dict[str, object]:
    folder = str(path.resolve().parent)
    sys.path.insert(0, folder)
    try:
        # Arrays made at the top of the file must not be rounded to float32, nor its prints spoil --json.
        with jax.enable_x64(True), redirect_stdout(sys.stderr):
            return runpy.run_path(str(path), run_name=f"jaxepi_model_{path.stem}")
    except (Exception, SystemExit) as error:
        frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path)]
        line = f", line {frames[-1].lineno}" if frames else ""
        kind = "" if isinstance(error, JaxepiError) else f"{type(error).__name__}: "
        raise JaxepiError(f"{path}{line}: {kind}{error}") from error
    finally:
        sys.path.remove(folder)
