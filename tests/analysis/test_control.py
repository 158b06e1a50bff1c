import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxepi
from jaxepi import JaxepiError
from jaxepi.cli.output import jsonable
from jaxepi.stabilise.gains import Reach
from tests.maps import HENON

SIS = jaxepi.models.sis_treatment.set(delta=2.995)


def test_the_hybrid_range_is_exact_and_the_controlled_map_is_a_model():
    result = jaxepi.control(SIS, "hybrid")
    assert result.sigma == pytest.approx((0, 2.54233903179422 / 2.995)) and result.confirmed and result.settles_at
    edge = {"sigma": np.array([0.999, 1.001]) * result.sigma[1]}
    assert jaxepi.atlas(result.controlled, edge, layers=["stability"])["stability"].tolist() == [1, 3]
    assert not jaxepi.control(SIS, "hybrid", sigma=0.9).confirmed
    assert len(result.plot().axes) == 3


def test_the_feedback_triangle():
    result = jaxepi.control(jaxepi.models.sir_treatment.set(delta=0.44), "feedback")
    corners = np.array([list(vertex.values()) for vertex in result.vertices])
    np.testing.assert_allclose(corners, [[-2.64, -0.22], [1.36, 1.32083204930663], [-0.64, -0.22]])
    on_lines = np.array([list(line.values()) for line in result.lines]) @ np.c_[np.ones(3), corners].T
    assert (np.abs(on_lines) < 1e-12).sum(axis=1).tolist() == [2, 2, 2] and result.confirmed
    assert len(result.plot().axes) == 3


def test_an_orbit_that_settles_by_way_of_a_negative_compartment_says_so():
    result = jaxepi.control(jaxepi.models.sir_treatment.set(delta=0.44), "feedback")
    step = np.flatnonzero(jaxepi.orbit(result.controlled, steps=result.settles_at)["S"] < 0)[0]
    said = f"S is negative at step {step}"
    assert f"settled by step {result.settles_at}, but {said}" in str(result) and said in result.notes[0]
    assert list(jsonable(result).items())[-1] == ("negative", True)
    calm = jaxepi.control(result.model, "hybrid")
    assert calm.negative is False and "negative" not in str(calm)


def test_poles_on_a_chosen_equation(float64):
    result = jaxepi.control(SIS, "feedback", state="I", poles=[0.3 + 0.4j, 0.3 - 0.4j])
    J = jaxepi.kernels.jacobian(result.controlled, result.target)
    assert (np.trace(J), np.linalg.det(J)) == pytest.approx((0.6, 0.25))


@given(st.integers(1, 6), st.integers(0, 10**6))
def test_pole_placement_in_any_dimension(n, seed):
    random = np.random.default_rng(seed)
    A, b, poles = random.normal(size=(n, n)), random.normal(size=n), random.uniform(-1, 1, n)
    gain = Reach.of(A, b, random.uniform(0.5, 2, n)).gain(poles)
    np.testing.assert_allclose(np.poly(A - np.outer(b, gain)), np.poly(poles), atol=1e-6)


def test_ogy_captures_the_henon_attractor_within_its_bound():
    result = jaxepi.control(HENON, "ogy", parameter="a", bound=0.05)
    assert result.confirmed and result.settles_at > 0 and result.target["x"] == pytest.approx(0.6313544771)
    assert np.abs(result.controlled_multipliers) == pytest.approx([abs(result.multipliers[1]), 0], abs=1e-9)
    x, y = jaxepi.orbit(result.controlled, steps=result.settles_at).states.T
    assert x.min() < 0 and not result.negative  # a general map has no compartments
    assert np.abs((1 + y[:-1] - x[1:]) - 1.4 * x[:-1] ** 2).max() <= 0.05 * (x**2).max()


@pytest.mark.parametrize(
    ("method", "options"),
    [("hybrid", {"target": {"I": 0}}), ("feedback", {"target": {"I": 0}}), ("ogy", {"parameter": "delta"})],
)
def test_an_equilibrium_that_no_gain_stabilises(method, options):
    result = jaxepi.control(SIS, method, **options)
    assert result.controlled is None and result.target and "stabilises this equilibrium" in str(result)


@pytest.mark.parametrize(
    ("method", "options", "words"),
    [
        ("hybird", {}, "'hybrid'"),
        ("hybrid", {"bound": 1}, "does not apply"),
        ("feedback", {"poles": [1j, 0]}, "conjugate"),
    ],
)
def test_bad_options(method, options, words):
    with pytest.raises(JaxepiError, match=words):
        jaxepi.control(SIS, method, **options)
