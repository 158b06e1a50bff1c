"""The gain of each method of control."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import jax
import numpy as np

from jaxepi import kernels
from jaxepi.core.errors import JaxepiError
from jaxepi.core.model import Model, checked_value
from jaxepi.core.printing import number
from jaxepi.core.tolerances import TINY
from jaxepi.local.derivatives import Local, sort_multipliers
from jaxepi.results.design import Design
from jaxepi.stabilise.controlled import feedback, gain_names, hybrid, ogy
from jaxepi.stabilise.gains import Reach, hybrid_limit, marginal_lines

_SIGMAS = 1001  # that are tried for the fastest
_STUCK_OUTSIDE = 1 - 1e-10  # a multiplier of this modulus that cannot be moved leaves no stabilising gain
_CONJUGATE = 1e-12  # what poles in conjugate pairs leave of the imaginary parts of their polynomial
_POLE_RADII = np.linspace(0.1, 0.95, 300)  # of the gentler poles that are tried, in turn
_TRIAL_STEPS = 2000  # for each
SETTLED = 1e-6  # distance from the target, in units of its states
_NO_EFFECT = 1e-11  # of a parameter on a state, relative: a step size multiplies rates that are zero but for rounding
_USUAL_BOUND = 0.05  # as a share of the parameter


class Aim(NamedTuple):
    """The equilibrium to stabilise."""

    local: Local
    x: np.ndarray
    jacobian: np.ndarray

    @property
    def unit(self) -> np.ndarray:
        return np.where(self.x != 0, np.abs(self.x), np.abs(self.x).max() or 1.0)


class Attempt(NamedTuple):
    design: Design
    notes: tuple[str, ...] = ()  # why it has no gain


def design_hybrid(design: Design, sigma: float | None) -> Attempt:
    multipliers = np.array(design.multipliers)
    limit = hybrid_limit(multipliers)
    if not limit:
        note = "No sigma stabilises this equilibrium: a multiplier has a real part of 1 or more. Try feedback."
        return Attempt(design, (note,))
    trials = np.linspace(0, min(limit, 1), _SIGMAS)
    fastest = trials[np.abs(1 + np.outer(trials, multipliers - 1)).max(axis=1).argmin()]
    sigma = float(f"{fastest:.3g}") if sigma is None else checked_value("sigma", sigma)
    found = replace(
        design,
        sigma=(0.0, limit),
        gain={"sigma": sigma},
        controlled=hybrid(design.model, sigma),
        controlled_multipliers=tuple(sort_multipliers(1 + sigma * (multipliers - 1)).tolist()),
    )
    return Attempt(found)


def _placed(reach: Reach, poles: Sequence[complex] | None, usual: np.ndarray) -> np.ndarray | None:
    """The gain, or None if an unstable multiplier is out of reach."""
    if (np.abs(reach.stuck) >= _STUCK_OUTSIDE).any():
        return None
    wanted = usual if poles is None else np.array(poles, complex).ravel()
    if (
        len(wanted) != reach.size
        or not np.isfinite(wanted).all()
        or np.abs(np.imag(np.poly(wanted))).max() > _CONJUGATE
    ):
        raise JaxepiError(f"Give {reach.size} finite poles, with complex ones in conjugate pairs.")
    return reach.gain(wanted)


def design_feedback(design: Design, aim: Aim, row: int, poles: Sequence[complex] | None) -> Attempt:
    b = np.eye(len(aim.x))[row]
    reach = Reach.of(aim.jacobian, b, aim.unit)
    design = replace(design, through=list(design.model.state)[row])
    if len(aim.x) == 2:
        design = replace(design, lines=tuple(marginal_lines(aim.jacobian, row)))
        if reach.size == 2:
            corners = (gain_names(reach.gain(pair)) for pair in ((1, 1), (-1, -1), (1, -1)))
            design = replace(design, vertices=tuple(corners))
    gain = _placed(reach, poles, np.zeros(reach.size))
    if gain is None:
        stuck = number(sort_multipliers(reach.stuck)[0])
        note = f"No gain stabilises this equilibrium: feedback on {design.through} cannot move the multiplier {stuck}."
        return Attempt(design, (note,))
    if poles is None:
        gain = _capturing_gain(design.model, reach, row, aim, gain)
    found = replace(
        design,
        gain=gain_names(gain),
        controlled=feedback(design.model, row, gain.tolist(), aim.x.tolist()),
        controlled_multipliers=tuple(sort_multipliers(np.linalg.eigvals(aim.jacobian - np.outer(b, gain))).tolist()),
    )
    return Attempt(found)


def _capturing_gain(model: Model, reach: Reach, row: int, aim: Aim, deadbeat: np.ndarray) -> np.ndarray:
    """Poles at 0 converge fastest, but their large gain often throws a distant orbit out. Then try others."""
    trial = feedback(model, row, deadbeat.tolist(), aim.x.tolist())
    random = np.random.default_rng(0)
    gains = [deadbeat]
    for radius in _POLE_RADII:
        poles = radius * random.uniform(-1, 1, reach.size) + 0j
        if reach.size > 1 and random.random() < 0.5:
            poles[:2] = radius * np.exp(1j * random.uniform(0, np.pi) * np.array([1, -1]))
        gains.append(reach.gain(poles))

    def end(gain: jax.Array) -> jax.Array:
        values = dict(zip(list(trial.params)[len(model.params) :], gain))
        return kernels.orbit(trial.set(values), transient=_TRIAL_STEPS, steps=0)[0]

    ends = np.asarray(jax.jit(jax.vmap(end))(np.array(gains)))
    captured = np.abs((ends - aim.x) / aim.unit).max(axis=1) < SETTLED
    return gains[int(captured.argmax())]


class _Lever(NamedTuple):
    """A parameter through which the unstable multipliers can be moved to 0."""

    effort: float  # relative change of it, for a relative distance from the target
    name: str
    jacobian: np.ndarray
    effect: np.ndarray
    reach: Reach
    gain: np.ndarray


def _lever(aim: Aim, name: str) -> _Lever | None:
    value = aim.local.params[name]
    derivative = aim.local.changed([name]).first(np.append(aim.x, value))[1]
    if not np.isfinite(derivative).all():
        return None
    jacobian = derivative[:, :-1]
    effect = derivative[:, -1]
    effect = np.where(np.abs(effect) * (abs(value) or 1) < _NO_EFFECT * aim.unit, 0, effect)
    reach = Reach.of(jacobian, effect, aim.unit)
    gain = _placed(reach, None, np.where(np.abs(reach.movable) < 1, reach.movable, 0))
    if gain is None:
        return None
    return _Lever(float(np.linalg.norm(gain * aim.unit)) / (abs(value) or TINY), name, jacobian, effect, reach, gain)


def design_ogy(
    design: Design, aim: Aim, candidates: list[str], bound: float | None, poles: Sequence[complex] | None
) -> Attempt:
    levers = [lever for name in candidates if (lever := _lever(aim, name))]
    if not levers:
        what = f"'{candidates[0]}' cannot" if len(candidates) == 1 else "no parameter can"
        return Attempt(design, (f"No gain stabilises this equilibrium: {what} move its unstable multipliers.",))
    lever = min(levers, key=lambda each: each.effort)
    gain = lever.gain if poles is None else _placed(lever.reach, poles, lever.gain)
    assert gain is not None
    bound = bound or _USUAL_BOUND * (abs(design.model.params[lever.name]) or 1)
    found = replace(
        design,
        through=lever.name,
        gain=gain_names(gain),
        bound=bound,
        controlled=ogy(design.model, lever.name, gain.tolist(), aim.x.tolist(), bound),
        controlled_multipliers=tuple(aim.local.multipliers(lever.jacobian - np.outer(lever.effect, gain)).tolist()),
    )
    return Attempt(found)
