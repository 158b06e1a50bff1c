"""Steps so steep that the product of two or three slopes underflows."""

from functools import cache

import jax
import numpy as np
import pytest

import jaxepi
from jaxepi import Regime
from tests.maps import text_model

SURVIVAL = [0.8, 0.5, 0.2]


@cache
def crowded(size):
    """Stages that share Ricker's growth. Its logarithm has the mean 0, so each adds the exponent of its survival."""
    names = ["S", "I", "J", "K"][:size]
    growth = f"exp(r - ({' + '.join(names)}))"
    stages = {name: f"{growth}*{share}*{name}" for name, share in zip(names[1:], SURVIVAL)}
    lost = " + ".join(f"{1 - share}*{name}" for name, share in zip(names[1:], SURVIVAL))
    return text_model({"S": f"{growth}*(S + {lost})", **stages}, dict.fromkeys(names, 0.3), {"r": 7.0})


@cache
def driven():
    """The logistic map sets how steeply two states shrink."""
    equations = {"x": "r*x*(1 - x)", "y": "x + exp(-k*x)*a*y", "z": "x + exp(-k*x)*b*z"}
    return text_model(equations, dict(x=0.3, y=1, z=1), dict(r=3.9, k=500, a=0.5, b=0.1))


@pytest.mark.parametrize(
    ("size", "r", "precision"),
    [(2, 7.0, "float64"), (3, 6.8, "float64"), pytest.param(3, 4.7, "float32", marks=pytest.mark.slow)],
)
def test_chaos_through_deep_troughs_keeps_its_low_exponents(size, r, precision):
    axes = {"r": np.linspace(r, r + 0.1, 12)}
    atlas = jaxepi.atlas(crowded(size), axes, layers=["regime", "lyapunov"], precision=precision)
    chaotic = atlas["regime"] == Regime.chaotic
    assert chaotic.sum() >= 4
    assert np.abs(atlas["lyapunov"][chaotic, 1:] - np.log(SURVIVAL[: size - 1])).max() < 0.15


@pytest.mark.parametrize(("size", "r"), [(3, 6.8), (4, 7.45)])
def test_so_do_fixed_work_and_the_public_kernel(size, r):
    steps = 50_000
    atlas = jaxepi.atlas(crowded(size), {"r": [r]}, layers=["lyapunov"], adaptive=False, steps=steps)
    with jax.enable_x64():
        public = np.array(jaxepi.kernels.lyapunov(crowded(size).set(r=r), steps=steps))
    for found in atlas["lyapunov"][0], public:
        assert found[0] > 0
        assert found[1:] == pytest.approx(np.log(SURVIVAL[: size - 1]), abs=0.02)


@pytest.mark.parametrize(("r", "tolerance"), [(2.8, 1e-4), (3.2, 1e-4), (3.9, 1e-3)])
def test_two_steep_states_beside_a_gentle_one(r, tolerance):
    atlas = jaxepi.atlas(driven(), {"r": [r], "k": [600.0]}, layers=["lyapunov", "mean"])
    wanted = np.log([0.5, 0.1]) - 600 * atlas["mean"][0, 0, 0]
    assert atlas["lyapunov"][0, 0, 1:] == pytest.approx(wanted, rel=tolerance)


@pytest.mark.parametrize("r", [3.2, 3.9])
def test_a_direction_that_is_truly_flattened_keeps_minus_infinity(r):
    found = jaxepi.atlas(driven().set(b=0), {"r": [r], "k": [600.0]}, layers=["lyapunov"])["lyapunov"][0, 0]
    assert np.isfinite(found[:2]).all() and found[2] == -np.inf


@pytest.mark.parametrize("rank", [1, 2])
def test_so_do_shares_of_one_total(rank):
    """The Jacobian is singular by cancellation, not by zeros."""
    total = "(S + I + R)" if rank == 1 else "(S + I)"
    grown = f"{total}*exp(r - {total})"
    equations = {"S": f"0.5*{grown}", "I": f"0.3*{grown}", "R": f"0.2*{grown}" if rank == 1 else "0.5*R + 0.1*I"}
    model = text_model(equations, dict(S=0.3, I=0.2, R=0.1), {"r": 2.0})
    found = jaxepi.atlas(model, {"r": [1.3, 1.6, 2.3, 2.6, 7.0, 7.1]}, layers=["regime", "lyapunov"])["lyapunov"]
    assert np.isfinite(found[:, :rank]).all() and (found[:, rank:] == -np.inf).all()


def test_a_recovered_exponent_has_no_false_derivative():
    def lowest(k):
        return jaxepi.kernels.lyapunov(driven().set(r=2.8, k=k))[-1]

    rest = 1 - 1 / 2.8
    with jax.enable_x64():
        values, slopes = np.array(jax.vmap(lambda k: jax.jvp(lowest, (k,), (1.0,)))(np.array([1.0, 600.0])))
    assert values == pytest.approx(np.log(0.1) - np.array([1, 600]) * rest)
    assert slopes[0] == pytest.approx(-rest) and np.isnan(slopes[1])


def test_a_long_trough_on_a_chaotic_host_is_no_extinction():
    """On the host's attractor, log(beta*S + 0.1) has a mean below -0.03 up to 12.3, and above 0.03 from 14.3."""
    equations = {"S": "S*exp(4.3*(1 - S - I) - beta*I)", "I": "S*(1 - exp(-beta*I)) + 0.1*I"}
    model = text_model(equations, dict(S=0.7, I=0.1), {"beta": 14.0}, infected=["I"])
    beta = np.r_[np.linspace(11, 12.3, 50), np.linspace(14.3, 15, 150)]
    atlas = jaxepi.atlas(model, {"beta": beta}, layers=["regime", "disease_free"])
    chaotic = atlas["regime"] == Regime.chaotic
    assert chaotic.mean() > 0.8
    assert (atlas["disease_free"][chaotic] == (beta[chaotic] < 13)).all()


def test_nor_is_the_calm_after_a_spike_near_a_pole():
    axes = {"h": np.linspace(3.3, 3.9, 90), "C": np.linspace(0.6, 0.8, 90)}
    atlas = jaxepi.atlas(jaxepi.models.sis_nonstandard, axes, layers=["regime", "disease_free"])
    assert (atlas["regime"] == Regime.chaotic).mean() > 0.9
    assert not atlas["disease_free"].any()
