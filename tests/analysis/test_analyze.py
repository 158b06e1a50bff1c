import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxepi
from jaxepi.backends.batch import Batch
from jaxepi.classify.rotation import rotation_number
from jaxepi.formats.toml_model import parse_toml
from jaxepi.local.derivatives import sort_multipliers
from jaxepi.local.jury import failed_conditions
from jaxepi.system.prepared import prepare
from tests.maps import HENON, LINE, PLANE, stability_layers, text_model

SIS = jaxepi.models.sis_treatment


def test_a_whole_analysis():
    result = jaxepi.analyze(SIS.set(delta=2.995))
    endemic, free = result.equilibria
    assert result.r0 == pytest.approx(1.1 * 0.695 / 0.48)
    assert (endemic.kind, endemic.stability, free.kind, free.state["I"]) == ("endemic", "source", "disease_free", 0)
    assert endemic.polynomial == pytest.approx((1, -np.trace(endemic.jacobian), np.linalg.det(endemic.jacobian)))
    assert endemic.continuous.artefact and endemic.continuous.largest_step == pytest.approx(2.54233903179422)
    assert free.continuous.stable is False and result.attractor.regime == "chaotic"
    assert "fails |P(0)| < 1" in repr(result) and "artefact of the step" in repr(result)
    assert len(result.plot().axes) == 3


@pytest.mark.parametrize("size", [1e-9, 1e9])
def test_any_population_scale(size):
    result = jaxepi.analyze(SIS.set(Phi=0.695 * size, beta=1.1 / size, S=0.95 * size, I=0.05 * size))
    assert [item.state["S"] / size for item in result.equilibria] == pytest.approx([1.2 / 1.1, 0.695 / 0.4])
    assert result.attractor.points[0] == pytest.approx(result.equilibria[0].state, rel=1e-9, abs=0)


def test_henon_dimension_and_both_equilibria():
    result = jaxepi.analyze(HENON)
    assert [item.state["x"] for item in result.equilibria] == pytest.approx(sorted(np.roots([1.4, 0.7, -1])))
    assert result.r0 is None and result.equilibria[0].kind is None
    assert result.attractor.dimension == pytest.approx(1.258, abs=0.005)


def test_rotation_number_of_the_delayed_logistic_map():
    assert jaxepi.analyze(PLANE.set(a=2.1, d=2.1, c=1)).attractor.rotation == pytest.approx(0.156106018817, abs=1e-7)


def test_rotation_number_of_warped_and_of_broken_curves():
    phase = 2 * np.pi * 0.1381966 * np.arange(2**13)
    warped = np.column_stack([0.3 * np.cos(phase) + np.cos(2 * phase), np.sin(2 * phase) + 0.2 * np.sin(phase)])
    assert rotation_number(warped) == pytest.approx(0.1381966, abs=1e-9)
    assert rotation_number(warped + 9 * (np.arange(2**13) % 3)[:, None]) is None
    assert rotation_number((phase % (2 * np.pi))[:, None]) == pytest.approx(0.1381966, abs=1e-7)


@pytest.mark.parametrize(
    ("values", "count", "words"),
    [(dict(a=1, c=1), 0, "No equilibrium"), (dict(a=1), 1, "continuum"), (dict(r=1), 1, "singular")],
)
def test_what_is_degenerate_is_reported_as_such(values, count, words):
    result = jaxepi.analyze(LINE.set(values), adaptive=False)
    assert len(result.equilibria) == count and words in result.notes[0]


def test_an_epidemic_without_births_ends_on_a_continuum():
    sir = text_model(
        {"S": "S - b*S*I", "I": "I + b*S*I - I/4", "R": "R + I/4"},
        {"S": 0.99, "I": 0.01, "R": 0},
        {"b": 0.5},
        infected=["I"],
    )
    result = jaxepi.analyze(sir)
    assert result.r0 == pytest.approx(2) and result.conserved == ({"S": 1, "I": 1, "R": 1},)
    assert [item.continuum for item in result.equilibria] == [True]
    assert (result.attractor.regime, result.attractor.disease_free) == ("fixed_point", True)


def test_seir_in_head_counts():
    result = jaxepi.analyze(jaxepi.load_model("examples/seir.toml"))
    mu = 1 / 3650
    assert result.r0 == pytest.approx(0.6 * 0.125 / ((0.125 + mu) * (0.2 + mu)))
    assert [item.kind for item in result.equilibria] == ["endemic", "disease_free"]
    assert result.equilibria[0].state["S"] == pytest.approx(1e6 / result.r0)
    assert result.attractor.regime == "fixed_point" and len(result.attractor.lyapunov) == 4


def layers(model):
    return {name: values[..., 0] for name, values in stability_layers(Batch.of(prepare(model))).items()}


def test_two_strains_have_three_endemic_equilibria():
    found = layers(jaxepi.load_model("examples/two_strain.toml"))
    assert found["r0"] == pytest.approx(4) and found["endemic_count"] == 3
    assert found["stability"] == 1 and (found["equilibrium"] > 0).all()


CROWDED = """
infected = ["I"]
[state]
S = 1
I = 0.1
[params]
b = 0.9
c = 0.1
[map]
S = "S + 0.2 - c*S*(S + I) - b*S*I"
I = "I + b*S*I - c*I*(S + I) - 0.3*I"
"""


def test_no_r0_is_given_rather_than_a_wrong_one():
    implicit = text_model({"I": "I + 0.6*(1 - I)*I - 0.2*I"}, {"I": 0.1}, infected=["I"])
    for model in (parse_toml(CROWDED.replace("b*S*I", "0.9*S*I"), "crowded"), implicit):
        assert "incidence" in prepare(model).infection.why_no_r0


@pytest.mark.parametrize("incidence", ["", '[incidence]\nI = "b*S*I"'])
def test_crowding_is_a_loss_and_not_a_lack_of_new_infections(incidence):
    found = layers(parse_toml(CROWDED + incidence, "crowded"))
    assert found["r0"] == pytest.approx(0.9 * 2**0.5 / (0.3 + 0.1 * 2**0.5))


def test_r0_with_a_clamp_at_zero_and_with_a_python_incidence():
    import jax.numpy as jnp

    @jaxepi.model(state={"I": 0.1}, infected=["I"], incidence=lambda I, *, b: b * (1 - I) * I)
    def clamped(I, *, b=0.6, g=0.2):
        return jnp.maximum(0, I + b * (1 - I) * I - g * I)

    found = layers(clamped)
    assert found["r0"] == pytest.approx(3) and found["equilibrium"] == pytest.approx([2 / 3])


def test_r0_is_undefined_without_a_feasible_disease_free_state():
    result = jaxepi.analyze(SIS.set(epsilon=-0.1), adaptive=False)
    assert result.r0 is None and "R0 is undefined" in result.notes[0]


def test_the_largest_step_of_rk4_is_its_known_limit():
    model = text_model({"x": "2*(1 - x)"}, {"x": 0}, {"h": 1.5}, "rates", scheme="rk4")
    (item,) = jaxepi.analyze(model).equilibria
    assert item.continuous.artefact and item.continuous.largest_step == pytest.approx(2.785293563405289 / 2)


@given(st.integers(1, 6), st.integers(0, 10**6))
def test_the_jury_conditions_hold_exactly_for_sinks(n, seed):
    multipliers = sort_multipliers(np.linalg.eigvals(np.random.default_rng(seed).normal(size=(n, n)) / n**0.5))
    assert (failed_conditions(multipliers) == ()) == (abs(multipliers[0]) < 1)
