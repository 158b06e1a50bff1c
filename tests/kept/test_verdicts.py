"""The classifier's verdicts on the seven accuracy maps, kept so that none changes unnoticed.

They are this library's own output, not a truth. After a deliberate change of the rules, check the accuracy benchmark,
then write them again: PYTHONPATH=experiments/benchmarks python tests/kept/test_verdicts.py
"""

from pathlib import Path

import numpy as np
import pytest
from accuracy_maps import MAPS, as_model

import jaxepi

KEPT = Path(__file__).with_name("verdicts.npz")
SHAPE = (48, 40)
UNSCORED = -1  # a cell whose verdict changes with the last digits of the start
NUDGES = 6
MOST_CHANGED = 0.004  # another processor or JAX release rounds differently, which decides a few more transients
QUICK = ("sis_treatment",)


def verdicts(name, nudge=0):
    step, start, *ranges = MAPS[name]
    model = as_model(step, tuple(x * (1 + nudge * 1e-15) for x in start))
    axes = {key: np.linspace(*ends, count) for key, ends, count in zip("pq", ranges, SHAPE)}
    atlas = jaxepi.atlas(model, axes, layers=["regime", "period"])
    return np.array([atlas["regime"], atlas["period"]], np.int32)


@pytest.mark.parametrize("name", [pytest.param(name, marks=() if name in QUICK else pytest.mark.slow) for name in MAPS])
def test_verdicts_are_as_kept(name):
    with np.load(KEPT) as file:
        kept = file[name]
    scored = kept[0] != UNSCORED
    assert scored.mean() > 0.9
    assert (verdicts(name) != kept).any(axis=0)[scored].mean() <= MOST_CHANGED


def keep():
    runs = {name: np.array([verdicts(name, nudge) for nudge in range(NUDGES)]) for name in MAPS}
    firm = {name: np.where((each == each[0]).all(axis=(0, 1)), each[0], UNSCORED) for name, each in runs.items()}
    np.savez_compressed(KEPT, **firm)


if __name__ == "__main__":
    keep()
