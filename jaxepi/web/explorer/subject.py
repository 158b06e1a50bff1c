"""What is explored: a model, a stored atlas, or both."""

from __future__ import annotations

import math
import shlex
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace

import jax
import numpy as np

from jaxepi.backends.choice import choose_backend
from jaxepi.classify.schedule import Budget
from jaxepi.core.axes import Values, check_axes
from jaxepi.core.definition import LEADING, MOST_SINGLE, TEXT_LANGUAGES
from jaxepi.core.errors import JaxepiError, choose
from jaxepi.core.layers import LAYERS
from jaxepi.core.model import Model, definition_of, values_of, with_parts
from jaxepi.core.version import RULES, __version__
from jaxepi.plot.view import is_logarithmic
from jaxepi.store.contents import Contents
from jaxepi.store.recipe import Recipe
from jaxepi.sweep.devices import local_devices
from jaxepi.sweep.plan import Resources, check_layers
from jaxepi.system.prepared import prepare
from jaxepi.web import provenance
from jaxepi.web.explorer.viewport import LONGEST_SIDE, SIDE, Span, Viewport, around, typed_number
from jaxepi.web.provenance import changed, exact, file_stem

# Stands in for the second axis of a stored line, which is drawn as a strip.
NO_AXIS = Span("", 0.0, 1.0)
_MOST_PARTS = 24  # states
_LEAST_SIDE = 8  # cells


@dataclass(frozen=True)
class Subject:
    """Without a `model`, `note` says why. `word` names the model on a command line, where it has the `defaults`.

    `source` is the text of the file `word`, if that file is known only from an atlas.
    """

    name: str
    home: Viewport
    states: tuple[str, ...]
    infected: tuple[str, ...]
    model: Model | None = None
    stored: Contents | None = None
    note: str = ""
    word: str | None = None
    defaults: Mapping[str, float] = field(default_factory=dict)
    source: str = ""
    budget: Budget = field(default_factory=Budget)
    precision: str = "float64"
    resources: Resources = field(default_factory=Resources)

    def on(self, device: str | None, backend: str | None) -> Subject:
        """With its views computed there. What cannot run is refused now, and not in the page."""
        devices = local_devices(device)
        if self.model:
            choose_backend(prepare(self.model), devices[0], backend)
        return replace(self, resources=Resources(device, backend=backend))

    @property
    def timing(self) -> str:
        season = definition_of(self.model).season if self.model else None
        steps = season.steps if season else self.stored and self.stored.season
        return f"Periods and exponents count seasons of {steps} steps." if steps else ""

    @property
    def listed_states(self) -> list[str]:
        """Those that get a field or a menu's entry of their own. The parts of large groups would bury the rest."""
        many = len(self.states) > _MOST_PARTS
        return [name for name in self.states if not (many and "[" in name) or name in self.home.names]

    @property
    def exponents(self) -> int:
        if self.stored:
            return len(self.stored.recipe.rows["exponent"])
        return len(self.states) if len(self.states) <= MOST_SINGLE else LEADING

    @property
    def side(self) -> int:
        """Cells a side, where none were asked for."""
        return affordable_side(self.model, SIDE)

    @property
    def computable(self) -> tuple[str, ...]:
        return check_layers(self.model, None, None) if self.model else ()

    @property
    def layers(self) -> list[str]:
        stored = self.stored.layers if self.stored else ()
        return [name for name in LAYERS if name in self.computable or name in stored]

    @property
    def movable(self) -> list[str]:
        """The names that can be an axis, or be set."""
        names = self.home.values if self.model or not self.stored else long_axes(self.stored)
        return [name for name in names if name not in self.states or name in self.listed_states]

    def is_home(self, viewport: Viewport) -> bool:
        return {*viewport.spans} == {*self.home.spans}

    def span(self, name: str, viewport: Viewport, cells: int) -> Span:
        """Where to begin with an axis that has just been chosen."""
        if own := next((span for span in (*viewport.spans, *self.home.spans) if span.name == name), None):
            return own
        if self.stored and name in long_axes(self.stored):
            return _span_of(name, self.stored.axes[name], self.side)
        return around(name, viewport.values[name], cells)

    def typed_span(self, span: Span, text: str) -> Span:
        span = span.typed(text)
        if span.log and self.stored and not self.model and self.stored.axes[span.name].min() <= 0:
            raise JaxepiError(f"The stored values of {span.name} are not all positive, so it cannot be a log axis.")
        return span

    def with_value(self, viewport: Viewport, name: str, text: str) -> Viewport:
        name = choose(name, self.movable, "value to set")
        try:
            value = typed_number(text)
        except JaxepiError as error:
            raise JaxepiError(f"{name} is unchanged: {error}") from None
        if self.stored and not self.model:
            grid = self.stored.axes[name]
            value = float(grid[np.abs(grid - value).argmin()])
        return replace(viewport, values={**viewport.values, name: value})

    def command(self, viewport: Viewport, curves: bool) -> str:
        """What makes the atlas of this viewport again: a command, or a call if the model came from Python."""
        if self.model is None:
            return ""
        budget = self.budget
        out = f"{file_stem(self.name)}_view.h5"
        counts = {"transient": budget.transient, "steps": budget.steps}
        options = {key: str(count) for key, count in counts.items() if count or not budget.adaptive}
        if self.stored and "exponents" in self.stored.recipe.settings:
            options["exponents"] = str(self.exponents)
        if self.precision != "float64":
            options["precision"] = self.precision
        if self.word is None:
            axes = ", ".join(
                f"{s.name!r}: np.{'geom' if s.log else 'lin'}space({s.low!r}, {s.high!r}, {s.cells})"
                for s in viewport.spans
            )
            model = provenance.python_model(self.model.set(viewport.values))
            with_curves = "curves=True, " if curves else ""
            return f"jaxepi.atlas({model}, {{{axes}}}, {with_curves}out={out!r})"
        words = ["jaxepi", "atlas", self.word, *(span.word for span in viewport.spans)]
        if values := changed(viewport.fixed, self.defaults):
            words += ["--set", ",".join(f"{name}={exact(value)}" for name, value in values.items())]
        words += [word for key, value in options.items() for word in (f"--{key}", value)]
        if not budget.adaptive:
            words.append("--no-adaptive")
        if curves:
            words.append("--curves")
        return shlex.join([*words, "-o", out])


def affordable_side(model: Model | None, side: int) -> int:
    return math.isqrt(definition_of(model).fewer(side**2, _LEAST_SIDE**2)) if model else side


def long_axes(atlas: Contents) -> list[str]:
    return [name for name, values in atlas.axes.items() if np.ptp(values) > 0]


def _span_of(name: str, values: np.ndarray, cells: int) -> Span:
    log = bool(is_logarithmic(np.sort(values)))
    return Span(name, float(values.min()), float(values.max()), log, cells).checked()


def of_model(model: Model, axes: Mapping[str, Values] | None, word: str | None, values: Mapping[str, float]) -> Subject:
    defaults = values_of(model)
    model = model.set(values)
    if not axes or len(axes) != 2:
        raise JaxepiError(f"Give two axes name=LO:HI to explore a model, not {len(axes or ())}.")
    grid = check_axes(model, axes)
    model = with_parts(model, grid)
    spans = []
    for name, given in grid.items():
        if name in definition_of(model).lags:
            raise JaxepiError(
                f"The delay '{name}' is a whole number, so it cannot be zoomed. Make an atlas, and explore that."
            )
        if len(given) > LONGEST_SIDE:
            raise JaxepiError(f"The explorer draws at most {LONGEST_SIDE} cells a side. Zoom in for more detail.")
        spans.append(_span_of(name, given, len(given) if len(given) > 2 else affordable_side(model, SIDE)))
    prepare(model)  # a model that cannot be traced is refused before the server starts
    if word is None and (own := provenance.built_in(model)):
        word = own.name
        defaults = values_of(own)
    home = Viewport((spans[0], spans[1]), values_of(model))
    return Subject(model.name, home, tuple(model.state), model.infected, model, word=word, defaults=defaults)


def _recover(recipe: Recipe) -> tuple[Model | None, str, str]:
    """The stored model with its file's suffix, if its text can be trusted to compute the same; and a note."""
    remedy = "To zoom further, start the explorer with the model itself and two axes."
    if recipe.language not in TEXT_LANGUAGES:
        made = "is Python code" if recipe.language == "python" else "was derived from another in Python"
        return None, "", f"Its model {made}, and code stored in an atlas is never run. {remedy}"
    alike = []
    for suffix, model in provenance.readings(recipe.language, recipe.source, recipe.model, recipe.files):
        with suppress(JaxepiError):
            # Parts of tables that were set are further parameters.
            if (list(model.state), list(model.set(recipe.params).params)) == (list(recipe.state), list(recipe.params)):
                alike.append((model, suffix))
    versions = recipe.origin.versions
    if any(name in recipe.axes for model, _ in alike for name in definition_of(model).lags):
        return None, "", "One of its axes is a delay, which takes only whole numbers."
    for model, suffix in alike:
        if prepare(model.set(recipe.params)).program.fingerprint == recipe.origin.fingerprint:
            return model, suffix, ""
    # A fingerprint changes with the release of JAX or of jaxepi. The text still gives that model.
    for name, key, ours in (("JAX", "jax", jax.__version__), ("jaxepi", "jaxepi", __version__)):
        if alike and (theirs := versions.get(key)) != ours:
            return *alike[0], f"This atlas was made with {name} {theirs}. New views are computed with {ours}."
    if alike and versions.get("rules") != str(RULES):
        return *alike[0], ""
    return None, "", f"The equations stored in it do not give the model that made it. {remedy}"


def of_atlas(atlas: Contents, values: Mapping[str, float]) -> Subject:
    recipe = atlas.recipe
    shown = long_axes(atlas)[:2]
    if not shown:
        raise JaxepiError("This atlas has a single cell, so there is nothing to explore. Use `jaxepi analyze`.")
    if len(atlas.foreign) == len(atlas.layers):
        raise JaxepiError("This jaxepi can draw none of the atlas's layers. Upgrade jaxepi.")
    model, suffix, note = _recover(recipe)
    note = " ".join(filter(None, [note, atlas.staleness])) if model is None else atlas.staleness or note
    own = {**recipe.params, **recipe.state}
    for name, grid in atlas.axes.items():
        own[name] = float(grid[np.abs(grid - own[name]).argmin()])
    spans = [_span_of(name, atlas.axes[name], affordable_side(model, SIDE)) for name in shown]
    states = tuple(recipe.state)
    infected = recipe.infected
    if model is None:
        if values:
            raise JaxepiError(f"--set needs an atlas that can be computed again. {note}")
        home = Viewport((spans[0], [*spans, NO_AXIS][1]), own)
        return Subject(recipe.model, home, states, infected, None, atlas, f"This atlas cannot be recomputed. {note}")
    defaults = values_of(model)
    built_in = provenance.built_in(model)
    model = model.set(own).set(values)
    spare = (around(name, value) for name, value in values_of(model).items() if name not in shown)
    home = Viewport((spans[0], spans[1] if len(spans) > 1 else next(spare, NO_AXIS)), values_of(model))
    if NO_AXIS in home.spans:
        return Subject(recipe.model, home, states, infected, None, atlas, "Its model has nothing else to vary.")
    settings = recipe.settings
    return Subject(
        *(recipe.model, home, states, infected, model, atlas, note),
        word=built_in.name if built_in else f"{file_stem(recipe.model)}.{suffix}",
        defaults=defaults,
        source="" if built_in else recipe.source,
        budget=Budget.checked(settings["transient"], settings["steps"] or None, settings["adaptive"]),
        precision=settings["precision"],
    )
