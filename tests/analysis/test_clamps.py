"""A clamp at zero, or a guard against 0/0, must not change what is said about positive states."""

import jax.numpy as jnp
import numpy as np
import pytest

import jaxepi
from tests.maps import text_model

SPELLINGS = {
    "maximum": lambda old, new: jnp.maximum(0, new),
    "where": lambda old, new: jnp.where(old > 0, new, 0),
}


def with_predator(clamp):
    @jaxepi.model(state={"S": 0.9, "I": 0.1, "P": 0.1}, infected=["I"])
    def clamped(S, I, P, *, b=0.5, a=0.3):
        return S + 0.1 - b * S * I - 0.1 * S - a * S * P, clamp(I, I * (0.7 + b * S)), clamp(P, P * (0.8 + a * S))

    return clamped


def strains(share):
    @jaxepi.model(state={"S": 8e9, "I": 1e6, "J": 1e3}, infected=["I", "J"])
    def shared(S, I, J, *, a=0.9, b=0.5):
        force = a * I + b * J
        new = S * (1 - jnp.exp(-force / (S + I + J)))
        return S - new + 0.2 * I + 0.3 * J, 0.8 * I + new * share(a * I, force), 0.7 * J + new * share(b * J, force)

    return shared


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_a_clamp_is_no_border_and_hides_no_threshold(spelling):
    (found,) = jaxepi.scan(with_predator(SPELLINGS[spelling]), {"b": (0.1, 0.4)}, max_period=1).bifurcations
    assert (found.type, found.kind, found.direction) == ("transcritical", "disease_free", "forward")
    assert found.params["b"] == pytest.approx(0.3, abs=1e-9)


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_an_absent_predator_has_its_own_multiplier(spelling):
    result = jaxepi.analyze(with_predator(SPELLINGS[spelling]))
    assert result.equilibria[0].spectral_radius == pytest.approx(0.8 + 0.3 * 0.6)
    assert result.attractor.lyapunov[0] == pytest.approx(np.log(0.98))
    # The predator invades, and holds S at 2/3.
    assert result.r0 == pytest.approx(0.5 * (2 / 3) / 0.3)


def test_the_kernels_read_a_clamp_from_above():
    jacobian = jaxepi.kernels.jacobian(with_predator(SPELLINGS["maximum"]), jnp.array([1.0, 0, 0]))
    assert np.diag(jacobian) == pytest.approx([0.9, 1.2, 1.1])


def test_shares_of_two_strains_have_their_thresholds():
    model = strains(lambda part, whole: part / jnp.where(whole > 0, whole, 1)).set(a=0.1)
    (found,) = jaxepi.scan(model, {"b": (0.2, 0.5)}, max_period=1).bifurcations
    assert (found.kind, found.direction) == ("disease_free", "forward")
    assert found.params["b"] == pytest.approx(0.3)
    # On J alone, J' = 0.7 J + (N - J)(1 - exp(-b J / N)), and the unit vector has J = 1 / sqrt(2).
    assert found.coefficient == pytest.approx((0.3 + 0.3**2 / 2) / 8.001001e9 / np.sqrt(2), rel=1e-5)


def test_a_guard_gives_no_r0_and_the_multipliers_of_the_printed_jacobian():
    result = jaxepi.analyze(strains(lambda part, whole: part / (whole + 1e-9)))
    assert result.r0 is None
    assert any("tiny constant" in note for note in result.notes)
    assert result.equilibria[-1].multipliers == pytest.approx([0.8, 0.7])


def test_zero_over_zero_is_named_as_the_cause():
    result = jaxepi.analyze(strains(lambda part, whole: part / whole))
    assert result.r0 is None
    assert any("undefined without infection" in note for note in result.notes)


def dying(new):
    """Near the origin S shrinks by 0.5 + r, and a rare infection by 0.3 plus 0.9 of the slope of `new`."""
    equations = {"S": f"r*(S + I)*exp(-S - I) + 0.5*(S - {new})", "I": f"0.9*{new} + 0.3*I"}
    return text_model(equations, dict(S=0.5, I=0.1), dict(r=0.3, b=0.2), infected=["I"])


@pytest.mark.parametrize(
    ("new", "infection", "precision"),
    [
        ("b*S*I/(S + I)", 0.48, "float64"),
        ("min(S, b*S*I)", 0.3, "float64"),
        pytest.param("min(S, b*S*I)", 0.3, "float32", marks=pytest.mark.slow),
        pytest.param("where(S + I > 0, b*S*I/(S + I), 0)", 0.48, "float64", marks=pytest.mark.slow),
    ],
)
def test_a_population_that_dies_out_has_the_rates_of_its_orbit(new, infection, precision):
    r = np.linspace(0.02, 0.45, 100)
    atlas = jaxepi.atlas(dying(new), {"r": r}, layers=["lyapunov", "spectral_radius"], precision=precision)
    assert np.exp(atlas["lyapunov"][...]) == pytest.approx(np.column_stack([0.5 + r, 0 * r + infection]), abs=1e-5)
    # Standard incidence has no Jacobian there.
    radius = r * np.nan if "/" in new else 0.5 + r
    assert atlas["spectral_radius"][...] == pytest.approx(radius, abs=1e-5, nan_ok=True)


@pytest.mark.parametrize(
    ("new", "multipliers"),
    [
        ("min(S, b*S*I)", (0.8, 0.3)),
        pytest.param("min(S, b*I^1.2)", (0.8, 0.3), marks=pytest.mark.slow),
        pytest.param("where(S + I > 0, b*S*I/(S + I), 0)", (), marks=pytest.mark.slow),
    ],
)
def test_an_empty_population_has_multipliers_if_its_sides_agree(new, multipliers):
    (origin,) = (item for item in jaxepi.analyze(dying(new)).equilibria if not any(item.state.values()))
    assert origin.multipliers == pytest.approx(multipliers)


def test_a_clamp_that_never_acts_makes_no_extinction_of_a_trough():
    """The population falls to between 1e-9 and 1e-55, until the infected share has ebbed."""
    equations = {
        "S": "max(0, S + b*S*(1 - (S + I)/1000) - 0.2*S - beta*S*I/(S + I))",
        "I": "max(0, 0.5*I + beta*S*I/(S + I))",
    }
    model = text_model(equations, dict(S=90, I=10), dict(b=0.9, beta=1.18), infected=["I"])
    b = np.array([0.4278, 0.75, 0.9])
    atlas = jaxepi.atlas(model, {"b": b, "beta": [0.7273, 1.04, 1.18]}, layers=["mean"])
    beta = atlas.axes["beta"]
    population = 1000 * (1 - (beta - 0.3) / b)
    assert np.diagonal(atlas["mean"][..., 0]) == pytest.approx(0.5 / beta * population, rel=1e-5)
