"""The time series of one orbit."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Unpack

import numpy as np

from jaxepi.analysis import tables
from jaxepi.core import names
from jaxepi.core.errors import whole_number
from jaxepi.core.groups import columns, members, summed
from jaxepi.core.look import Look
from jaxepi.core.model import Model, definition_of, require_model, resolve_state
from jaxepi.core.printing import number, paragraphs, table
from jaxepi.core.tolerances import UNDERFLOWING
from jaxepi.results.table import Table, Tabular
from jaxepi.results.trajectory import Trajectory
from jaxepi.system.precision import float64_on_cpu
from jaxepi.system.prepared import prepare
from jaxepi.system.simulation import every_step

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_VALUES = 10**8  # 800 MB
_MOST_ROWS = 21  # that are printed whole
_END_ROWS = 8  # at each end of a longer one


@dataclass(frozen=True, eq=False, repr=False)
class Orbit(Trajectory, Tabular):
    """`states[k]` is the state at step `t[k]`, and `orbit["I"]` is the series of one state or group."""

    notes: tuple[str, ...]

    def __getitem__(self, name: str) -> np.ndarray:
        known = list(self.model.state)
        definition = definition_of(self.model)
        if group := names.find(str(name), definition.groups):
            return self.states[:, members(known)[group]].reshape(-1, *definition.groups[group].shape)
        return self.states[:, known.index(resolve_state(self.model, name))]

    def plot(self, kind: str = "both", *, ax: Axes | None = None, **look: Unpack[Look]) -> Figure:
        """The time "series", the phase "portrait", or "both"; on an `ax`, one of them. "states" has a panel each."""
        from jaxepi.plot.orbit import draw_orbit

        return draw_orbit(self, kind, ax, look)

    def _tables(self) -> Mapping[str, Callable[[], Table]]:
        return {"orbit": lambda: tables.orbit(self)}

    def _view(self) -> tuple[Sequence[str], Table, Sequence[str]]:
        return [f"{self.model.name}, steps {self.t[0]:,} to {self.t[-1]:,}"], self.table(), self.notes

    def __str__(self) -> str:
        shown = columns(self.model.state)

        def rows(part: slice) -> list[list[str]]:
            return [[str(t), *map(number, x)] for t, x in zip(self.t[part], summed(self.states[part], shown))]

        gap = [["..."] * (1 + len(shown))]
        body = (
            rows(slice(None))
            if len(self.t) <= _MOST_ROWS
            else rows(slice(_END_ROWS)) + gap + rows(slice(-_END_ROWS, None))
        )
        return "\n".join([table([["t", *shown], *body], 0), *paragraphs(self.notes)])


def orbit(model: Model, *, steps: int = 1000, transient: int = 0) -> Orbit:
    """The time series from the model's start.

    Args:
        model: The model, with its values and its start.
        steps: How many steps to keep. Those within a season count singly.
        transient: How many to drop first.

    Returns:
        An `Orbit` with `steps` + 1 states. Its `notes` warn of a negative compartment, and of an escape.

    Method:
        Plain iteration in float64, with sums such as 1 - exp(-x) computed without cancellation.

    Source:
        The manual's page on methods, under Rounding.

    Limits:
        It keeps at most 10^8 numbers. In chaos, rounding decides the later states.

    Example:
        >>> series = jaxepi.orbit(jaxepi.models.sis_treatment, steps=2000)
        >>> series.states.shape, round(float(series["S"][-1]), 4)
        ((2001, 2), 1.0909)
    """
    whole_number(steps, "steps", 0, _MOST_VALUES // len(require_model(model).state))
    if (season := definition_of(model).season) and season.steps:
        prepare(model)  # refuses equations that do not fit their season
    with float64_on_cpu():
        states = np.asarray(every_step(model, whole_number(transient, "transient", 0), int(steps)))
    t = transient + np.arange(len(states))
    notes = []
    if model.infected and (negative := np.argwhere(states < -UNDERFLOWING)).size:
        step, state = negative[0]
        notes.append(
            f"Warning: {list(model.state)[state]} is negative at step {t[step]}, which has no biological meaning."
        )
    if not (finite := np.isfinite(states).all(axis=1)).all():
        notes.append(f"Warning: the orbit has left the finite numbers by step {t[finite.argmin()]}.")
    return Orbit(model, t, states, tuple(notes))
