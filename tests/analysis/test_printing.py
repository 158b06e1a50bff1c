"""What results say in a terminal: the feasible first, and warnings that point at their cause."""

import warnings
from dataclasses import replace

import numpy as np
import pytest

import jaxepi
from jaxepi.analysis.curves import Curves
from jaxepi.analysis.cycles import Cycles
from jaxepi.results.attractor import Cycle
from jaxepi.results.skeleton import Curve, Point
from jaxepi.web.explorer.subject import of_model
from tests.maps import LINE

SIS = jaxepi.models.sis_treatment


def test_an_infeasible_equilibrium_gets_one_line_after_the_attractor():
    result = jaxepi.analyze(SIS.set(beta=0.6, delta=0.5))
    free, infeasible = result.equilibria
    before, after = str(result).split("From the start")
    assert "I = -0.119" not in before and "Jacobian" in before and "Jacobian" not in after
    assert after.endswith("\n  S = 2, I = -0.1193182  saddle")
    many = str(replace(result, equilibria=(free, *[infeasible] * 9)))
    assert many.count("I = -0.119") == 4 and "and 5 more" in many


def test_infeasible_bifurcations_are_printed_last_and_keep_their_numbers():
    result = jaxepi.scan(SIS.set(delta=2.6), {"beta": (0.2, 1.2)}, max_period=2)
    assert [item.kind for item in result.bifurcations] == ["disease_free", "infeasible", "disease_free", "endemic"]
    before, after = str(result).split("Infeasible bifurcations")
    assert "0.30929" not in before and "\n4. Neimark-Sacker" in before
    assert "\n  2  beta = 0.30929" in after and "least S" in after
    assert "No feasible bifurcation" in str(replace(result, bifurcations=result.bifurcations[1:2]))


def test_a_cycle_is_printed_with_its_state():
    result = jaxepi.scan(LINE, {"r": (2.9, 3.5)}, max_period=2)
    lines = str(result).splitlines()
    header, at_rest, cycle = lines[2:5]
    assert header.endswith("state (x)") and at_rest.endswith("above")
    assert cycle.endswith(f"({result.bifurcations[1].state['x']:.5g})")
    assert "least x" in lines[6] and "coefficient is taken there" in lines[6]


def test_only_wholly_infeasible_curves_are_put_last():
    def curve(name, *kinds):
        along = np.linspace(1, 2, len(kinds))
        return Curve(name, 1, {"delta": along, "beta": along}, along, (None,) * len(kinds), kinds, along > 0, ("", ""))

    def point(name, kind):
        return Point(name, 1, kind, {"delta": 1, "beta": 1}, dict(SIS.state), (1,), None)

    curves = curve("flip", "disease_free", *["infeasible"] * 3), curve("fold", *["infeasible", "endemic"] * 2)
    points = point("R2", "infeasible"), point("cusp", "endemic")
    text = str(Curves(SIS, {"delta": (1, 2), "beta": (1, 2)}, curves, points, ()))
    places = [text.index(word) for word in ("fold", "cusp", "Infeasible curves", "flip", "R2")]
    assert places == sorted(places)


def test_infeasible_cycles_do_not_crowd_out_a_feasible_one():
    def cycle(kind, S):
        return Cycle(2, kind, ({"S": S, "I": 1}, {"S": 7, "I": 2}), (2, 0.5), "saddle")

    found = (*[cycle("infeasible", -1)] * 40, cycle("endemic", 3))
    lines = str(Cycles(SIS, 2, {"S": (-2, 8), "I": (0, 3)}, found, ())).splitlines()
    assert lines[1].startswith("41. saddle") and lines[2:4] == ["   S = 3, I = 1", "   S = 7, I = 2"]
    assert len(lines) == 10 and "and 36 more" in lines[-1]


@pytest.mark.parametrize("sweep", [jaxepi.atlas, jaxepi.basins])
def test_a_pair_makes_two_cells_with_a_warning_at_the_caller(sweep):
    with pytest.warns(UserWarning, match=r"'x'.*np\.linspace\(0\.2, 0\.4, 200\).*\[0\.2, 0\.4\]") as caught:
        result = sweep(LINE.set(r=2), {"x": (0.2, 0.4)})
    assert [warning.filename for warning in caught] == [__file__]
    assert getattr(result, "atlas", result).shape == (2,)


def test_other_axes_and_ranges_get_no_warning():
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        for values in ([0.2, 0.4], np.array([0.2, 0.4]), (0.2, 0.3, 0.4)):
            jaxepi.atlas(LINE.set(r=2), {"x": values}, layers=["regime"])
        of_model(SIS, {"delta": (2.4, 3.2), "beta": (1, 1.1)}, None, {})
