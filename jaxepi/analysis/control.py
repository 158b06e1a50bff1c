"""The gains that stabilise an equilibrium."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, NamedTuple

import jax
import numpy as np

from jaxepi import kernels
from jaxepi.analysis import controlled
from jaxepi.analysis.equilibria import Equilibrium, equilibria, survey
from jaxepi.analysis.gains import Reach, hybrid_limit, marginal_lines
from jaxepi.analysis.local import Local, sort_multipliers
from jaxepi.analysis.orbit import orbit
from jaxepi.core import names
from jaxepi.core.errors import JaxepiError, choose
from jaxepi.core.model import Model, checked_value
from jaxepi.core.printing import Printable, assignments, number, numbers, paragraphs, table
from jaxepi.sweep.batch import prepare
from jaxepi.sweep.inspection import float64_on_cpu

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_OPTIONS = {"hybrid": {"sigma"}, "feedback": {"state", "poles"}, "ogy": {"parameter", "bound", "poles"}}
_CHUNK, _MOST_CHUNKS = 20_000, 50
# The target is reached up to rounding, which can leave an empty compartment this far below zero, relatively.
_ROUNDING = 8 * np.finfo(float).eps


class _Dip(NamedTuple):
    """Where an orbit first has a negative compartment."""

    state: str
    step: int

    def __str__(self) -> str:
        return f"{self.state} is negative at step {self.step:,}"


@dataclass(frozen=True, eq=False, repr=False)
class Control(Printable):
    """`controlled` is the controlled model, with its gains as parameters; None if no gain stabilises the target.

    `confirmed` says that a simulated orbit from beside the target converges to it. `settles_at` is the step from
    which the orbit from the model's own start stays within 1e-6 of it, if it ever does. `lines` are the marginal
    lines of a planar map (det = 1, a multiplier 1, a multiplier -1), and `vertices` the corners of their triangle.
    `negative` says that a compartment of an epidemic model goes below zero on the controlled orbit from the start.
    """

    model: Model = field(metadata={"json": False})
    method: str
    target: dict[str, float] | None = None
    multipliers: tuple[complex, ...] = ()
    through: str | None = None
    sigma: tuple[float, float] | None = None
    lines: tuple[dict[str, float], ...] | None = None
    vertices: tuple[dict[str, float], ...] | None = None
    gain: dict[str, float] | None = None
    bound: float | None = None
    controlled: Model | None = field(default=None, metadata={"json": False})
    controlled_multipliers: tuple[complex, ...] = ()
    confirmed: bool = False
    settles_at: int | None = None
    notes: tuple[str, ...] = ()
    negative: bool = False
    _beside: dict[str, float] | None = None
    _dip: _Dip | None = None

    def plot(self) -> Figure:
        """The orbit without and with control, and the stabilising gains."""
        from jaxepi.plot.control import draw_control

        start = self._beside if self.settles_at is None and self._beside else {}
        steps = min(max(150, round(1.3 * (self.settles_at or 0))), 200_000)
        return draw_control(
            self, *(orbit(m.set(start), steps=steps) for m in (self.model, self.controlled) if m is not None)
        )

    def _from_the_start(self) -> str:
        if self.settles_at is None:
            return f"it does not converge, and {self._dip}" if self._dip else "it does not converge"
        settled = f"it has settled by step {self.settles_at:,}"
        return f"{settled}, but {self._dip}" if self._dip else settled

    def __str__(self) -> str:
        rows = [["target", assignments(self.target)], ["multipliers", numbers(self.multipliers)]] if self.target else []
        if self.sigma:
            rows.append(["stable for", f"0 < sigma < {number(self.sigma[1], 10)}"])
        for label, line in zip(("det = 1", "multiplier 1", "multiplier -1"), self.lines or ()):
            terms = "".join(f" {'-' if line[p] < 0 else '+'} {number(abs(line[p]))} {p}" for p in ("p1", "p2"))
            rows.append([label, f"{number(line['constant'])}{terms} = 0"])
        if self.vertices:
            rows.append(["stable inside", ", ".join(f"({numbers(vertex.values())})" for vertex in self.vertices)])
        if self.gain:
            rows.append(["gain", assignments(self.gain) + (f"; bound {number(self.bound)}" if self.bound else "")])
            rows.append(["multipliers then", numbers(np.round(self.controlled_multipliers, 7))])
            rows.append(
                ["from beside it", "the simulated orbit " + ("converges" if self.confirmed else "does not converge")]
            )
            rows.append(["from the start", self._from_the_start()])
        head = f"{self.model.name}: {self.method} control" + f" through {self.through}" * bool(self.through)
        return "\n".join(filter(None, [head, table(rows), *paragraphs(self.notes)]))


def control(
    model: Model,
    method: str = "hybrid",
    *,
    target: Mapping[str, float] | None = None,
    sigma: float | None = None,
    state: str | None = None,
    parameter: str | None = None,
    bound: float | None = None,
    poles: Sequence[complex] | None = None,
) -> Control:
    """Design a control that stabilises an equilibrium, and confirm it by simulation.

    - "hybrid" (Luo et al., 2003): sigma f(x) + (1 - sigma) x. The default `sigma` converges fastest.
    - "feedback": adds -p . (x - target) to the equation of `state` (the first by default). `poles` default to 0,
      or to gentler ones if only those capture the orbit from the start.
    - "ogy" (Ott, Grebogi and Yorke, 1990): adds the same to `parameter`, when it is at most `bound` (5% of its
      value by default). By default the unstable multipliers move to 0, through the parameter that needs least.

    The equilibrium is the one nearest to `target`; by default an endemic one, or that nearest to the start.
    """
    given = {"sigma": sigma, "state": state, "parameter": parameter, "bound": bound, "poles": poles}
    if stray := [
        key
        for key, value in given.items()
        if value is not None and key not in _OPTIONS[choose(method, _OPTIONS, "method")]
    ]:
        raise JaxepiError(
            f"'{stray[0]}' does not apply to {method} control, which takes: {', '.join(sorted(_OPTIONS[method]))}."
        )
    prepared, result = prepare(model), Control(model, choose(method, _OPTIONS, "method"))
    row = list(model.state).index(names.resolve(state, model.state, "state")) if state else 0
    candidates = [names.resolve(parameter, model.params, "parameter")] if parameter else list(model.params)
    if bound is not None and checked_value("bound", bound) <= 0:
        raise JaxepiError("The bound must be positive.")
    aim = {
        names.resolve(name, model.state, "state"): checked_value(name, value) for name, value in (target or {}).items()
    }
    with float64_on_cpu(), np.errstate(all="ignore"):
        local = Local(prepared)
        point = _choose_target(model, equilibria(local, survey(prepared.batch({}), 600).roots)[0], aim)
        if point is None:
            return replace(result, notes=("No feasible equilibrium was found, so there is nothing to stabilise.",))
        notes = ("The equilibrium is stable without control.",) * (point.stability == "sink")
        result = replace(result, target=point.state, multipliers=point.multipliers, notes=notes)
        x = np.array(list(point.state.values()))
        unit = np.where(x != 0, np.abs(x), np.abs(x).max() or 1.0)
        if method == "hybrid":
            result = _hybrid(result, sigma)
        elif method == "feedback":
            result = _feedback(result, point.jacobian, x, unit, row, poles)
        else:
            result = _ogy(result, local, x, unit, candidates, bound, poles)
        return _simulated(result, local, x, unit) if result.controlled else result


def _choose_target(model: Model, found: list[Equilibrium], aim: Mapping[str, float]) -> Equilibrium | None:
    def rank(item: Equilibrium) -> tuple[float, ...]:
        distance = sum(
            abs(item.state[k] - v) / (abs(v) + abs(item.state[k]) or 1) for k, v in (aim or model.state).items()
        )
        beyond_fold = np.prod(1 - np.array(item.multipliers)).real <= 0
        return (distance,) if aim else (item.kind == "disease_free", beyond_fold, distance)

    return min(
        (item for item in found if item.stability and (aim or item.kind != "infeasible")), key=rank, default=None
    )


def _noted(result: Control, note: str) -> Control:
    return replace(result, notes=(*result.notes, note))


def _hybrid(result: Control, sigma: float | None) -> Control:
    multipliers = np.array(result.multipliers)
    if not (limit := hybrid_limit(multipliers)):
        return _noted(
            result, "No sigma stabilises this equilibrium: a multiplier has a real part of 1 or more. Try feedback."
        )
    trials = np.linspace(0, min(limit, 1), 1001)
    fastest = trials[np.abs(1 + np.outer(trials, multipliers - 1)).max(axis=1).argmin()]
    sigma = float(f"{fastest:.3g}") if sigma is None else checked_value("sigma", sigma)
    moved = tuple(sort_multipliers(1 + sigma * (multipliers - 1)).tolist())
    return replace(
        result,
        sigma=(0.0, limit),
        gain={"sigma": sigma},
        controlled=controlled.hybrid(result.model, sigma),
        controlled_multipliers=moved,
    )


def _placed(reach: Reach, poles: Sequence[complex] | None, usual: np.ndarray) -> np.ndarray | None:
    """The gain, or None if an unstable multiplier is out of reach."""
    if (np.abs(reach.stuck) >= 1 - 1e-10).any():
        return None
    wanted = usual if poles is None else np.array(poles, complex).ravel()
    if len(wanted) != reach.size or not np.isfinite(wanted).all() or np.abs(np.imag(np.poly(wanted))).max() > 1e-12:
        raise JaxepiError(f"Give {reach.size} finite poles, with complex ones in conjugate pairs.")
    return reach.gain(wanted)


def _feedback(
    result: Control, A: np.ndarray, x: np.ndarray, unit: np.ndarray, row: int, poles: Sequence[complex] | None
) -> Control:
    b = np.eye(len(x))[row]
    reach, result = Reach.of(A, b, unit), replace(result, through=list(result.model.state)[row])
    if len(x) == 2:
        corners = (
            [controlled.gain_names(reach.gain(pair)) for pair in ((1, 1), (-1, -1), (1, -1))]
            if reach.size == 2
            else None
        )
        result = replace(result, lines=tuple(marginal_lines(A, row)), vertices=tuple(corners) if corners else None)
    if (gain := _placed(reach, poles, np.zeros(reach.size))) is None:
        stuck = number(sort_multipliers(reach.stuck)[0])
        return _noted(
            result,
            f"No gain stabilises this equilibrium: feedback on {result.through} cannot move the multiplier {stuck}.",
        )
    if poles is None:
        gain = _capturing_gain(result.model, reach, row, x, unit, gain)
    moved = tuple(sort_multipliers(np.linalg.eigvals(A - np.outer(b, gain))).tolist())
    return replace(
        result,
        gain=controlled.gain_names(gain),
        controlled=controlled.feedback(result.model, row, gain.tolist(), x.tolist()),
        controlled_multipliers=moved,
    )


def _capturing_gain(
    model: Model, reach: Reach, row: int, x: np.ndarray, unit: np.ndarray, deadbeat: np.ndarray
) -> np.ndarray:
    """Poles at 0 converge fastest, but their large gain often throws a distant orbit out. Then try others."""
    trial, random = controlled.feedback(model, row, deadbeat.tolist(), x.tolist()), np.random.default_rng(0)
    gains = [deadbeat]
    for radius in np.linspace(0.1, 0.95, 300):
        poles = radius * random.uniform(-1, 1, reach.size) + 0j
        if reach.size > 1 and random.random() < 0.5:
            poles[:2] = radius * np.exp(1j * random.uniform(0, np.pi) * np.array([1, -1]))
        gains.append(reach.gain(poles))

    def end(gain: jax.Array) -> jax.Array:
        values = dict(zip(list(trial.params)[len(model.params) :], gain))
        return kernels.orbit(trial.set(values), transient=2000, steps=0)[0]

    captured = np.abs((np.asarray(jax.jit(jax.vmap(end))(np.array(gains))) - x) / unit).max(axis=1) < 1e-6
    return gains[int(captured.argmax())]


def _ogy(
    result: Control,
    local: Local,
    x: np.ndarray,
    unit: np.ndarray,
    candidates: list[str],
    bound: float | None,
    poles: Sequence[complex] | None,
) -> Control:
    designs = []
    for name in candidates:
        value = result.model.params[name]
        derivative = Local(local.prepared, [name]).first(np.append(x, value))[1]
        A, b = derivative[:, :-1], derivative[:, -1]
        # A step size multiplies rates that are zero at an equilibrium, up to rounding.
        b = np.where(np.abs(b) * (abs(value) or 1) < 1e-11 * unit, 0, b)
        if np.isfinite(derivative).all():
            reach = Reach.of(A, b, unit)
            gain = _placed(reach, None, np.where(np.abs(reach.movable) < 1, reach.movable, 0))
            if gain is not None:
                designs.append((np.linalg.norm(gain * unit) / (abs(value) or 1e-300), name, A, b, reach, gain))
    if not designs:
        what = f"'{candidates[0]}' cannot" if len(candidates) == 1 else "no parameter can"
        return _noted(result, f"No gain stabilises this equilibrium: {what} move its unstable multipliers.")
    _, name, A, b, reach, gain = min(designs, key=lambda design: design[0])
    gain = gain if poles is None else _placed(reach, poles, gain)
    assert gain is not None
    bound = bound or 0.05 * (abs(result.model.params[name]) or 1)
    moved = tuple(local.multipliers(A - np.outer(b, gain)).tolist())
    model = controlled.ogy(result.model, name, gain.tolist(), x.tolist(), bound)
    return replace(
        result,
        through=name,
        gain=controlled.gain_names(gain),
        bound=bound,
        controlled=model,
        controlled_multipliers=moved,
    )


def _first_dip(model: Model, states: np.ndarray, first_step: int) -> _Dip | None:
    if not model.infected:
        return None
    below = np.argwhere(states < -_ROUNDING * np.abs(model._start).sum())
    if not len(below):
        return None
    step, row = below[0]
    return _Dip(list(model.state)[row], first_step + int(step))


def _simulated(result: Control, local: Local, x: np.ndarray, unit: np.ndarray) -> Control:
    model = result.controlled
    assert model is not None and result.gain is not None

    def follow(y: np.ndarray, within: float) -> tuple[int | None, _Dip | None]:
        """The step by which the orbit from `y` has settled, and its first negative compartment."""
        dip = None
        for chunk in range(_MOST_CHUNKS):
            states = np.asarray(kernels.orbit(model, y, steps=_CHUNK))
            dip = dip or _first_dip(model, states, chunk * _CHUNK)
            away, y = ~(np.abs((states - x) / unit).max(axis=1) <= within), states[-1]
            if not away[-_CHUNK // 10 :].any():
                return chunk * _CHUNK + 1 + int(np.flatnonzero(away).max(initial=-1)), dip
            if not np.isfinite(y).all():
                break
        return None, dip

    effort = np.abs(np.array(list(result.gain.values())) * unit).sum() if result.method != "hybrid" else 0.0
    offset = min(1e-3, 0.02 * result.bound / (effort + 1e-300) if result.bound else 0.01 / (effort / unit.min() + 1))
    beside = local.prepared.totals.onto_level(x + offset * unit * (1 + 0.3 * np.cos(np.arange(len(x)))), x)
    confirmed = follow(beside, 1e-3 * offset)[0] is not None
    settles_at, dip = follow(np.array(result.model._start), 1e-6)
    result = replace(result, confirmed=confirmed, settles_at=settles_at, _beside=local.named(beside))
    if dip:
        warning = f"Warning: {dip} of the controlled orbit from the start, which has no biological meaning."
        result = _noted(replace(result, negative=True, _dip=dip), warning)
    if confirmed and result.settles_at is None:
        return _noted(
            result, "The control works near the equilibrium, but does not capture the orbit from the model's start."
        )
    return result if confirmed else _noted(result, "The simulation does not confirm this gain.")
