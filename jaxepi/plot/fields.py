"""How each layer of an atlas is coloured."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import LogNorm, Normalize, TwoSlopeNorm

from jaxepi.core import names, palette
from jaxepi.core.classes import Regime
from jaxepi.core.errors import JaxepiError
from jaxepi.plot import gaps, style
from jaxepi.plot.gaps import Gaps, Kind
from jaxepi.plot.view import View

_PERIODS = [(2, "#8FD3B6"), (3, "#3DB591"), (4, "#00866A"), (5, "#5FA8DC"), (9, "#1766A8"), (17, "#2A2466")]
_COUNTS = [palette.GREY, palette.PALE_BLUE, palette.ORANGE, palette.VERMILION, "#6B2A5C"]
BASINS = ["#A6D3F0", palette.SAND, "#8FD3B6", "#E8A07A", "#DDB1CB", palette.BLUE, palette.GREEN, palette.ORANGE]
_PER_STATE = {
    "mean": "mean of",
    "minimum": "minimum of",
    "maximum": "maximum of",
    "equilibrium": "equilibrium value of",
}
_FLAGS = {
    "negative": ("A compartment goes negative", palette.VERMILION),
    "trapped": ("Trapped on a repelling set", gaps.TRAPPED.colour),
}
_DIES_OUT = Kind("dies out", palette.PALE_BLUE)
_PERSISTS = Kind("persists", palette.VERMILION)
# Rounding can empty a population, and the infection then goes with it.
_DIES_OUT_TRAPPED = Kind("dies out, but trapped", "#5B4391")
_NOT_SEEN_TO_DIE = Kind("persists, diverged or undecided", palette.SAND)
_NO_BASIN = Kind("undecided", "#666666")  # not ink, in which the attractors are drawn
_NO_INFECTION = Kind("the model has no infected state", palette.MID_GREY)


class Classes(NamedTuple):
    title: str
    cells: np.ndarray  # positions in the legend
    legend: list[tuple[str, str]]  # label and colour


class Scalars(NamedTuple):
    title: str
    values: np.ndarray
    norm: Any
    colours: Any
    gaps: Gaps  # why each NaN is there


def keys(view: View, shown: Classes | Scalars) -> list[tuple[str, str]]:
    """The label and colour of each class, or kind of gap, that some computed cell has."""
    computed = ~view.missing
    if isinstance(shown, Scalars):
        return [kind for kind, cells in shown.gaps.items() if cells[computed].any()]
    counts = np.bincount(shown.cells[computed].ravel(), minlength=len(shown.legend))
    return [key for key, count in zip(shown.legend, counts) if count]


def _unsettled(regime: np.ndarray | None, trapped: np.ndarray | None) -> Gaps:
    """The cells whose orbit reached no attractor, as far as the layers tell."""
    if regime is None:
        return {} if trapped is None else {gaps.TRAPPED: trapped}
    diverged = regime == Regime.diverged
    undecided = regime == Regime.undecided
    if trapped is None:
        return {gaps.DIVERGED: diverged, gaps.MAYBE_TRAPPED: undecided}
    return {gaps.DIVERGED: diverged, gaps.TRAPPED: trapped, gaps.UNDECIDED: undecided & ~trapped}


def _painted_over(shown: Classes, layers: Gaps) -> Classes:
    """With a further class for each of `layers`. The later ones lie on top."""
    cells = np.array(shown.cells)
    legend = list(shown.legend)
    for kind, where in layers.items():
        if kind not in legend:
            legend.append(kind)
        cells[where] = legend.index(kind)
    return Classes(shown.title, cells, legend)


def infection(infected: bool, free: np.ndarray, regime: np.ndarray | None, trapped: np.ndarray | None) -> Classes:
    """The layer `disease_free`. Its 0 means that the infection persists only if the orbit reached an attractor."""
    title = "Fate of the infection"
    if not infected:
        return Classes(title, np.zeros(free.shape, np.uint8), [_NO_INFECTION])
    otherwise = _NOT_SEEN_TO_DIE if regime is None else _PERSISTS
    shown = Classes(title, np.where(free, 0, 1), [_DIES_OUT, otherwise])
    layers = {kind: cells & ~free for kind, cells in _unsettled(regime, trapped).items()}
    if trapped is not None:
        layers[_DIES_OUT_TRAPPED] = trapped & free
    return _painted_over(shown, layers)


def _basins(view: View) -> Classes:
    rank = np.minimum(view.read("attractor"), len(BASINS) + 1)
    named = [(f"attractor {k}", colour) for k, colour in enumerate(BASINS, 1)]
    shown = Classes("Basins of attraction", rank, [gaps.UNDECIDED, *named, ("others", palette.MID_GREY)])
    shown = _painted_over(shown, _unsettled(view.regime(), view.trapped()))
    shown.legend[0] = _NO_BASIN
    return shown


def regimes(view: View) -> Classes:
    regime = view.read("regime")
    legend = [("fixed point", palette.PALE_BLUE)]
    if view.has("period"):
        firsts = [first for first, _ in _PERIODS]
        for (first, colour), following in zip(_PERIODS, [*firsts[1:], None]):
            span = f"{first}+" if following is None else f"{first}–{following - 1}" if following > first + 1 else first
            legend.append((f"period {span}", colour))
        periodic = np.searchsorted(firsts, np.arange(2**16), "right").astype(np.uint8)[view.read("period")]
    else:
        legend.append(("periodic", palette.BLUE))
        periodic = np.ones_like(regime)
    aperiodic = {
        Kind("quasiperiodic", palette.SAND): regime == Regime.quasiperiodic,
        Kind("chaotic", palette.VERMILION): regime == Regime.chaotic,
    }
    cycles = Classes("Regime", np.where(regime == Regime.periodic, periodic, 0), legend)
    return _painted_over(cycles, aperiodic | _unsettled(regime, view.trapped()))


def _undefined(values: np.ndarray) -> Gaps:
    return {Kind("undefined", palette.GREY): np.isnan(values)}


def _diverging(title: str, values: np.ndarray, centre: float) -> Scalars:
    sample = values.ravel()[:: max(1, values.size // 50_000) | 1]
    sides = [np.abs(part[np.isfinite(part)] - centre) for part in (sample[sample < centre], sample[sample > centre])]
    below, above = (float(np.quantile(side, 0.98)) if side.size else 0.0 for side in sides)
    # A side that holds only noise must not be stretched into strong colour.
    below, above = (max(side, 0.25 * max(below, above), 1e-3) for side in (below, above))
    norm = TwoSlopeNorm(centre, centre - below, centre + above)
    return Scalars(title, values, norm, colormaps["RdBu_r"], _undefined(values))


def _sequential(title: str, values: np.ndarray) -> Scalars:
    finite = values[np.isfinite(values)]
    low, high = np.quantile(finite, [0.005, 0.995]) if finite.size else (0, 1)
    norm = LogNorm(low, high) if 0 < low * 1e3 < high else Normalize(low, high if high > low else low + 1)
    return Scalars(title, values, norm, colormaps["viridis"], _undefined(values))


def _exponents(title: str, values: np.ndarray) -> Scalars:
    return _diverging(title, values, 0)


def _on_attractors(view: View, scale: Callable[[str, np.ndarray], Scalars], title: str, values: np.ndarray) -> Scalars:
    """A measure of the orbit, shown and scaled only where it is not that of a repeller."""
    regime = view.regime()
    trapped = view.trapped()
    found = gaps.orbit_gaps(values, regime, trapped)
    if regime is not None and trapped is None:
        # Any undecided orbit may be trapped, unless its exponents show that nothing repels it.
        suspects = regime == Regime.undecided
        if view.has("lyapunov"):
            suspects &= view.largest_exponent() > 0
        found[gaps.MAYBE_TRAPPED] = suspects | found.pop(gaps.UNDECIDED)
    return scale(title, gaps.without(values, found))._replace(gaps=found)


def field(view: View, layer: str) -> Classes | Scalars:
    """`layer` is a name, or name:state, or lyapunov:k for the k-th exponent."""
    name, _, part = layer.partition(":")
    view.atlas[name]
    recipe = view.atlas.recipe
    states = list(recipe.state)
    if name in _PER_STATE:
        state = names.resolve(part, states, "state") if part else (*recipe.infected, *states)[0]
        title = f"{_PER_STATE[name].capitalize()} {style.symbol(state)}"
        values = view.read(name, states.index(state))
        if name == "equilibrium":
            return _sequential(title, values)
        return _on_attractors(view, _sequential, title, values)
    if name == "lyapunov" and part:
        if part not in map(str, range(1, len(states) + 1)):
            raise JaxepiError(f"There is no exponent '{part}'. Choose lyapunov:1 to lyapunov:{len(states)}.")
        return _on_attractors(view, _exponents, f"Lyapunov exponent {part}", view.read(name, int(part) - 1))
    if part:
        raise JaxepiError(f"The layer '{name}' has no parts. Leave out ':{part}'.")
    if name == "lyapunov":
        return _on_attractors(view, _exponents, "Largest Lyapunov exponent", view.largest_exponent())
    if name == "regime" or (name == "period" and view.has("regime")):
        return regimes(view)
    if name == "disease_free":
        return infection(bool(recipe.infected), view.read(name) > 0, view.regime(), view.trapped())
    if name == "attractor":
        return _basins(view)
    return _whole_layer(name, view.read(name))


def _whole_layer(name: str, values: np.ndarray) -> Classes | Scalars:
    if name in ("r0", "spectral_radius"):
        return _diverging("$R_0$" if name == "r0" else "Spectral radius of the equilibrium", values, 1)
    if name == "stability":
        legend = [
            ("sink", palette.PALE_BLUE),
            ("saddle", palette.SAND),
            ("source", "#E8A07A"),
            ("nonhyperbolic", palette.INK),
        ]
        return Classes(
            "Stability of the equilibrium", np.array([4, 0, 1, 2, 3])[values], [*legend, ("none found", palette.GREY)]
        )
    if name in _FLAGS:
        title, colour = _FLAGS[name]
        return Classes(title, values, [("no", palette.PALE_BLUE), ("yes", colour)])
    if name == "period":
        return _sequential("Period", np.where(values > 0, values, np.nan))
    title = "Endemic equilibria" if name == "endemic_count" else "Attractors found"
    return Classes(title, np.minimum(values, 4), list(zip(["0", "1", "2", "3", "4 or more"], _COUNTS)))
