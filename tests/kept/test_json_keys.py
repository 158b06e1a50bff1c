"""Every key that a command's JSON has had. Programs read them, so keys.json may gain keys but never lose one."""

import json
from pathlib import Path

import pytest

import jaxepi
from jaxepi.cli import main

KEPT = json.loads(Path(__file__).with_name("keys.json").read_text(encoding="utf-8"))
FORMAT_1 = Path(__file__).parents[1] / "data" / "format-1.h5"
SLOW = ("report",)


def paths(value, prefix=""):
    """Each key with those above it, as in equilibria.state.S. Lists are looked through."""
    if isinstance(value, list):
        return {path for item in value for path in paths(item, prefix)}
    if isinstance(value, dict):
        return {path for key, item in value.items() for path in {prefix + key} | paths(item, f"{prefix}{key}.")}
    return set()


def words(command):
    return [str(FORMAT_1) if word == "STORED" else word for word in command.split()] + ["--json"]


@pytest.mark.parametrize(
    "command", [pytest.param(line, marks=pytest.mark.slow if line.startswith(SLOW) else ()) for line in KEPT]
)
def test_keys_are_as_kept(command, tmp_path, monkeypatch, capsys, few_seeds, interrupted_server):
    monkeypatch.chdir(tmp_path)
    assert main(words(command)) == 0
    assert paths(json.loads(capsys.readouterr().out)) == set(KEPT[command].split())


def test_every_command_is_kept(capsys):
    with pytest.raises(SystemExit):
        main(["--help"])
    listed = {line.split()[0] for line in capsys.readouterr().out.splitlines() if line[:5].count(" ") == 4}
    assert listed == {command.split()[0] for command in KEPT}
    assert listed - {"plot"} <= set(jaxepi.__all__)
