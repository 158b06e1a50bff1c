"""The orbit without and with control, and the gains that work."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxepi.core import palette
from jaxepi.plot import style
from jaxepi.plot.orbit import legend_above, series
from jaxepi.results.design import Design
from jaxepi.results.trajectory import Trajectory


def draw_control(control: Design, orbits: Sequence[Trajectory], from_beside: bool) -> Figure:
    region = bool(control.vertices or control.sigma)
    figure = style.new_figure(10.5 if region else 7, 5)
    figure.suptitle(f"{style.plain(control.model.name)}:  {style.settings_text(control.model.params)}", fontsize=10)
    grid = figure.add_gridspec(len(orbits), 2 if region else 1, width_ratios=[1.4, 1] if region else None)
    where = ", from beside the target" if from_beside else ""
    for row, (orbit, title) in enumerate(zip(orbits, ("without control", f"with {control.method} control"))):
        ax = figure.add_subplot(grid[row, 0])
        series(ax, orbit)
        ax.set_title(title + where, loc="right", fontsize=10)
    if region:
        ax = figure.add_subplot(grid[:, 1])
        draw = _triangle if control.vertices else _radius
        draw(ax, control)
        legend_above(ax, ncols=3, fontsize=8.5)
        style.tidy(ax)
    return figure


def _triangle(ax: Axes, control: Design) -> None:
    corners = np.array([list(vertex.values()) for vertex in control.vertices or ()])
    ax.fill(*corners.T, color=palette.PALE_BLUE, label="stable")
    sides = {r"$\det J = 1$": (0, 1), "multiplier $+1$": (0, 2), "multiplier $-1$": (1, 2)}
    for (label, (i, j)), colour in zip(sides.items(), palette.SERIES):
        ax.axline(corners[i], corners[j], color=colour, lw=1.1, label=label)
    ax.plot(*(control.gain or {}).values(), "o", color=palette.INK, ms=5, label="gain used")
    ax.margins(0.15)
    ax.set(xlabel="$p_1$", ylabel="$p_2$")


def _radius(ax: Axes, control: Design) -> None:
    assert control.sigma and control.gain
    sigma = np.linspace(0, max(1.0, control.gain["sigma"]), 500)
    radius = np.abs(1 + np.outer(sigma, np.array(control.multipliers) - 1)).max(axis=1)
    ax.axvspan(
        0,
        min(control.sigma[1], sigma[-1]),
        color=palette.PALE_BLUE,
        lw=0,
        label=rf"stable: $\sigma$ < {control.sigma[1]:.6g}",
    )
    ax.plot(sigma, radius, color=palette.BLUE)
    ax.axhline(1, color="0.5", lw=0.6)
    ax.plot(
        control.gain["sigma"], abs(control.controlled_multipliers[0]), "o", color=palette.INK, ms=5, label="gain used"
    )
    ax.set(xlabel=r"$\sigma$", ylabel="spectral radius", xlim=(0, sigma[-1]))
