"""Maps on which a small Newton step, an overflow or a rounding floor passes for an answer."""

import jax
import numpy as np
import pytest

import jaxepi
from jaxepi.core.classes import Regime
from jaxepi.equilibria import stability
from jaxepi.local import dense
from tests.maps import text_model

RICKER_SI = text_model(
    dict(S="S*exp(r*(1 - S - I) - beta*I)", I="I*exp(beta*S - m)"),
    dict(S=0.5, I=0.1),
    dict(r=1.5, beta=2, m=0.5),
    infected=["I"],
)


@pytest.mark.parametrize(("r", "beta"), [(1.5, 2), (3, 4)])
def test_a_ricker_map_has_three_equilibria(r, beta):
    found = [list(item.state.values()) for item in jaxepi.analyze(RICKER_SI.set(r=r, beta=beta)).equilibria]
    assert found == [pytest.approx([0.5 / beta, r * (1 - 0.5 / beta) / (r + beta)]), [0, 0], pytest.approx([1, 0])]


def test_no_cell_of_deep_troughs_rests_on_a_saddle_or_is_superstable():
    axes = {
        "r": np.r_[0.7515151515151515, np.linspace(2, 8, 40)],
        "beta": np.r_[np.linspace(0.1, 4, 30), 3.4757575757575756],
    }
    atlas, beta = jaxepi.atlas(RICKER_SI, axes), axes["beta"] * np.ones((41, 1))
    # log I returns to where it was on any endemic cycle, and log S on any other.
    cycles = atlas["period"] > 0
    assert atlas["mean"][cycles, 0] == pytest.approx(np.minimum(1, 0.5 / beta[cycles]), abs=1e-5)
    assert not np.isinf(atlas["lyapunov"][..., 0]).any()
    assert atlas["trapped"].any() and not atlas["disease_free"][beta > 0.5].any()


def test_the_stability_atlas_of_a_predator_on_sick_prey():
    equations = dict(S="S*exp(r*(1 - S - I) - beta*I - b*P)", I="I*exp(beta*S - m - P)", P="P*exp(c*(b*S + I) - d)")
    values = dict(r=1.5, beta=2.0, b=0.5, c=0.8, m=0.5, d=0.2)
    model = text_model(equations, dict(S=0.5, I=0.2, P=0.1), values, infected=["I"])
    axes = {"beta": np.linspace(0.31, 4, 24), "d": np.linspace(0.05, 0.6, 20)}
    atlas = jaxepi.atlas(model, axes, layers=["equilibrium", "endemic_count"])
    for (i, j), count in np.ndenumerate(atlas["endemic_count"]):
        beta, d = axes["beta"][i], axes["d"][j]
        # The growth rates are linear, so each set of species has one equilibrium.
        A, b = np.array([[1.5, 1.5 + beta, 0.5], [beta, 0, -1], [0.4, 0.8, 0]]), np.array([1.5, 0.5, d])
        candidates = np.linalg.solve(A, b), np.append(np.linalg.solve(A[:2, :2], b[:2]), 0)
        endemic = [x for x in candidates if (x >= 0).all()]
        assert count == len(endemic)
        assert any(
            np.allclose(atlas["equilibrium"][i, j], x, rtol=1e-5)
            for x in endemic or [[1, 0, 0], [d / 0.4, 0, 3 - 7.5 * d]]
        )


def test_an_equation_that_only_fades_away_has_no_root():
    model = text_model(dict(x="x + a*exp(-x) + b/(1 + x^2)"), dict(x=1), dict(a=0, b=0))
    for values in (dict(a=1), dict(b=1)):
        assert jaxepi.analyze(model.set(values), adaptive=False).equilibria == ()


def test_infection_found_by_subtraction_dies_out():
    equations = dict(S="S*exp(-b*I) + g*I", I="N - S*exp(-b*I) - g*I")
    result = jaxepi.analyze(
        text_model(equations, dict(S=1e9 - 100, I=100), dict(b=1e-11, g=0.02, N=1e9), infected=["I"])
    )
    assert [item.kind for item in result.equilibria if item.kind != "infeasible"] == ["disease_free"]
    assert (result.attractor.regime, result.attractor.disease_free, result.r0) == ("fixed_point", True, None)


def test_below_the_threshold_the_infection_dies_out_in_every_cell():
    new = "(S - S*exp(-beta*I/(S + I)))"
    model = text_model(
        dict(S=f"S - {new} + I/10", I=f"I + {new} - I/10"), dict(S=1.4e9, I=1), dict(beta=0.1), infected=["I"]
    )
    atlas = jaxepi.atlas(model, {"beta": np.linspace(0.01, 0.099, 30)})
    assert atlas["disease_free"].all() and not atlas["endemic_count"].any()
    assert (atlas["regime"] == Regime.fixed_point).all()


def test_an_orbit_that_rests_at_no_listed_sink_is_undecided(monkeypatch):
    monkeypatch.setattr("jaxepi.analysis.analyze.equilibria", lambda local, roots: ([], []))
    result = jaxepi.analyze(RICKER_SI.set(beta=1))
    assert result.attractor.regime == "undecided" and "did not pass" in result.notes[-1]


def test_an_atlas_lists_the_equilibrium_that_its_orbit_rests_at(monkeypatch):
    search = stability.endemic_roots

    def blind(*arguments):
        roots = search(*arguments)
        return roots._replace(found=np.zeros_like(roots.found))

    monkeypatch.setattr(stability, "endemic_roots", blind)
    atlas = jaxepi.atlas(RICKER_SI, {"r": [1.5], "beta": [1.0]})
    assert atlas["endemic_count"] == 1 and atlas["equilibrium"][0, 0] == pytest.approx([0.5, 0.3])


def test_a_matrix_that_has_overflowed_never_reaches_lapack(capfd):
    A = np.array([[np.inf, 1, 0], [np.nan, 1, 2], [0, 1, 1]])
    results = [*dense.svd(A), dense.least_squares(A, np.ones(3)), dense.eigenvalues(A)]
    assert all(np.isnan(part).all() for part in results) and capfd.readouterr() == ("", "")


STAGES = text_model(
    dict(x="F*exp(-y)*y + 0.5*exp(-y)*x", y="0.5*exp(-y)*x + (1 - m)*y"), dict(x=32.2814, y=2.1305), dict(F=120, m=0.9)
)


def test_cycles_close_where_the_map_overflows():
    found = jaxepi.cycles(STAGES, 3).cycles
    assert found[0].stability == "sink"
    for cycle in found:
        lap = jaxepi.orbit(STAGES.set(cycle.points[0]), steps=3).states
        assert lap[3] == pytest.approx(lap[0], rel=1e-8)


def test_a_scan_finds_a_cycle_that_its_start_never_meets_whatever_the_range():
    whole, part = (jaxepi.scan(STAGES, {"F": ends}, max_period=3) for ends in ((0.5, 200), (140, 150)))
    fold, flip = (item for item in whole.bifurcations if item.period == 3)
    assert (fold.type, fold.params["F"]) == ("fold", pytest.approx(45.2020663))
    assert (flip.type, flip.params["F"]) == ("flip", pytest.approx(147.9374683))
    (same,) = (item for item in part.bifurcations if item.period == 3)
    assert same.coefficient == pytest.approx(flip.coefficient, rel=1e-6) and same.state == pytest.approx(flip.state)
    assert jaxepi.orbit(STAGES.set(flip.params | flip.state), steps=2)["x"].argmin() == 0


def test_the_public_kernel_gives_a_root_or_nothing(float64):
    guesses = np.random.default_rng(0).uniform(-30, 90, (500, 2))
    found = np.array(jax.vmap(lambda x: jaxepi.kernels.fixed_point(RICKER_SI, x))(guesses))
    roots = found[np.isfinite(found).all(axis=1)]
    distances = np.abs(roots[:, None] - [[0, 0], [1, 0], [0.25, 9 / 28]]).max(axis=2).min(axis=1)
    assert len(roots) and distances.max() < 1e-8


def test_an_atlas_counts_the_equilibria_at_every_scale_of_a_self_renewing_host():
    escape, survival = "(1 + Z/(2*k))^(-k)", "5*(1 - 0.2688*N/(0.0196 + N^2))/(1 + N/100)"
    equations = dict(N=f"N*{escape}*{survival}", Z=f"phi*N*(1 - {escape}) + Z/5")
    axes = {"phi": np.geomspace(1, 40, 8), "k": np.linspace(0.2, 1, 6)}
    atlas = jaxepi.atlas(
        text_model(equations, dict(N=5, Z=1), dict(phi=1, k=1), infected=["Z"]), axes, layers=["endemic_count"]
    )
    phi, k, Z = np.meshgrid(*axes.values(), np.geomspace(1e-6, 1e5, 4000), indexing="ij")
    escapes = (1 + Z / (2 * k)) ** -k
    N = 0.8 * Z / (phi * (1 - escapes))
    growth = escapes * 5 * (1 - 0.2688 * N / (0.0196 + N**2)) / (1 + N / 100)
    counts = np.diff(growth > 1).sum(axis=-1)
    assert counts.max() == 3 and atlas["endemic_count"].tolist() == counts.tolist()


def test_an_atlas_finds_a_host_beside_its_rival_from_a_small_start():
    equations = dict(S="S*exp(r*(1 - S - I - 0.385*Y) - b*I)", I="0.8*I + S*(1 - exp(-b*I))", Y="Y*exp(1.2 - Y - a*S)")
    model = text_model(equations, dict(S=1, I=1e-6, Y=0.1), dict(r=1.49, b=1.22, a=2.57), infected=["I"])
    axes = {"b": np.linspace(0.6, 2.4, 12), "a": np.linspace(1, 5, 12)}
    b, a, I = np.meshgrid(*axes.values(), np.geomspace(1e-9, 2, 5000), indexing="ij")
    S = 0.2 * I / -np.expm1(-b * I)

    def count(Y, present):
        return (np.diff(b * I < 1.49 * (1 - S - I - 0.385 * Y)) & present[..., 1:]).sum(axis=-1)

    wanted = count(0, S > 0) + count(1.2 - a * S, a * S < 1.2)
    assert jaxepi.atlas(model, axes, layers=["endemic_count"])["endemic_count"].tolist() == wanted.tolist()


def test_at_the_threshold_itself_nothing_is_endemic():
    atlas = jaxepi.atlas(RICKER_SI.set(beta=0.5), {"r": np.linspace(0.3, 1.9, 30)}, layers=["endemic_count"])
    assert not atlas["endemic_count"].any()
    assert {item.kind for item in jaxepi.analyze(RICKER_SI.set(beta=0.5), adaptive=False).equilibria} == {
        "disease_free"
    }


def test_a_deep_trough_does_not_inflate_an_exponent(float64):
    model = RICKER_SI.set(r=1, beta=3.4)
    atlas = jaxepi.atlas(model, {"S": np.linspace(0.3, 0.6, 60)}, layers=["lyapunov"])
    # Over this many steps, one way out of a trough no longer counts.
    long_run = jaxepi.kernels.lyapunov(model, steps=400_000)[0]
    assert atlas["lyapunov"][:, 0].mean() == pytest.approx(float(long_run), abs=0.003)


def test_regular_outbreaks_far_apart_are_not_chaos():
    new, cured = "beta*S*I/(S + I + R)", "(0.1 + m*b/(I + b))*I"
    equations = dict(S=f"S + 1e4 - S/1000 - {new}", I=f"I + {new} - 0.011*I - {cured}", R=f"R + {cured} - R/1000")
    model = text_model(equations, dict(S=9.9e6, I=1e3, R=0), dict(beta=0.142, m=0.03, b=500), infected=["I"])
    regime = jaxepi.atlas(model, {"beta": np.linspace(0.142, 0.15, 20)}, layers=["regime"])["regime"]
    steeper = jaxepi.atlas(model.set(m=0.2, b=215), {"beta": np.linspace(0.32, 0.38, 20)}, layers=["regime"])["regime"]
    assert Regime.chaotic not in regime and Regime.chaotic not in steeper
    assert jaxepi.analyze(model).attractor.regime == "quasiperiodic"


def test_a_saddle_beside_a_stable_disease_free_state_has_a_partner():
    force, alive = "(beta*I/(S + E + I))", "0.9857"
    equations = dict(
        S=f"2e7 + {alive}*(S*exp(-{force}) + 0.9*(1 - exp(-1))*I)",
        E=f"{alive}*(S*(1 - exp(-{force})) + E*exp(-0.005 - p*{force}))",
        I=f"{alive}*(E*(1 - exp(-0.005 - p*{force})) + 0.9*exp(-1)*I)",
    )
    model = text_model(equations, dict(S=1.3e9, E=1e8, I=1e7), dict(beta=3, p=0.6), infected=["E", "I"])
    axes = {"beta": np.linspace(0.5, 3, 20), "p": np.linspace(0.5, 6, 20)}
    atlas = jaxepi.atlas(model, axes, layers=["r0", "endemic_count"])
    assert set(atlas["endemic_count"][atlas["r0"] < 1].tolist()) == {0, 2}


def test_a_start_that_spans_nine_decades_makes_no_continuum():
    rates = dict(T="1e4 - T/100 - 2.4e-8*T*V", I="2.4e-8*T*V - 0.7*I", V="3000*I - 23*V")
    model = text_model(rates, dict(T=1e6, I=0, V=1e-4), dict(h=0.05), "rates", infected=["I", "V"])
    result = jaxepi.scan(model, {"h": (0.07, 0.079)}, max_period=1)
    (flip,) = [item for item in result.bifurcations if item.kind == "disease_free"]
    assert flip.params["h"] == pytest.approx(-2 / np.linalg.eigvals([[-0.7, 0.024], [3000, -23]]).min())
    assert not any("continuum" in note for note in result.notes)


def test_a_steady_inflow_is_no_equilibrium_however_far_out():
    new = "min(S, 30*S*I^a/9e6)"
    model = text_model(dict(S=f"S + 4800 - {new}", I=new), dict(S=3e5, I=3000), dict(a=0.97), infected=["I"])
    result = jaxepi.analyze(model)
    assert [item.kind for item in result.equilibria] == ["endemic"]
    assert any("no disease-free equilibrium" in note for note in result.notes)


def test_a_point_beside_the_empty_population_must_be_fixed_at_its_own_size():
    # Standard incidence has no slope at 0, and lets Newton's method end at 5e-14 (-1, 0, 1), which shrinks by 4% a step.
    new = "S*(1 - exp(-beta_*I/(S + I + R)))"
    cured = "gamma*I + tau*I/(1 + b*I)"
    equations = dict(
        S=f"S + h*((r*(S + I + R)*exp(-(S + I + R)/K)) - ({new}) - mu*S)",
        I=f"I + h*(({new}) - ({cured}) - mu*I)",
        R=f"R + h*(({cured}) - mu*R)",
    )
    params = dict(gamma=0.247, mu=0.0397, r=2.61, b=0.823, K=1, tau=0.291, h=1, beta_=1.73)
    result = jaxepi.analyze(text_model(equations, dict(S=0.879, I=0.121, R=0), params, infected=["I"]))
    assert all(max(map(abs, item.state.values())) > 1 for item in result.equilibria)
