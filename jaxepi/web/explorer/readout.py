"""The values of one cell, for the pointer."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from html import escape
from typing import Any

import numpy as np

from jaxepi.core.classes import Regime, Stability
from jaxepi.core.layers import LAYERS, ORBIT_LAYERS
from jaxepi.plot.fields import infection
from jaxepi.web.explorer.painting import edges
from jaxepi.web.explorer.pictures import PROVEN, Picture
from jaxepi.web.markup import equalities, numeral, regime_words, symbol

R0 = "<i>R</i><sub>0</sub>"
_FLAGS = {"negative": "goes negative", "disease_free": "disease-free", "trapped": "trapped"}


def cell_at(picture: Picture, x: float, y: float) -> tuple[int, int] | None:
    i, j = (
        int(np.searchsorted(edges(span.place(values)), place)) - 1
        for span, values, place in zip(picture.window.spans, picture.atlas.axes.values(), (x, y))
    )
    return (i, j) if 0 <= i < picture.atlas.shape[0] and 0 <= j < picture.atlas.shape[1] else None


def coordinates(picture: Picture, cell: tuple[int, int]) -> dict[str, float]:
    return {name: float(values[k]) for (name, values), k in zip(picture.atlas.axes.items(), cell) if name}


def item(key: str, title: str, value: str) -> str:
    """`title` and `value` are HTML."""
    return f'<span class="item">{title} <b data-key="{escape(key)}">{value}</b></span>'


def fate(regime: str, period: int, flags: Iterable[str]) -> str:
    marks = "".join(f' <span class="flag">{_FLAGS[flag]}</span>' for flag in flags)
    return f'<span class="item"><b data-key="regime">{regime_words(regime, period)}</b>{marks}</span>'


def listed(values: Iterable[complex], digits: int) -> str:
    numbers = list(values)
    return ", ".join("–" if np.isnan(v) else numeral(v, digits) for v in numbers[:4]) + ", …" * (len(numbers) > 4)


def exponents(values: Iterable[float], trapped: bool) -> str:
    return item("lyapunov", "exponents of the repeller" if trapped else "exponents", listed(values, 4))


def _infection(picture: Picture, found: Mapping[str, Any]) -> str:
    """In the words of the legend."""
    regime = np.array([found["regime"]]) if "regime" in found else None
    trapped = np.array([found["trapped"] > 0]) if "trapped" in found else None
    shown = infection(bool(picture.atlas.recipe.infected), np.array([found["disease_free"] > 0]), regime, trapped)
    return item("disease_free", "fate of the infection:", shown.legend[shown.cells[0]][0])


def describe(picture: Picture, cell: tuple[int, int], layer: str) -> str:
    spans = {span.name: span for span in picture.window.spans}
    at = coordinates(picture, cell)
    parts = [item(name, f"{symbol(name)} =", numeral(value, spans[name].digits)) for name, value in at.items()]
    if picture.missing is not None and picture.missing[cell]:
        return " ".join([*parts, item("regime", "", "not yet computed")])
    found = {name: picture.atlas[name][cell] for name in picture.atlas.layers}
    if picture.provisional and "regime" in found and found["regime"] not in PROVEN:
        # A short run cannot tell chaos from a long transient, so its verdict is not passed on.
        found = {name: value for name, value in found.items() if name not in ORBIT_LAYERS}
        parts.append(item("regime", "", "undecided") + " (still computing)")
    if "regime" in found:
        regime = Regime(int(found["regime"]))
        flags = [flag for flag in _FLAGS if found.get(flag) and regime != Regime.diverged]
        parts.append(fate(regime.name, int(found.get("period", 0)), flags))
    trapped = bool(found.get("trapped"))
    if "lyapunov" in found and not np.isnan(found["lyapunov"][0]):
        parts.append(exponents(found["lyapunov"], trapped))
    if "r0" in found:
        parts.append(item("r0", f"{R0} =", listed([found["r0"]], 6)))
    if "stability" in found:
        parts.append(item("stability", "equilibrium", Stability(int(found["stability"])).name))
    if "spectral_radius" in found:
        parts.append(item("spectral_radius", "spectral radius", listed([found["spectral_radius"]], 6)))
    name = layer.partition(":")[0]
    if name == "disease_free" and name in found:
        parts.append(_infection(picture, found))
    elif name in found and name not in ("regime", "lyapunov", "r0", "stability", "spectral_radius"):
        if LAYERS[name].last_axis:
            value = equalities(dict(zip(picture.atlas.recipe.state, found[name])), 6).replace(";nan", ";–")
        else:
            value = ("no", "yes")[int(found[name])] if name in _FLAGS else str(found[name])
        meaning = LAYERS[name].meaning
        if trapped:
            meaning = meaning.replace("over the attractor", "over the repeller")
        parts.append(item(name, meaning + ":", value))
    return " ".join(parts)
