"""Time series, phase portraits and multipliers. Each part returns its legend's handles."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from mpl_toolkits.mplot3d import Axes3D

from jaxepi.core import palette
from jaxepi.core.errors import JaxepiError, choose
from jaxepi.core.groups import columns, condensed, summed
from jaxepi.core.look import Look
from jaxepi.core.model import definition_of
from jaxepi.core.tolerances import TINY, UNDERFLOWING
from jaxepi.plot import style
from jaxepi.plot.gaps import TRAPPED
from jaxepi.plot.labels import MARKERS, Labels
from jaxepi.plot.page import Page
from jaxepi.results.attractor import Cycle
from jaxepi.results.equilibrium import Equilibrium
from jaxepi.results.trajectory import Trajectory

ESCAPED = 1e100  # the size of a state beyond which its orbit is drawn as gone
FARTHEST = 3  # a larger multiplier is drawn at this modulus, or the unit circle would shrink to a speck
_LARGEST_DRAWN = 30  # times the usual size of an orbit that escapes; more would flatten the rest
_MOST_JOINED = 400  # steps; a line through more is a blot, unless it swings little
_STRAIGHT = 0.85  # the cosine of a turn, from one step to the next, that still looks smooth
_MOST_SWINGS = 100  # through a series' whole range
_FEW_PLACES = 40  # distinct late points, up to which they are drawn large
_FEW_PLACES_IN_SEASONS = 400  # likewise; a cycle has a point for each step
_MOST_VECTOR_POINTS = 5000  # more would bloat a PDF
_NEARBY = 1.5  # times the orbit's spread; an equilibrium farther off would shrink the portrait
_DRAWN_STEPS = 200  # of the series in an analysis
_DRAWN_SEASONS = 12  # likewise
_MOST_NUMBERED = 24  # points of cycles
_BELOW_ZERO = Patch(facecolor=palette.BELOW_ZERO, label="below zero")


def drawable(states: np.ndarray) -> np.ndarray:
    """The orbit up to where it escapes, since its last steps would flatten all the rest."""
    size = np.abs(states).max(axis=1)
    if (size < ESCAPED).all():
        return states
    size = size[: np.argmin(size < ESCAPED)]
    usual = np.median(size[: len(size) // 2 + 1]) if len(size) else 0
    return states[: 1 + np.flatnonzero(size <= _LARGEST_DRAWN * usual).max(initial=-1)]


def _ending(states: np.ndarray, drawn: int) -> str:
    if drawn == len(states):
        return ""
    # An empty population can meet 0/0 without ever having grown.
    undefined = np.isnan(states[drawn]).any()
    return " (the orbit is then undefined)" if undefined else " (the orbit then diverges)"


def _is_smooth(points: np.ndarray) -> bool:
    """Whether a line through successive points shows a path, and not a web: most of its length goes straight on."""
    if len(points) < 3:
        return False
    steps = np.diff(points, axis=0) / (np.ptp(points, axis=0) + TINY)
    lengths = np.linalg.norm(steps, axis=1)
    straight = (steps[1:] * steps[:-1]).sum(axis=1) >= _STRAIGHT * lengths[1:] * lengths[:-1]
    return bool(lengths[1:] @ straight >= lengths[1:].sum() / 2)


def series(ax: Axes, orbit: Trajectory, most: int | None = None, only: int | None = None) -> list[Artist]:
    """Of every state, or of the one with the place `only`."""
    states = drawable(orbit.states)[:most]
    shown = columns(orbit.model.state)
    values = summed(states, shown)
    rows = range(len(shown)) if only is None else [only]
    travelled = np.abs(np.diff(values, axis=0)).sum(axis=0)
    joined = len(states) <= _MOST_JOINED or (travelled <= _MOST_SWINGS * np.ptp(values, axis=0)).all()
    look: style.Keywords = {"lw": 0.8} if joined else {"ls": "", "marker": ".", "ms": 1.8, "mew": 0}
    handles: list[Artist] = []
    colours = palette.of_states(orbit.model.state, orbit.model.infected)
    for row in rows:
        colour = colours[row % len(colours)]
        ax.plot(orbit.t[: len(states)], values[:, row], color=colour, rasterized=not joined, **look)
        handles.append(style.key(style.symbol(list(shown)[row]), color=colour, lw=1.4))
    several = "compartments" if orbit.model.infected else "states"
    ax.set_ylabel(str(handles.pop().get_label()) if len(handles) == 1 else several)
    # Past these the colours repeat.
    del handles[len(colours) :]
    if orbit.model.infected and (values[:, rows] < -UNDERFLOWING).any():
        style.shade_below_zero(ax)
        handles.append(_BELOW_ZERO)
    ax.set_xlabel(definition_of(orbit.model).about.unit + _ending(orbit.states[:most], len(states)))
    style.tidy(ax)
    return handles


def portrait(ax: Axes, orbit: Trajectory, equilibria: Sequence[Equilibrium] = ()) -> list[Artist]:
    """The first two states, or three on 3D axes; one state is drawn against its next value."""
    states = drawable(orbit.states)
    drawn = columns(orbit.model.state)
    labels = list(map(style.symbol, drawn))
    negative = np.array((states < -UNDERFLOWING).any(axis=1)) & bool(orbit.model.infected)
    marks = np.array([list(condensed(item.state).values()) for item in equilibria]).reshape(-1, len(labels))
    states = summed(states, drawn)
    if len(labels) == 1:
        states = np.hstack([states[:-1], states[1:]])
        negative = negative[1:]
        marks = np.hstack([marks, marks])
        labels = [f"{labels[0]} now", f"{labels[0]} next"]
    shown = 3 if ax.name == "3d" else 2
    points = states[:, :shown]
    spread = np.ptp(points, axis=0) + TINY if len(points) else 1
    first = "start" if orbit.t[0] == 0 else f"step {orbit.t[0]}"
    handles: list[Artist] = [*ax.plot(*points[:1].T, label=first, zorder=4, **style.START)]
    handles += _cloud(ax, points, spread, seasonal=bool(definition_of(orbit.model).season))
    if negative.any():
        many = negative.sum() > _MOST_VECTOR_POINTS
        handles += ax.plot(*points[negative].T, label="negative", zorder=4, rasterized=many, **style.NEGATIVE)
    for item, mark in zip(equilibria, marks[:, :shown]):
        if item.kind != "infeasible" and len(points) and (np.abs(mark - points.mean(axis=0)) <= _NEARBY * spread).all():
            handles += ax.plot(
                *mark[:, None], label=_named(item), zorder=5, **style.solution(item.kind, item.stability)
            )
    ax.set(**dict(zip(("xlabel", "ylabel", "zlabel"), labels[:shown])))
    if isinstance(ax, Axes3D):
        _tidy_box(ax)
    else:
        style.tidy(ax)
    return handles


def _cloud(ax: Axes, points: np.ndarray, spread: np.ndarray | int, seasonal: bool) -> list[Artist]:
    early, late = np.split(points, [len(points) // 2])
    size = np.clip(60 / np.sqrt(len(points) + 1), 1.5, 5)
    # A fixed point or a cycle has few points left at the end, which would vanish as specks.
    places = len(np.unique((late / spread).round(2), axis=0))
    late_size = 7 if places <= _FEW_PLACES < len(points) else size
    if seasonal and places <= _FEW_PLACES_IN_SEASONS:
        late_size = max(late_size, 4)
    if _is_smooth(points[:_MOST_JOINED]):
        ax.plot(*points[:_MOST_JOINED].T, color=palette.TRANSIENT, lw=0.5, zorder=1)
    dots: style.Keywords = {"ls": "", "marker": ".", "mew": 0, "rasterized": len(points) > _MOST_VECTOR_POINTS}
    ax.plot(*early.T, color=palette.TRANSIENT, ms=max(size, 3), **dots)
    ax.plot(*late.T, color=palette.INK, ms=late_size, zorder=3, **dots)
    return [style.dots_key("first half", palette.TRANSIENT), style.dots_key("second half", palette.INK)]


def _tidy_box(ax: Axes3D) -> None:
    ax.set_box_aspect(None, zoom=0.84)
    ax.locator_params(nbins=3)
    ax.tick_params(pad=0)
    for axis in (ax.xaxis, ax.yaxis, ax.zaxis):
        axis.set_pane_color("0.965", 1)
        axis.pane.set_edgecolor(palette.GUIDE)
        axis.labelpad = 0
    ax.grid(False)
    style.shorten_ticks(ax.xaxis, ax.yaxis, ax.zaxis)


def _named(item: Equilibrium | Cycle) -> str:
    return style.solution_words(item.kind, item.stability or "undecided")


def unit_circle(ax: Axes, labels: Labels, equilibria: Sequence[Equilibrium], seasonal: bool) -> list[Artist]:
    circle = np.exp(1j * np.linspace(0, 2 * np.pi, 200))
    ax.plot(circle.real, circle.imag, color=palette.GUIDE, lw=0.8)
    handles: list[Artist] = []
    # A sink's lie on top, and are smaller, so that none is hidden.
    for item in sorted((e for e in equilibria if e.kind != "infeasible"), key=lambda e: e.stability == "sink"):
        values = np.array(item.multipliers, complex)
        drawn = values / np.maximum(np.abs(values) / FARTHEST, 1)
        marker = style.solution(item.kind, item.stability)
        marker["ms"] = 4.5 if item.stability == "sink" else 7
        handles += ax.plot(drawn.real, drawn.imag, label=_named(item), zorder=MARKERS, **marker)
        for value, at in zip(values, drawn):
            if abs(value) > FARTHEST and value.imag >= 0:
                labels.beside(f"modulus {abs(value):.3g}", (at.real, at.imag))
    ax.set(xlabel=f"real part of a {'season’s ' if seasonal else ''}multiplier", ylabel="imaginary part")
    ax.set_aspect("equal", "datalim")
    style.tidy(ax)
    return handles


def _draw_panels(
    orbit: Trajectory, kinds: Sequence[str], page: Page, equilibria: Sequence[Equilibrium] = (), most: int | None = None
) -> Figure:
    solid = [k for k, kind in enumerate(kinds) if kind == "portrait" and len(columns(orbit.model.state)) >= 3]
    for ax, kind in zip(page.abreast(len(kinds), 0.55 if kinds == ["series"] else 0.8, solid), kinds):
        if kind == "series":
            page.dress(ax, keys=series(ax, orbit, most))
        elif kind == "portrait":
            page.dress(ax, keys=portrait(ax, orbit, equilibria))
        else:
            page.dress(
                ax,
                keys=unit_circle(
                    ax, Labels(ax, page.small, wanted=True), equilibria, bool(definition_of(orbit.model).season)
                ),
            )
    return page.finish()


def draw_orbit(orbit: Trajectory, kind: str, given: Axes | None, look: Look) -> Figure:
    heading = style.heading(orbit.model.name, orbit.model.params)
    if choose(kind, ("both", "series", "portrait", "states"), "kind of plot") == "states":
        return _draw_states(orbit, Page(look, given, 7, heading))
    kinds = [kind] if kind != "both" else ["series"] if given else ["series", "portrait"]
    return _draw_panels(orbit, kinds, Page(look, given, 2.5 + 3.8 * len(kinds), heading))


def _draw_states(orbit: Trajectory, page: Page) -> Figure:
    """A panel for each, so that a small one shows beside a large one."""
    count = min(len(columns(orbit.model.state)), len(palette.SERIES))
    if page.given and count > 1:
        raise JaxepiError('The kind "states" has a panel for each state, so it cannot go into one `ax`.')
    *upper, lowest = page.stacked([0.25] * count, shared=True)
    handles = []
    for row, ax in enumerate(upper):
        handles += series(ax, orbit, only=row)
        ax.set_xlabel("")
        page.dress(ax)
    page.dress(lowest, keys=handles + series(lowest, orbit, only=count - 1))
    return page.finish()


def draw_analysis(
    orbit: Trajectory, equilibria: Sequence[Equilibrium], trapped: bool, kind: str, given: Axes | None, look: Look
) -> Figure:
    kinds = ["series", "portrait", "multipliers"] if kind == "orbit" else [kind]
    heading = style.heading(orbit.model.name, orbit.model.params)
    if trapped:
        heading += f" (the orbit is {TRAPPED.label})"
    season = definition_of(orbit.model).season
    most = _DRAWN_SEASONS * (season.steps or 1) if season else _DRAWN_STEPS
    return _draw_panels(orbit, kinds, Page(look, given, 2 + 3.5 * len(kinds), heading), equilibria, most)


def draw_cycles(orbit: Trajectory, period: int, cycles: Sequence[Cycle], given: Axes | None, look: Look) -> Figure:
    page = Page(look, given, 5.6, style.heading(orbit.model.name, orbit.model.params))
    ax = page.panel(0.8)
    shown = columns(orbit.model.state)
    names = list(map(style.symbol, shown))
    labels = page.labels(ax)

    def plane(states: np.ndarray) -> np.ndarray:
        states = summed(states, shown)
        return np.hstack([states, np.roll(states, -1, axis=0)])[:, :2]

    handles: list[Artist] = []
    if np.isfinite(orbit.states).all():
        ax.plot(*plane(orbit.states)[:-1].T, ".", color=palette.TRANSIENT, ms=1.5, mew=0, rasterized=True)
        handles.append(style.dots_key("orbit from the start", palette.TRANSIENT))
    few = period * len(cycles) <= _MOST_NUMBERED
    for k, cycle in enumerate(cycles, 1):
        points = plane(np.array([list(point.values()) for point in cycle.points]))
        marker = style.solution(cycle.kind, cycle.stability)
        if not few:
            marker.update(ms=3.5, mew=0.6)
        handles += ax.plot(*points.T, label=_named(cycle), zorder=MARKERS, **marker)
        for x, y in points if few and period > 1 and len(cycles) > 1 else ():
            labels.beside(str(k), (x, y))
    if few and period > 1 and len(cycles) > 1 and labels.wanted:
        handles.append(style.key("1, 2, …: which cycle", ls=""))
    ax.set(xlabel=names[0], ylabel=names[1] if len(names) > 1 else f"{names[0]} next")
    style.tidy(ax)
    when = " seasons, at each one's start" if definition_of(orbit.model).season else ""
    page.dress(ax, f"Cycles of period {period}{when}", handles)
    return page.finish()
