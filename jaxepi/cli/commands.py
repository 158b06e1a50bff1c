"""One function for each command: a thin shell over the Python function of the same name."""

from __future__ import annotations

import math
import sys
from argparse import Namespace
from collections.abc import Callable
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

import jaxepi
from jaxepi.cli.arguments import read_axes, read_optional, read_poles, read_ranges, read_values
from jaxepi.cli.catalogue import describe_model, list_models
from jaxepi.cli.output import show
from jaxepi.cli.process import load_plotting_meanwhile
from jaxepi.core.errors import JaxepiError
from jaxepi.core.files import PICTURES, check_output, writing
from jaxepi.core.names import resolve
from jaxepi.core.printing import table, words

if TYPE_CHECKING:
    from jaxepi.core.model import Model


def _model(options: Namespace) -> Model:
    values = read_values(options.set)
    return jaxepi.load_model(options.model).set(values)


def _save(result: Any, out: Path, tag: str = "", **choices: Any) -> None:
    from jaxepi.plot.style import save

    save(result.plot(**choices), out, tag)


def _answer(options: Namespace, compute: Callable[[Model], Any], **choices: Any) -> None:
    """Check the picture's path, compute, print, draw."""
    out = options.out and check_output(options.out, PICTURES)
    result = compute(_model(options))
    show(options, result)
    if out:
        _save(result, out, **choices)


def _budget(options: Namespace) -> dict[str, Any]:
    return {"transient": options.transient, "steps": options.steps, "adaptive": options.adaptive}


def models(options: Namespace) -> None:
    if options.name is None:
        if options.toml:
            raise JaxepiError("--toml needs a model's name, as in: jaxepi models sis_treatment --toml")
        return show(options, *list_models())
    from jaxepi.core.model import definition_of

    model = jaxepi.load_model(options.name)
    if not options.toml or options.json:
        return show(options, *describe_model(model))
    if definition_of(model).about.language != "toml":
        raise JaxepiError(f"{options.name} is not a TOML model, so it cannot be printed as one.")
    sys.stdout.flush()
    sys.stdout.buffer.write(definition_of(model).about.source.encode())


def orbit(options: Namespace) -> None:
    out = options.out and check_output(options.out, (".csv", *PICTURES))
    result = jaxepi.orbit(_model(options), steps=options.steps, transient=options.transient)
    if out and out.suffix.lower() == ".csv":
        with writing(out) as path:
            header = ",".join(["t", *result.model.state])
            formats = ["%d"] + ["%s"] * len(result.model.state)
            np.savetxt(
                path,
                np.column_stack([result.t, result.states]),
                formats,
                ",",
                header=header,
                comments="",
                encoding="utf-8",
            )
    elif out:
        _save(result, out)
    data = {"t": result.t, "state": {name: result[name] for name in result.model.state}, "notes": result.notes}
    show(options, data, "\n".join([f"Wrote {out}", *result.notes]) if out else str(result))


def analyze(options: Namespace) -> None:
    _answer(options, lambda model: jaxepi.analyze(model, **_budget(options)))


def scan(options: Namespace) -> None:
    ranges = read_ranges(options.axes)

    def compute(model: Model) -> Any:
        if options.state:
            resolve(options.state, model.state, "state")
        return jaxepi.scan(model, ranges, max_period=options.max_period)

    _answer(options, compute, state=options.state)


def curves(options: Namespace) -> None:
    ranges = read_ranges(options.axes)
    _answer(options, lambda model: jaxepi.curves(model, ranges, max_period=options.max_period))


def cycles(options: Namespace) -> None:
    box = read_ranges(options.axes)
    _answer(options, lambda model: jaxepi.cycles(model, options.period, box))


def basins(options: Namespace) -> None:
    axes = read_axes(options.axes, 90_000)
    out = options.out and check_output(options.out, (".h5", ".hdf5", *PICTURES))
    stored = out if out and out.suffix.lower() not in PICTURES else None
    if stored:
        options.out = stored.with_suffix(".png")
        if options.out.exists() and not stored.exists() and not options.force:
            raise JaxepiError(f"{options.out} exists. Use --force to replace it, or choose another output.")
    _answer(options, lambda model: jaxepi.basins(model, axes, out=stored, force=options.force, progress=True))


def control(options: Namespace) -> None:
    choices: dict[str, Any] = {
        "state": options.state,
        "parameter": options.parameter,
        "poles": read_poles(options.poles),
    }
    choices |= {"sigma": read_optional(options.sigma), "bound": read_optional(options.bound)}
    _answer(options, lambda model: jaxepi.control(model, options.method, target=read_values(options.target), **choices))


def atlas(options: Namespace) -> None:
    from jaxepi.analysis.atlas import with_curves
    from jaxepi.analysis.atlases import Atlas, contents_of
    from jaxepi.classify.schedule import Budget
    from jaxepi.sweep import cluster, run
    from jaxepi.sweep.plan import Resources, make_plan

    axes = read_axes(options.axes)
    model = _model(options)
    if not options.out:
        raise JaxepiError("Say where the atlas goes, as in -o atlas.h5.")
    out = check_output(options.out)
    if out.suffix.lower() in (*PICTURES, ".toml", ".py", ".ode"):
        raise JaxepiError(
            f"The atlas is an HDF5 file, and its picture goes beside it. Write -o {out.with_suffix('.h5')}."
        )
    layers = None if options.layers is None else options.layers.replace(",", " ").split()
    picture = check_output(out.with_suffix(".png")) if options.plot else None
    with cluster.connect(options.scheduler) if options.scheduler else nullcontext() as client:
        resources = Resources(options.device, options.threads, client)
        plan = make_plan(
            model, axes, layers, Budget.checked(**_budget(options)), options.precision, resources, options.starts
        )
        plan = with_curves(model, plan, options.curves, options.max_period)
        if picture and picture.exists() and not options.force:
            if run.reusable(plan, out, force=False) or (
                run.Parts(out).header.exists() and not _shows(picture, plan.recipe.digest)
            ):
                print(f"{picture} exists and is left as it is; `jaxepi plot` draws it again.", file=sys.stderr)
                picture = None
            elif not _shows(picture, plan.recipe.digest):
                raise JaxepiError(f"{picture} exists. Use --force to replace it, --no-plot, or another output.")
        plotting = load_plotting_meanwhile() if picture else None
        result = Atlas(run.to_file(plan, out, options.force, progress=True))
    if picture and plotting:
        plotting.join()
        _save(result, picture, contents_of(result).recipe.digest)
    shares = result.shares() if "regime" in result.layers else {}
    text = f"{math.prod(result.shape):,} cells are in {out}" + f", and their picture is {picture}" * bool(picture)
    rows = [[words(name), f"{share:7.2%}"] for name, share in shares.items()]
    data = {
        "atlas": str(out),
        "picture": picture and str(picture),
        "shape": result.shape,
        "layers": result.layers,
        "shares": shares,
    }
    show(options, data, "\n".join([text, table(rows)]).rstrip())


def _shows(picture: Path, digest: str) -> bool:
    """Whether this command drew the picture, from the same atlas."""
    with picture.open("rb") as file:
        return digest.encode() in file.read(4096)


def plot(options: Namespace) -> None:
    from jaxepi.analysis.atlases import contents_of

    stored = jaxepi.open_atlas(options.atlas)
    out = check_output(options.out or Path(str(stored.path)).with_suffix(".png"), PICTURES)
    _save(
        stored,
        out,
        contents_of(stored).recipe.digest if not options.layer else "",
        layer=options.layer,
        at=read_values(options.at),
    )
    missing = f"; the atlas is unfinished, and {stored.missing:,} cells are missing" * bool(stored.missing)
    show(options, {"picture": str(out), "missing": stored.missing}, f"Wrote {out}{missing}")


def report(options: Namespace) -> None:
    from jaxepi.web.report.page import write_report

    ranges = read_ranges(options.axes)
    if not options.out:
        raise JaxepiError("Say where the report goes, as in -o report.html.")
    out = write_report(_model(options), ranges, options.out, options.words)
    show(options, {"report": str(out)}, f"Wrote {out}")


def explore(options: Namespace) -> None:
    from jaxepi.web.explorer.launch import greeting, open_subject, serve

    def announce(url: str) -> None:
        show(options, {"url": url}, greeting(url))
        sys.stdout.flush()

    axes = read_axes(options.axes) if options.axes else None
    serve(open_subject(options.model, axes, read_values(options.set)), options.port, options.browser, announce)
