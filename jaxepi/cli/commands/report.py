"""`jaxepi report`: an HTML page."""

from __future__ import annotations

from argparse import Namespace

from jaxepi.cli.answer import chosen_model
from jaxepi.cli.arguments import read_ranges
from jaxepi.cli.command import Command
from jaxepi.cli.output import show
from jaxepi.core.errors import JaxepiError


def run(options: Namespace) -> None:
    from jaxepi.web.report.page import write_report

    ranges = read_ranges(options.axes)
    if not options.out:
        raise JaxepiError("Say where the report goes, as in -o report.html.")
    out = write_report(chosen_model(options), ranges, options.out, options.words)
    show(options, {"report": str(out)}, f"Wrote {out}")


COMMAND = Command(
    "report",
    "the whole analysis as one self-contained page",
    run,
    axes="one or two of name=LO:HI",
    out="the .html file",
)
