"""R0 and conserved totals, on models where the obvious way gives a wrong number."""

import numpy as np
import pytest

import jaxepi
from jaxepi.backends.batch import Batch
from jaxepi.equilibria import disease_free
from jaxepi.equilibria.roots import Search
from jaxepi.system.prepared import prepare
from tests.maps import text_model


def r0(model):
    name, value = next(iter(model.params.items()))
    return jaxepi.atlas(model, {name: [value]}, layers=["r0"])["r0"][0]


def test_without_births_the_infected_are_put_back_among_the_susceptible():
    equations = dict(S="S - b*S*(I + W)/N", E="E + b*S*(I + W)/N - E/3", I="I + E/3 - I/5", R="R + I/5", W="W/2 + I")
    start = dict(S=790, E=4, I=6, R=200, W=50)
    result = jaxepi.analyze(text_model(equations, start, dict(b=0.4, N=1000), infected=["E", "I", "W"]))
    assert result.r0 == pytest.approx(0.4 * 0.8 * 5 * 3)
    assert any("S = 800, E = 0, I = 0, R = 200, W = 0" in note for note in result.notes)


def test_each_group_gets_its_own_infected_back():
    force = "b*(I/(S + I) + J/(T + J))"
    equations = dict(S=f"S - S*{force}", I=f"I/2 + S*{force}", T=f"T - T*{force}", J=f"J/2 + T*{force}")
    infection = prepare(text_model(equations, dict(S=90, I=10, T=7, J=3), dict(b=0.1), infected=["I", "J"])).infection
    assert (infection.put_back @ [90, 10, 7, 3]).tolist() == [100, 0, 10, 0]


def test_reed_frost_in_a_large_population():
    chain = text_model(
        dict(S="S*(1 - z)^I", I="S*(1 - (1 - z)^I)"), dict(S=8e9 - 3, I=3), dict(z=2e-10), infected=["I"]
    )
    assert r0(chain) == pytest.approx(1.6, rel=1e-7)


RELAPSE = text_model(
    dict(S="S + mu*(1 - S) - b*S*I", I="I + b*S*I - (g + mu)*I + k*R", R="R + g*I - (k + mu)*R"),
    dict(S=0.9, I=0.01, R=0),
    dict(mu=0.03, g=0.2, b=0.1, k=0.1),
    infected=["I"],
)


def test_a_carrier_that_is_not_listed_is_counted_and_named():
    result = jaxepi.analyze(RELAPSE)
    assert result.r0 == pytest.approx(0.1 / (0.23 - 0.2 * 0.1 / 0.13))
    assert any("also comes from R" in note for note in result.notes)


def test_an_r0_that_the_multipliers_contradict_is_withheld(monkeypatch):
    monkeypatch.setattr("jaxepi.system.infection.find_carriers", lambda supports, infected: infected)
    monkeypatch.setattr("jaxepi.system.infection._new_infections", lambda probes: ((), ""))
    search = Search.of(Batch.of(prepare(RELAPSE)))
    with np.errstate(all="ignore"):
        threshold = disease_free.find_threshold(search)
    assert threshold.why[0] == disease_free.NoR0.contradicted and np.isnan(threshold.r0[0])


def test_the_empty_population_is_not_the_disease_free_state():
    equations = dict(S="S + r*S*exp(-(S + I + R)) - b*S*I - mu*S", I="I + b*S*I - (g + mu)*I", R="R + g*I - mu*R")
    model = text_model(equations, dict(S=0.98, I=0.02, R=0), dict(r=0.78, b=2.14, g=0.665, mu=0.04), infected=["I"])
    assert r0(model) == pytest.approx(2.14 * np.log(0.78 / 0.04) / 0.705)
    assert np.isnan(r0(model.set(r=0.03)))


@pytest.mark.parametrize(("start", "weight"), [(1, 1), (1e-3, 1), (1, 1000), (1e8, 1 / 3)])
def test_a_total_is_found_however_few_the_first_cases(start, weight):
    equations = dict(S="S - b*S*I + w*u*R", I="I + b*S*I - g*I", R="R + g*I/u - w*R")
    model = text_model(equations, dict(S=1.4e9, I=start, R=0), dict(b=5e-10, g=0.3, w=0.01, u=weight), infected=["I"])
    assert prepare(model).totals.weights.tolist() == [pytest.approx([1, 1, weight], rel=1e-10)]


def test_a_slow_leak_is_no_total():
    equations = dict(S="S - b*S*I + g*I", I="I + b*S*I - (g + 1e-9)*I")
    assert not prepare(text_model(equations, dict(S=1e9, I=1), dict(b=5e-10, g=0.3), infected=["I"])).totals.dependent


def test_r0_is_never_taken_at_an_allee_threshold():
    equations = dict(
        S="S*exp(r*(1 - S - I)*(S - 0.1) - b*I)", I="I*exp(b*S - 0.5 - P/(m + I))", P="P*exp(I/(m + I) - 0.1)"
    )
    model = text_model(equations, dict(S=0.6, I=0.1, P=0.05), dict(r=2, b=2, m=0.3), infected=["I"])
    found = jaxepi.atlas(model, {"r": np.linspace(0.5, 4, 36)}, layers=["r0"])["r0"]
    assert found == pytest.approx(np.expm1(2) / np.expm1(0.5), rel=1e-6)
    assert prepare(model).infection.transmission == (1,)


@pytest.mark.parametrize(
    ("power", "wanted", "stability"), [(2, 0, "sink"), (1.05, 0, "sink"), (1, 3, "saddle"), (0.97, None, None)]
)
def test_a_power_of_the_infected_has_a_slope_of_zero_or_infinity(power, wanted, stability):
    rates = dict(S="0.1*(1 - S) - b*S*I^p", E="b*S*I^p - E", I="E - 0.3*I", R="0.2*I - 0.1*R")
    model = text_model(rates, dict(S=1, E=0, I=0.1, R=0), dict(b=0.9, p=power, h=0.5), "rates", infected=["E", "I"])
    result = jaxepi.analyze(model, adaptive=False)
    (free,) = (item for item in result.equilibria if item.kind == "disease_free")
    assert (result.r0, free.stability) == (pytest.approx(wanted, abs=1e-12), stability)
    assert stability != "sink" or free.spectral_radius == pytest.approx(0.95, rel=1e-12)


def test_those_infected_as_they_arrive_are_new_infections_too():
    equations = dict(S="(S + h*A)/(1 + h*(d + b*I))", I="(I + h*b*I*(S + h*A)/(1 + h*(d + b*I)))/(1 + h*g)")
    model = text_model(equations, dict(S=1e9, I=1), dict(b=1e-9, A=2e8, d=0.2, g=0.5, h=2), infected=["I"])
    assert r0(model) == pytest.approx(1e-9 * 1e9 / 0.5)


def test_reinfection_does_not_enter_r0():
    force = "b*I/(S + E + I)"
    equations = dict(
        S=f"S + 1 - S/50 - S*{force}", E=f"E + (S - p*E)*{force} - E/20", I=f"I + E/100 + p*E*{force} - I/2"
    )
    model = text_model(equations, dict(S=50, E=1, I=1), dict(b=4, p=0.4), infected=["E", "I"])
    assert r0(model) == pytest.approx(4 * 20 / 100 * 2)


def test_crowding_with_a_latent_stage():
    loss = "(d + c*(S + E + I))"
    rates = dict(S=f"r*S - {loss}*S - b*S*I", E=f"b*S*I - (s + {loss})*E", I=f"s*E - (g + {loss})*I")
    values = dict(b=8e-9, r=0.3, d=0.1, c=2e-10, s=0.5, g=0.7, h=0.1)
    model = text_model(rates, dict(S=1e9, E=0, I=1), values, "rates", infected=["E", "I"])
    assert r0(model) == pytest.approx(8 * 0.5 / 0.8)


def test_of_two_stable_populations_r0_is_that_of_the_one_the_start_heads_for():
    equations = dict(S="S + 0.02*(1 - x - S) - b*S*I", I="I + b*S*I - 0.22*I", x="x + x*(1 - x)*(I + x - 0.6)")
    model = text_model(equations, dict(S=0.5, I=0.01, x=0.5), dict(b=0.9), infected=["I"])
    assert jaxepi.atlas(model, {"x": [0.5, 0.7]}, layers=["r0"])["r0"] == pytest.approx([0.9 / 0.22, 0])


@pytest.mark.parametrize("v", [0, 0.1])
def test_a_note_says_if_the_state_of_r0_does_not_last(v):
    equations = dict(S="S - S*I - v*S", V="V + v*S", I="I/2 + S*I", R="R + I/2")
    result = jaxepi.analyze(text_model(equations, dict(S=0.9, V=0, I=0.1, R=0), dict(v=v), infected=["I"]))
    assert result.r0 == pytest.approx(2)
    assert any("only at first" in note for note in result.notes) == bool(v)
