"""What `jaxepi models` prints."""

from __future__ import annotations

import tomllib
from typing import TYPE_CHECKING, Any

from jaxepi.core.printing import number, paragraphs, table
from jaxepi.models.files import FILES

if TYPE_CHECKING:
    from jaxepi.core.model import Model


def list_models() -> tuple[dict[str, Any], str]:
    # Read as plain TOML, so that the list does not wait for JAX.
    files = {name: tomllib.loads(path.read_text(encoding="utf-8")) for name, path in FILES.items()}
    listed = [
        {"name": name, "title": file["title"], "state": file["state"], "params": file["params"]}
        for name, file in files.items()
    ]
    rows = [[item["name"], " ".join(item["state"]), item["title"]] for item in listed]
    return {"models": listed}, table([["name", "states", "model"], *rows], 0) + "\n\n`jaxepi models NAME` shows one."


def describe_model(model: Model) -> tuple[dict[str, Any], str]:
    from jaxepi.core.model import definition_of
    from jaxepi.formats.typeset import equation_lines

    about = definition_of(model).about
    equations = equation_lines(model)
    data = {
        "name": about.name,
        "title": about.title,
        "citation": about.citation,
        "state": model.state,
        "params": model.params,
    }
    data |= {"infected": model.infected, "meanings": about.meanings, "equations": equations, "source": about.source}

    def listed(values: Any) -> str:
        return (
            table([[name, number(value, 10), about.meanings.get(name, "")] for name, value in values.items()])
            or "  none"
        )

    blocks = [
        "\n".join([about.name + f": {about.title}" * bool(about.title), *paragraphs([about.citation])]).strip(),
        "\n".join(f"  {line}" for line in equations) or about.source.strip(),
        "States and their start"
        + f" (infected: {', '.join(model.infected)})" * bool(model.infected)
        + "\n"
        + listed(model.state),
        "Parameters\n" + listed(model.params),
    ]
    return data, "\n\n".join(blocks)
