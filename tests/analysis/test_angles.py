"""States on a circle, and cycles too long to see in one window."""

import numpy as np
import pytest

import jaxepi
from jaxepi.core.classes import Regime
from jaxepi.system.prepared import prepare
from tests.maps import text_model

STANDARD = text_model(
    dict(x="mod(x + p + K*sin(x), 2*pi)", p="mod(p + K*sin(x), 2*pi)"), dict(x=3.0, p=0.2), dict(K=1.0)
)
CIRCLE = text_model(dict(x="mod(x + w - K*sin(2*pi*x)/(2*pi), 1)"), dict(x=0.1), dict(w=0.3, K=0.5))


@pytest.mark.parametrize(
    ("equation", "angles"),
    [
        ("mod(x + a + pi, 2*pi) - pi", [(0, -np.pi, 2 * np.pi)]),
        ("mod(2*x, a)", [(0, 0, 1.5)]),
        ("mod(a*x, 1)", []),  # not periodic
        ("a*mod(x, 1)", []),
    ],
)
def test_an_angle_is_a_remainder_in_a_periodic_map(equation, angles):
    assert list(prepare(text_model(dict(x=equation), dict(x=0.1), dict(a=1.5))).angles.each) == angles


def test_the_standard_map_has_two_equilibria_and_two_cycles_of_period_two():
    result = jaxepi.analyze(STANDARD.set(x=3.14, p=0.001))
    assert [list(item.state.values()) for item in result.equilibria] == [[0, 0], [pytest.approx(np.pi), 0]]
    # A small orbit about the elliptic point, which lies on the seam of p, turns as its multipliers do.
    assert result.attractor.regime == "quasiperiodic" and result.attractor.rotation == pytest.approx(1 / 6, abs=1e-6)
    assert np.sin(result.attractor.mean["p"] / 2) == pytest.approx(0, abs=1e-9)
    assert sorted(cycle.stability for cycle in jaxepi.cycles(STANDARD, 2).cycles) == ["nonhyperbolic", "saddle"]


def test_a_flip_that_keeps_areas_is_found_and_the_seam_is_no_border():
    (flip,) = jaxepi.scan(STANDARD, {"K": (3, 5)}, max_period=1).bifurcations
    assert (flip.type, flip.params["K"], flip.criticality) == ("flip", pytest.approx(4), "degenerate")


def test_regular_orbits_of_the_standard_map_are_curves():
    regime = jaxepi.atlas(STANDARD.set(K=0.3), {"p": np.linspace(0.1, 6.2, 40)}, layers=["regime"])["regime"]
    assert (regime == Regime.quasiperiodic).mean() >= 0.95


def test_a_tongue_of_the_circle_map_has_two_folds():
    scan = jaxepi.scan(CIRCLE, {"w": (-0.2, 0.2)}, max_period=1)
    lines = [line for drawn in scan.plot().axes[0].collections for line in drawn.get_segments()]
    assert max(np.abs(np.diff(line[:, 1])).max(initial=0) for line in lines) < 0.1
    assert [(item.type, item.params["w"]) for item in scan.bifurcations] == [
        ("fold", pytest.approx(edge / (4 * np.pi))) for edge in (-1, 1)
    ]


def test_a_long_cycle_of_a_rigid_rotation_is_no_curve():
    atlas = jaxepi.atlas(CIRCLE.set(K=0), {"w": [1 / 100, 1 / 1500, 7 / 5003, 2**0.5 - 1]}, layers=["regime", "period"])
    assert atlas["period"].tolist() == [100, 1500, 5003, 0] and atlas["regime"][-1] == Regime.quasiperiodic


def test_a_slow_approach_to_a_forced_cycle_is_no_curve():
    cosine, sine = "cos(2*pi/1100)", "sin(2*pi/1100)"
    equations = dict(x="a*x + c", c=f"{cosine}*c - {sine}*s", s=f"{sine}*c + {cosine}*s")
    model = text_model(equations, dict(x=1, c=1, s=0), dict(a=0.5))
    atlas = jaxepi.atlas(model, {"a": [0.5, 0.99, 0.999, 0.9998]}, layers=["regime", "period"])
    assert atlas["period"][:2].tolist() == [1100, 1100] and Regime.quasiperiodic not in atlas["regime"]
