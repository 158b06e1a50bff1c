"""Pictures of an atlas."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import offset_copy

from jaxepi.core import palette
from jaxepi.core.classes import Regime
from jaxepi.core.printing import words
from jaxepi.plot import style
from jaxepi.plot.curves import overlay
from jaxepi.plot.fields import BASINS, Classes, Scalars, field, keys
from jaxepi.plot.gaps import patches, shade
from jaxepi.plot.view import View, is_even, is_logarithmic
from jaxepi.results.attractor import Basin
from jaxepi.store.contents import Contents

_HATCH: dict[str, Any] = {"facecolor": "none", "edgecolor": "0.25", "hatch": "////", "lw": 0}
# In inches. A fixed layout draws in half the time of a constrained one.
_PANEL = 3.9
_LEFT = 0.75
_RIGHT = 0.25
_BELOW = 1.5
_ABOVE = 0.7
_SHADES = 255


def draw_atlas(atlas: Contents, layer: str | None, at: Mapping[str, float], ax: Axes | None) -> Figure:
    view = View(atlas, at)
    usual = [name for name in ("regime", "lyapunov", "stability", "attractor_count") if view.has(name)] or atlas.layers[
        :1
    ]
    usual = ["attractor", "regime"] if view.has("attractor") else usual
    layers = [layer] if layer else usual[:1] if ax else usual
    fields = [field(view, name) for name in layers]
    panels = [ax] if ax else _plane_panels(view, len(layers)) if len(view.axes) == 2 else _line_panels(view, fields)
    for panel, name, shown in zip(panels, layers, fields):
        (_plane if len(view.axes) == 2 else _line)(panel, view, name.partition(":")[0], shown)
    return style.figure_of(panels[0])


def draw_basins(atlas: Contents, attractors: Sequence[Basin], samples: Sequence[np.ndarray], ax: Axes | None) -> Figure:
    view = View(atlas, {})
    shown = field(view, "attractor")
    flat = len(view.axes) == 2
    assert isinstance(shown, Classes)
    for k, item in enumerate(attractors[: len(BASINS)], 1):
        name = f"period {item.period}" if item.period > 1 else words(item.regime)
        shown.legend[k] = f"{k}: {name}, {item.fraction:.1%}", shown.legend[k][1]
    ax = ax or (_plane_panels(view, 1) if flat else _line_panels(view, [shown]))[0]
    (_plane if flat else _line)(ax, view, "attractor", shown)
    rows = [list(atlas.recipe.state).index(name) for name in view.axes]
    for k, (item, states) in enumerate(zip(attractors[:8] if flat else (), samples), 1):
        points = states[:, rows]
        ax.plot(*points.T, "o", ms=3.5 if item.period else 0.7, mew=0, color=palette.INK, rasterized=not item.period)
        ax.annotate(str(k), points[points[:, 1].argmax()], (3, 3), textcoords="offset points", fontsize=9)
    return style.figure_of(ax)


def _heading(view: View, most: int) -> str:
    unfinished = f"  (unfinished: {view.missing.mean():.0%} missing)" if view.atlas.missing else ""
    values = style.settings_text(view.values, most)
    return f"{style.plain(view.atlas.recipe.model)}{':  ' * bool(values)}{values}{unfinished}"


def _plane_panels(view: View, count: int) -> list[Axes]:
    below = _BELOW + 0.35 * bool(view.atlas.curves)
    pitch = _LEFT + _PANEL + _RIGHT
    height = below + _PANEL + _ABOVE
    figure = style.new_figure(count * pitch, height, layout=None)
    heading = _heading(view, 9) if count > 1 else "\n".join(_heading(view, 7).split(":  ", 1))
    figure.suptitle(heading, y=1 - 0.08 / height, fontsize=10 if count > 1 else 8)
    width = count * pitch
    return [
        figure.add_axes(((i * pitch + _LEFT) / width, below / height, _PANEL / width, _PANEL / height))
        for i in range(count)
    ]


def _line_panels(view: View, fields: list[Classes | Scalars]) -> list[Axes]:
    heights = [0.5 if isinstance(shown, Classes) else 2.4 for shown in fields]
    figure = style.new_figure(8.5, sum(heights) + 1.1 * len(heights) + 0.3)
    figure.suptitle(_heading(view, 7), fontsize=10)
    return list(figure.subplots(len(fields), squeeze=False, height_ratios=heights)[:, 0])


def cell_colours(view: View, shown: Classes | Scalars) -> np.ndarray:
    if isinstance(shown, Classes):
        palette = to_rgba_array([colour for _, colour in shown.legend])
        index = shown.cells
    else:
        scale = shown.colours(np.linspace(0, 1, _SHADES))
        palette = np.vstack([scale, to_rgba_array([kind.colour for kind in shown.gaps])])
        clipped = np.clip(np.nan_to_num(shown.values), shown.norm.vmin, shown.norm.vmax)
        index = (np.asarray(shown.norm(clipped)) * (_SHADES - 1)).round().astype(np.uint16)
        for k, cells in enumerate(shown.gaps.values(), _SHADES):
            index[cells] = k
    colours = (palette * 255).round().astype(np.uint8)[index]
    colours[view.missing] = 255
    return colours


def _handles(view: View, shown: Classes | Scalars) -> list[Any]:
    handles = patches(keys(view, shown))
    if view.missing.any():
        handles.append(Patch(facecolor="white", edgecolor="0.6", label="not yet computed"))
    return handles


def _legend(ax: Axes, handles: list[Any], columns: int, drop: float) -> None:
    below = offset_copy(ax.transAxes, style.figure_of(ax), y=-drop)
    options = {
        "frameon": False,
        "fontsize": 8.5,
        "handlelength": 1.3,
        "columnspacing": 1.0,
        "handletextpad": 0.5,
        "labelspacing": 0.35,
    }
    ax.legend(
        handles=handles, loc="upper center", bbox_to_anchor=(0.5, 0), bbox_transform=below, ncols=columns, **options
    )


def _plane(ax: Axes, view: View, layer: str, shown: Classes | Scalars) -> None:
    (across, x), (up, y) = view.axes.items()
    colours = cell_colours(view, shown).transpose(1, 0, 2)
    if is_even(x) and is_even(y):
        extent = tuple(end for v in (x, y) for end in (1.5 * v[0] - 0.5 * v[1], 1.5 * v[-1] - 0.5 * v[-2]))
        ax.imshow(colours, origin="lower", extent=extent, aspect="auto", interpolation="nearest")
    else:
        ax.pcolormesh(_edges(x), _edges(y), colours, rasterized=True)
    ax.set(xscale="log" if is_logarithmic(x) else "linear", yscale="log" if is_logarithmic(y) else "linear")
    ax.set(xlabel=style.symbol(across), ylabel=style.symbol(up), autoscale_on=False)
    if not is_logarithmic(x):
        ax.locator_params("x", nbins=6)
    ax.set_title(shown.title, fontsize=11, y=1)
    handles = _handles(view, shown)
    if layer in ("regime", "period", "lyapunov", "mean", "minimum", "maximum") and (negative := view.negative()).any():
        coarse = tuple(slice(None, None, -(-n // 400)) for n in view.shape)
        hatch = ax.contourf(
            x[coarse[0]], y[coarse[1]], negative[coarse].T * 1.0, [0.5, 2], colors="none", hatches=["////"]
        )
        hatch.set(edgecolor=(0, 0, 0, 0.45), linewidth=0)
        handles.append(Patch(label="goes negative", **_HATCH))
    if layer in ("regime", "period") and view.has("period") and view.has("regime"):
        label_periods(ax, view)
    drawn_exactly = any(curve.type == "transcritical" for curve in view.atlas.curves)
    if layer in ("stability", "r0", "endemic_count") and view.has("r0") and not drawn_exactly:
        r0 = view.read("r0")
        if (r0 < 1).any() and (r0 > 1).any():
            ax.contour(x, y, r0.T, [1], colors=palette.INK, linewidths=1.1, linestyles="dashed")
            handles.append(Line2D([], [], color=palette.INK, ls="dashed", lw=1.1, label="$R_0 = 1$"))
    if not view.fixed:
        # Only the regimes have room for the curves of cycles.
        handles += overlay(ax, view.atlas.curves, view.atlas.points, 1024 if layer in ("regime", "period") else 1)
    if isinstance(shown, Scalars):
        bar = style.figure_of(ax).colorbar(
            ScalarMappable(shown.norm, shown.colours), ax.inset_axes((0.1, -0.19, 0.8, 0.035)), orientation="horizontal"
        )
        if hasattr(shown.norm, "vcenter"):
            ends = (shown.norm.vmin, shown.norm.vcenter), (shown.norm.vcenter, shown.norm.vmax)
            ticks = {
                round(t, 9) for low, high in ends for t in MaxNLocator(3).tick_values(low, high) if low <= t <= high
            }
            bar.set_ticks(sorted(ticks), labels=[f"{t + 0:g}".replace("-", "−") for t in sorted(ticks)])
        bar.ax.tick_params(labelsize=8.5)
    if handles:
        _legend(ax, handles, 2 if layer == "attractor" else 3, 0.5 if isinstance(shown, Classes) else 0.98)


def _edges(values: np.ndarray) -> np.ndarray:
    scaled = np.log(values) if is_logarithmic(values) else values
    edges = np.r_[
        1.5 * scaled[0] - 0.5 * scaled[1], (scaled[1:] + scaled[:-1]) / 2, 1.5 * scaled[-1] - 0.5 * scaled[-2]
    ]
    return np.exp(edges) if is_logarithmic(values) else edges


def label_periods(ax: Axes, view: View) -> None:
    """Write its period at the deepest point of each of the largest periodic regions."""
    from scipy import ndimage

    coarse = tuple(np.linspace(0, n - 1, 300).round().astype(int) for n in view.shape)
    period = np.where(view.read("regime") == Regime.periodic, view.read("period"), 0)[np.ix_(*coarse)]
    inside = (period > 0) & (ndimage.maximum_filter(period, 2) == ndimage.minimum_filter(period, 2))
    inside[:6], inside[-6:], inside[:, :6], inside[:, -6:] = (False,) * 4
    inside &= np.bincount(period.ravel())[period] >= 60
    depth = ndimage.distance_transform_edt(inside)
    x, y = (values[index] for values, index in zip(view.axes.values(), coarse))
    halo = [patheffects.withStroke(linewidth=2, foreground="white")]
    for point in view.atlas.points if not view.fixed else ():
        near_x, near_y = (np.searchsorted(values, value) for values, value in zip((x, y), point.params.values()))
        depth[max(near_x - 10, 0) : near_x + 30, max(near_y - 10, 0) : near_y + 20] = 0
    for _ in range(12):
        i, j = np.unravel_index(depth.argmax(), depth.shape)
        if depth[i, j] < 1:
            break
        ax.text(x[i], y[j], str(period[i, j]), ha="center", va="center", fontsize=8, path_effects=halo, zorder=6)
        depth[max(i - 18, 0) : i + 18, max(j - 14, 0) : j + 14] = 0
        depth[period == period[i, j]] = 0


def _line(ax: Axes, view: View, layer: str, shown: Classes | Scalars) -> None:
    ((name, x),) = view.axes.items()
    edges = _edges(x) if len(x) > 1 else x + np.array([-0.5, 0.5])
    if isinstance(shown, Classes):
        ax.pcolormesh(edges, [0, 1], cell_colours(view, shown)[None], rasterized=True)
        ax.set_yticks([])
        handles = _handles(view, shown)
    else:
        ax.plot(x, shown.values, color=palette.BLUE, lw=0.8, marker="." if len(x) < 50 else "")
        if hasattr(shown.norm, "vcenter"):
            ax.axhline(shown.norm.vcenter, color="0.5", lw=0.6)
        handles = shade(ax, edges, {kind: cells & ~view.missing for kind, cells in shown.gaps.items()})
        if layer == "lyapunov" and (negative := view.negative()).any():
            ax.fill_between(x, 0, 1, where=negative, transform=ax.get_xaxis_transform(), **_HATCH)
            handles.append(Patch(label="goes negative", **_HATCH))
        if len(x) > 1:
            ax.set_xlim(*edges[[0, -1]])
    if handles:
        _legend(ax, handles, 6, 0.42)
    ax.set(xlabel=style.symbol(name), xscale="log" if is_logarithmic(x) else "linear")
    ax.set_title(shown.title, fontsize=10, loc="left")
