"""An infection that dies out can stall just above underflow, or dip below zero, as its terms vanish one by one."""

from functools import cache

import numpy as np
import pytest

import jaxepi
from jaxepi import Regime
from tests.maps import text_model

# Each keeps I positive, and shrinks it in every step while beta*S < 0.9.
INFECTIONS = {
    "stalls": "I + 0.5*(beta*S*I - 0.9*I)",
    "dips": "0.3*I + 0.3*I + 0.3*I*1.1 + beta*S*I - 0.9*I",
}
# The equations of the host, and the range of r that takes it from a fixed point to chaos.
HOSTS = {
    "logistic": ({"S": "S + r*S*(1 - S) - beta*S*I", "R": "R + 0.5*(0.4*I - 0.3*R)"}, (1.8, 2.85)),
    "delayed": ({"S": "r*S*(1 - R) - 0.1*beta*S*I", "R": "S"}, (1.9, 2.25)),
}
SLOW = pytest.mark.slow


@cache
def dying(infection, host):
    equations = {"I": INFECTIONS[infection], **HOSTS[host][0]}
    return text_model(equations, dict(S=0.6, I=0.1, R=0.5), dict(beta=0.3, r=2.6), infected=["I"])


@pytest.mark.parametrize(
    ("infection", "host", "precision"),
    [
        ("stalls", "logistic", "float64"),
        ("dips", "logistic", "float64"),
        pytest.param("stalls", "delayed", "float64", marks=SLOW),
        pytest.param("stalls", "delayed", "float32", marks=SLOW),
        pytest.param("dips", "logistic", "float32", marks=SLOW),
    ],
)
def test_the_infection_dies_out_and_is_never_negative(infection, host, precision):
    axes = {"r": np.linspace(*HOSTS[host][1], 20), "beta": np.linspace(0.05, 0.6, 10)}
    layers = ["regime", "disease_free", "negative", "minimum", "maximum"]
    atlas = jaxepi.atlas(dying(infection, host), axes, layers=layers, precision=precision)
    decided = atlas["regime"] != Regime.undecided
    assert np.isin(atlas["regime"], [Regime.chaotic, Regime.quasiperiodic]).sum() >= 20
    assert atlas["disease_free"][decided].all()
    assert not atlas["negative"].any()
    assert not atlas["minimum"][decided, 1].any() and not atlas["maximum"][decided, 1].any()


def test_an_orbit_warns_only_of_a_true_negative_value():
    model = dying("dips", "logistic")
    for beta in np.linspace(0.05, 0.6, 10):
        assert not jaxepi.orbit(model.set(beta=beta), steps=3000).notes
    assert "I is negative at step 1" in jaxepi.orbit(model.set(beta=-0.1), steps=3).notes[0]
