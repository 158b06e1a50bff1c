"""Cycles whose multipliers lie so many decades apart that a plain product of Jacobians loses the small ones."""

from functools import cache

import numpy as np
import pytest

import jaxepi
from jaxepi.backends.batch import Batch
from jaxepi.backends.protocol import Target
from jaxepi.classify.rounds import classify
from jaxepi.classify.schedule import Budget
from jaxepi.system.prepared import prepare
from tests.maps import text_model

PERIODS = {3.2: 2, 3.835: 3, 3.56: 8, 3.5695: 32, 3.56992: 128}  # of the logistic map
TURN = 0.7  # radians a step, of the complex pair


@cache
def mixed(size):
    """The logistic map drives a pair that turns and shrinks by `a`, and states that shrink by `b`, b^2 and so on.

    Each state of the model is a mixture of all those, so its Jacobian has no zero to help.
    """
    mixture = np.eye(size) + 0.3 * np.cos(np.arange(size * size).reshape(size, size) ** 2)
    names = [f"u{k}" for k in range(size)]

    def combined(matrix, terms):
        return [f"({' + '.join(f'{float(entry)}*{term}' for entry, term in zip(row, terms))})" for row in matrix]

    x, y, z, *rest = combined(np.linalg.inv(mixture), names)
    images = [
        f"r*{x}*(1 - {x})",
        f"(a*(cos({TURN})*{y} - sin({TURN})*{z}) + {x})",
        f"a*(sin({TURN})*{y} + cos({TURN})*{z})",
        *(f"(b^{k}*{state} + {y})" for k, state in enumerate(rest, 1)),
    ]
    start = dict(zip(names, (0.3 * mixture[:, 0]).tolist()))
    return text_model(dict(zip(names, combined(mixture, images))), start, dict(r=3.2, a=0.5, b=0.1))


def logistic_multiplier(r):
    x, slopes = 0.3, []
    for _ in range(400 * PERIODS[r]):
        x = r * x * (1 - x)
        slopes.append(r * (1 - 2 * x))
    return np.prod(slopes[-PERIODS[r] :])


def fates(model, dtype="float64", **columns):
    return classify(Batch.of(prepare(model, columns), columns, Target(dtype=dtype)), Budget())


@pytest.mark.parametrize(
    ("size", "dtype", "tolerance"),
    [
        (3, "float64", 1e-6),
        (5, "float64", 1e-6),
        pytest.param(3, "float32", 2e-3, marks=pytest.mark.slow),
        pytest.param(5, "float32", 2e-3, marks=pytest.mark.slow),
        pytest.param(9, "float64", 1e-6, marks=pytest.mark.slow),
    ],
)
def test_every_exponent_of_a_cycle_is_its_closed_form(size, dtype, tolerance):
    random = np.random.default_rng(size)
    r = np.repeat([value for value, period in PERIODS.items() if dtype == "float64" or period <= 8], 20)
    a, b = random.uniform(0.02, 0.8, len(r)), random.uniform(0.2, 0.6, len(r))
    found = fates(mixed(size), dtype, r=r, a=a, b=b)
    own = {value: np.log(abs(logistic_multiplier(value))) / period for value, period in PERIODS.items()}
    expected = [[own[value] for value in r], np.log(a), np.log(a), *(k * np.log(b) for k in range(1, size - 2))]
    assert found.period.tolist() == [PERIODS[value] for value in r]
    assert found.lyapunov == pytest.approx(-np.sort(-np.array(expected), axis=0), abs=tolerance)


@pytest.mark.slow
def test_cycles_lists_small_multipliers_with_their_signs_and_angles():
    (found, *_) = jaxepi.cycles(mixed(5).set(r=3.56, a=0.02, b=-0.1), 8).cycles
    pair = (0.02 * np.exp(1j * TURN)) ** 8
    expected = [logistic_multiplier(3.56), 0.1**8, pair.conjugate(), pair, 0.01**8]
    assert found.stability == "sink" and found.multipliers == pytest.approx(expected, rel=1e-6, abs=0)


def test_a_skewed_product_does_not_pass_its_rounding_off_as_a_multiplier():
    """The values are those of the product in 120 digits."""
    escape = "exp(-beta*(1.1*I + 0.25*R*I))"
    equations = {
        "S": f"(S + I + R)*exp(r - 2*(S + I + R)) + 0.7*S*{escape}",
        "I": f"0.7*(S*(1 - {escape}) + 0.6*I)",
        "R": "0.7*(R + 0.4*I)",
    }
    model = text_model(equations, dict(S=0.8, I=0.1, R=0.05), dict(beta=1, r=8), infected=["I"])
    beta, r = np.array([0.9672413793103447, 0.9344827586206896]), np.array([8.793103448275861, 7.9655172413793105])
    found = fates(model, beta=beta, r=r)
    assert found.period.tolist() == [25, 28]
    assert found.lyapunov[:, 0] == pytest.approx([-0.005816036, -1.214678, -1.452913], abs=1e-6)
    assert found.lyapunov[1:, 1] == pytest.approx(-1.12124, abs=1e-5)


def test_a_long_season_keeps_its_fast_decay():
    """Each step has the eigenvalues 0.99 and -0.2, so the second multiplier is 1e-140."""
    equations = {"x": "0.395*x + 0.595*y + 1 + cos(2*pi*t/200)", "y": "0.595*x + 0.395*y"}
    found = jaxepi.analyze(text_model(equations, dict(x=1, y=1), season=200))
    assert found.equilibria[0].multipliers == pytest.approx([0.99**200, 0.2**200], rel=1e-9, abs=0)
    assert found.attractor.lyapunov == pytest.approx(200 * np.log([0.99, 0.2]), rel=1e-9)


def test_a_state_that_nothing_reads_has_the_exponent_minus_infinity():
    equations = {"x": "r*x*(1 - x)", "y": "0.1*y + x", "z": "x + y", "w": "z*x"}
    r = np.array([2.5, *PERIODS])
    found = fates(text_model(equations, dict.fromkeys(equations, 0.3), dict(r=3)), r=r)
    assert found.lyapunov[1] == pytest.approx(np.log(0.1)) and (found.lyapunov[2:] == -np.inf).all()


@pytest.mark.slow
def test_an_exponent_that_rounding_decides_is_missing_and_not_wrong():
    """For thirty steps of the cycle a lower direction outgrows the second, by more than the digits can hold."""
    equations = {
        "x": "x*exp(r*(1 - x - 0.2*y)) + 1e-9",
        "y": "y*exp(s*(1 - y - 0.1*x - 0.3*z))",
        "z": "0.1*z + 0.2*y",
    }
    start = dict(x=0.5, y=0.4, z=0.1)
    values = dict(r=10.976339234749199, s=2.190098210294059)
    three = fates(text_model(equations, start, values))
    assert three.lyapunov[:2, 0] == pytest.approx([-0.00249255, -2.03255738], abs=1e-7)
    four = fates(text_model(equations | {"w": "0.02*w + z"}, start | {"w": 1}, values))
    assert four.lyapunov[0] == pytest.approx(three.lyapunov[0])
    assert np.isnan(four.lyapunov[1:3]).all() or four.lyapunov[1] == pytest.approx(three.lyapunov[1])


@pytest.mark.slow
def test_a_long_delay_without_weight_adds_only_minus_infinity():
    model = text_model({"x": "r*x*(1 - x) + c*x(t - 100)"}, {"x": 0.3}, dict(r=3.2, c=0))
    found = jaxepi.analyze(model, exponents=3).attractor
    assert found.lyapunov == pytest.approx([np.log(logistic_multiplier(3.2)) / 2, -np.inf, -np.inf])


def test_a_decay_too_fast_for_the_digits_is_minus_infinity_and_not_noise():
    found = fates(mixed(5), r=np.array([3.2, 3.56]), a=np.full(2, 0.5), b=np.full(2, 1e-12))
    assert found.lyapunov[1] == pytest.approx(np.log(0.5))
    assert found.lyapunov[3] == pytest.approx(np.log(1e-12), abs=0.01) and (found.lyapunov[4] == -np.inf).all()


@cache
def lifelong(new):
    """Ricker births from all, and equal survival. Once all are infected at once, only the total matters."""
    equations = {"S": f"(S + I)*exp(r - S - I) + 0.1*(S - {new})", "I": f"0.1*(I + {new})"}
    return text_model(equations, dict(S=1.0, I=0.1), dict(r=2.0, beta=1.0), infected=["I"])


@pytest.mark.parametrize("dtype", ["float64", pytest.param("float32", marks=pytest.mark.slow)])
def test_a_determinant_that_cancels_gives_no_false_exponent(dtype):
    r, beta = (part.ravel() for part in np.meshgrid(np.linspace(2.8, 4.2, 15), [12.0, 18.0, 25.0, 40.0]))
    found = fates(lifelong("S*(1 - exp(-beta*I))"), dtype, r=r, beta=beta)
    cycles = (found.period == 2) & ~found.disease_free
    (S, I), r, beta = found.point[:, cycles], r[cycles], beta[cycles]
    volume = 0
    for _ in range(2):
        growth, escapes = np.exp(r - S - I), np.exp(-beta * I)
        volume += np.log(np.abs((growth * (1 - S - I) + 0.1) * 0.1 * (1 + beta * S))) - beta * I
        S, I = (S + I) * growth + 0.1 * S * escapes, 0.1 * (I + S * (1 - escapes))
    largest, lowest = found.lyapunov[:, cycles]
    wanted = volume / 2 - largest
    known = np.isfinite(lowest)
    assert np.isfinite(largest).all() and known.sum() >= 10 and (~known).sum() >= 5
    assert lowest[known] == pytest.approx(wanted[known], abs=0.1)
    assert (wanted[~known] < -15).all() and (wanted[lowest == -np.inf] < -18).all()


def test_analyze_says_why_an_exponent_is_missing():
    result = jaxepi.analyze(lifelong("S*(1 - exp(-beta*I))").set(r=5.6, beta=20))
    assert result.attractor.period == 3 and np.isnan(result.attractor.lyapunov[1])
    assert any("rounding hides it" in note for note in result.notes)


def test_a_step_that_infects_all_flattens_a_cycle():
    found = fates(lifelong("min(S, beta*S*I)").set(beta=20), r=np.linspace(1.5, 3.6, 22))
    cycles = found.period > 0
    assert (20 * found.maximum[1, cycles] > 1).all() and (found.period == 2).any()
    assert np.isfinite(found.lyapunov[0, cycles]).all() and (found.lyapunov[1, cycles] == -np.inf).all()
