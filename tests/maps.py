"""Maps with known answers, and the closed forms of the built-in models."""

import json

import numpy as np

from jaxepi.classify.cycle_exponents import Hidden, all_exponents
from jaxepi.classify.escapes import watch_collapse
from jaxepi.classify.fates import blank_fates
from jaxepi.classify.group_ranges import GroupRanges
from jaxepi.classify.long_cycles import LookAhead, nothing_ahead
from jaxepi.classify.schedule import Round
from jaxepi.classify.summary import no_summary
from jaxepi.classify.traps import infection_stays_out, is_repelled
from jaxepi.classify.troughs import least_slope, levelled_exponents
from jaxepi.classify.verdict import Progress, play
from jaxepi.classify.windows import exponents, plain_run
from jaxepi.equilibria.disease_free import Reproduction, settled_mean
from jaxepi.equilibria.invasion import Invasion
from jaxepi.equilibria.roots import Newton
from jaxepi.equilibria.slopes import step_and_slopes
from jaxepi.equilibria.stability import multipliers_kernel
from jaxepi.equilibria.winding import turns
from jaxepi.formats.toml_model import parse_toml
from jaxepi.sweep.measures import MEASURES, Workings


def text_model(equations, state, params=None, table="map", **top):
    lines = [f"{key} = {json.dumps(value)}" for key, value in top.items()]
    for name, entries in (("state", state), ("params", params or {}), (table, equations)):
        lines += [f"[{name}]", *(f"{key} = {json.dumps(value)}" for key, value in entries.items())]
    return parse_toml("\n".join(lines), "test")


# Each new map costs seconds to compile, so one line map and one plane map serve as many.
LINE = text_model({"x": "r*x*(1 - x/N) + a*x + c + k*x*exp(g*(1 - x))"}, {"x": 0.3}, dict(r=0, N=1, a=0, c=0, k=0, g=0))
LOGISTIC = text_model({"x": "r*x*(1 - x)"}, {"x": 0.3}, {"r": 3.5})
HENON = text_model({"x": "1 - a*x^2 + y", "y": "b*x"}, {"x": 0.1, "y": 0.1}, {"a": 1.4, "b": 0.3})
PLANE = text_model(
    {"x": "r*x*(1 - x) + a*x + b*y - d*x*y", "y": "s*y*(1 - y) + c*x + e*y + f*x*y"},
    {"x": 0.2, "y": 0.3},
    dict.fromkeys("rabdscef", 0),
)


def _sis(Phi, beta, epsilon, gamma, tau, phi, **_):
    S = (phi + tau) / beta
    return Phi / epsilon / S, [Phi / epsilon, 0], [[S, (Phi - epsilon * S) / (phi - gamma)]]


def _rescaled(C, mu, alpha, **_):
    k = alpha + mu + 1
    return C / (mu * k), [C / mu, 0], [[k, (C - mu * k) / (k - 1)]]


def _siv(r, K, gamma, beta, c, a, mu, **_):
    S = mu * (c + beta) / (a * c * gamma)
    I = r * S * (K - S) / (r * S + c * K)
    return K / S, [K, 0, 0], [[S, I, a * c * I / mu]]


def _vaccination(mu1, mu2, mu3, mu4, mu5, mu6, mu7):
    W, D, S = (1 - mu5) * mu3 + mu6, mu3 + mu6 + mu7, (mu3 + mu4) * mu2 / mu1
    return W * mu2 / D / S, [0, W * mu2 / D], [[(W * mu2 - D * S) / (mu3 + mu6), S]]


def _vaccinated_class(**params):
    r0, free, (endemic,) = _vaccination(mu2=1.5, **params)
    return r0, [*free, 1.5 - sum(free)], [[*endemic, 1.5 - sum(endemic)]]


def _sir(A, d, lam, z, k, p=0, q=0, **_):
    m, n = z + k - q, d - p
    return A * lam / (n * m), [A / n, 0], [[m / lam, A / m - n / lam]]


def _limited(uncapped, capped):
    """Below the capacity the uncapped equilibrium holds; above it, I solves a polynomial."""

    def forms(capacity, **params):
        r0, free, (endemic,) = uncapped(**params)
        polynomial, state = capped(capacity, **params)
        roots = [root.real for root in polynomial.roots() if root.imag == 0 and root.real > capacity]
        return r0, free, [endemic] * bool(endemic[1] <= capacity) + [state(I) for I in roots]

    return forms


_I = np.polynomial.Polynomial([0, 1])


def _sis_capped(capacity, Phi, beta, epsilon, gamma, tau, phi, **_):
    exits = phi * _I + tau * capacity
    return beta * _I * (Phi - (phi - gamma) * _I) - epsilon * exits, lambda I: [exits(I) / (beta * I), I]


def _sir_capped(capacity, A, d, lam, z, k, **_):
    exits = z * _I + k * capacity
    return lam * _I * (A - exits) - d * exits, lambda I: [exits(I) / (lam * I), I]


def _siv_capped(capacity, r, K, gamma, beta, c, a, mu, **_):
    SI = (c * _I + beta * capacity) * mu / (gamma * a * c)
    return r * SI * (K * _I - SI - _I**2) - c * K * _I**3, lambda I: [SI(I) / I, I, a * c * I / mu]


# name: function of the parameters that gives R0, the disease-free state and the candidates for endemic states
CLOSED_FORMS = {
    "sis_treatment": _sis,
    "sis_euler": _rescaled,
    "sis_nonstandard": _rescaled,
    "siv_treatment": _siv,
    "sis_vaccination": _vaccination,
    "sivs_vaccination": _vaccinated_class,
    "sir_treatment": _sir,
    "sir_immigration": _sir,
    "sis_limited_treatment": _limited(_sis, _sis_capped),
    "sir_limited_treatment": _limited(_sir, _sir_capped),
    "siv_limited_treatment": _limited(_siv, _siv_capped),
}


def stability_layers(batch):
    """In float64, which an atlas does not keep."""
    epidemic = ("r0", "endemic_count") if batch.infected else ()
    cells = Workings(batch, ("equilibrium", "spectral_radius", "stability", *epidemic))
    return {name: MEASURES[name](cells) for name in cells.layers}


def every_kernel(batch):
    """Run each kernel of an epidemic model's atlas once, and return how many there are."""
    x = batch.start
    infected = tuple(batch.infected)
    fates = blank_fates(batch)
    progress = Progress(x, x, fates.trapped, fates.trapped, no_summary(batch))
    one = np.ones(len(batch))
    runs = [
        (play, [x, progress, nothing_ahead(len(batch))], Round(8, 40, 8)._asdict() | {"block": 16}),
        (all_exponents, [Hidden(x, one, 0 * one, one < 0), np.zeros_like(fates.lyapunov), one, x], {}),
        (exponents, [x, x], dict(skip=8, steps=40, block=16)),
        (least_slope, [x], dict(skip=8, steps=40)),
        (levelled_exponents, [x, x], dict(skip=8, steps=40)),
        (plain_run, [x, x], dict(steps=8)),
        (watch_collapse, [x, x], dict(steps=8)),
        (is_repelled, [fates], dict(steps=8)),
        (infection_stays_out, [x], dict(steps=8)),
        (LookAhead(clocked=True), [fates, x], dict(search=8, steps=8, last=0)),
        (Newton(infected), [x, x, x, x], {}),
        (multipliers_kernel, [x], {}),
        (Reproduction(infected, ()), [x], {}),
        (settled_mean, [x], {}),
        (Invasion(infected), [x, x[0]], dict(steps=8)),
        (step_and_slopes, [x], {}),
        (turns, [x, x, x, x, x[0]], dict(steps=8)),
        (GroupRanges((infected,)), [x], dict(steps=8)),
    ]
    for kernel, arrays, counts in runs:
        batch.run(kernel, *arrays, **counts)
    return len(runs)
