"""reference.json is what experiments/reference/ gives, and that program stands apart from the library.

The file is model-labelled. Here "model" means a language model, not a map: one wrote the program and its labels, and
no person has checked them.
"""

import subprocess
import sys
from pathlib import Path

import mpmath
import numpy as np
import pytest

from experiments.reference import gumus2024sis, lafta2026, local
from experiments.reference.maps import Map
from experiments.reference.orbits import follow
from experiments.reference.record import Record, is_printed_as

ROOT = Path(__file__).parents[2]


def python(*arguments):
    return subprocess.run([sys.executable, *arguments], cwd=ROOT, check=True, stdout=subprocess.PIPE, text=True).stdout


@pytest.fixture(autouse=True)
def precision():
    with mpmath.workdps(local.DIGITS):
        yield


@pytest.mark.slow
def test_the_committed_file_is_what_the_program_gives(tmp_path):
    out = tmp_path / "reference.json"
    python("-m", "experiments.reference", "--out", out)
    committed = Path(__file__).with_name("reference.json")
    assert out.read_text(encoding="utf-8").splitlines() == committed.read_text(encoding="utf-8").splitlines()


def test_the_program_loads_nothing_that_it_checks():
    loaded = python("-c", "import sys, experiments.reference.__main__; print(*sys.modules)").split()
    assert "mpmath" in loaded
    assert not [name for name in loaded if name.removeprefix("experiments.").startswith(("jax", "toolkit"))]


@pytest.mark.parametrize(
    ("value", "text", "agrees"),
    [
        (0.4168, "0.417", True),
        (0.4168, "0.416", True),
        (-0.4168, "-0.416", True),
        (0.4162, "0.417", False),
        (0.417, "0.416", False),
        (9.2, "9", False),
        (1.0, "0.999999999999998", True),
    ],
)
def test_a_printed_number_may_be_rounded_or_cut_off(value, text, agrees):
    assert is_printed_as(value, text) == agrees


@pytest.mark.parametrize(
    ("r", "fate"),
    [(2.99, "fixed point"), (3.2, "period 2"), (3.83, "period 3"), (3.9, "chaos"), (4.1, "diverges")],
)
def test_fates_of_the_logistic_map(r, fate):
    assert str(follow(Map("logistic", lambda p, x: (p.r * x[0] * (1 - x[0]),), {"r": r}, (0.3,)))) == fate


def test_underflow_is_not_a_negative_state():
    # In floats this orbit touches -5e-324. At 50 digits it stays positive.
    assert not follow(lafta2026.SET_A.at(beta=1.5)).negative
    assert follow(lafta2026.SET_A.at(beta=1.7)).negative


def test_a_cycle_that_is_slow_to_settle_is_not_a_curve():
    assert follow(gumus2024sis.EXAMPLE_2.at(delta=2.81)).name in ("undecided", "period 18")


def test_a_wrong_equilibrium_and_a_missing_bifurcation_are_refused():
    with pytest.raises(ValueError, match="not an equilibrium"):
        local.equilibrium(gumus2024sis.EXAMPLE_2, lambda p: (1, 1))
    with pytest.raises(ValueError, match="keeps its sign"):
        local.locate(gumus2024sis.EXAMPLE_2, gumus2024sis.endemic, local.neimark_sacker_test, "delta", (1, 2))


def test_a_condition_that_no_sample_meets_is_untested():
    record = Record()
    record.region("Lemma", np.array([True]), np.array([False]))
    assert record.regions == [("Lemma", "untested")]
