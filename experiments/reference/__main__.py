"""Write the reference that the tests hold the five papers' scripts to."""

import argparse
import json
from pathlib import Path

import mpmath

from experiments.reference import choinski2023, gumus2024sir, gumus2024sis, khan2024, lafta2026
from experiments.reference.local import DIGITS
from experiments.reference.record import Record

FILE = Path(__file__).resolve().parents[2] / "tests" / "experiments" / "reference.json"
PAPERS = {
    "gumus2024sis": gumus2024sis.compute,
    "choinski2023": choinski2023.compute,
    "lafta2026": lafta2026.compute,
    "khan2024": khan2024.compute,
    "gumus2024sir": gumus2024sir.compute,
}
SOURCE = (
    "Written by `python -m experiments.reference`, which does not use jaxepi. Model-labelled: a language model wrote "
    f"that program and its labels, and no person has checked them. Values are computed at {DIGITS} digits; regions "
    "and attractors come from double-precision samples and orbits."
)


def section(paper: str, record: Record) -> str:
    """One entry to a line, so that a diff shows which statement changed."""
    lists = []
    for name, entries in [
        ("statements", record.statements),
        ("regions", record.regions),
        ("attractors", record.attractors),
    ]:
        lines = ",".join(f"\n   {json.dumps(entry, allow_nan=False)}" for entry in entries)
        lists.append(f'  "{name}": [{lines}\n  ]')
    return f' "{paper}": {{\n' + ",\n".join(lists) + "\n }"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m experiments.reference", description=__doc__)
    parser.add_argument("--out", type=Path, default=FILE, help="the file to write (default: the one the tests read)")
    out = parser.parse_args().out
    if out.is_dir() or not out.parent.is_dir():
        parser.error(f"--out must name a file in a folder that exists, not {out}")
    with mpmath.workdps(DIGITS):
        sections = [section(paper, compute()) for paper, compute in PAPERS.items()]
    out.write_text("{\n" + ",\n".join([f' "source": {json.dumps(SOURCE)}', *sections]) + "\n}\n", encoding="utf-8")
    print(f"Wrote {out}")


if __name__ == "__main__":
    main()
