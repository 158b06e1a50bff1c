"""Find where the orbit from the start ends up."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jaxepi import kernels
from jaxepi.backends.batch import Batch
from jaxepi.classify.doubts import Doubt
from jaxepi.classify.fates import kaplan_yorke, whole_spectrum
from jaxepi.classify.rotation import rotation_number
from jaxepi.classify.rounds import classify
from jaxepi.classify.schedule import Budget
from jaxepi.core.classes import Regime
from jaxepi.core.model import Model
from jaxepi.local.derivatives import Local
from jaxepi.results.attractor import Attractor

# One cell can afford the long windows that settle it close to a bifurcation.
_LEAST_STEPS = 2**15
_LONGEST_WINDOW = 2**19  # steps, as above
_POINTS = 2**15  # on a curve or in chaos, for the rotation number
_HINTS = 200  # of those, from which equilibria are sought
_NEUTRAL = 1e-5  # an exponent that counts towards the dimension of a torus


class Ending(NamedTuple):
    attractor: Attractor
    doubt: Doubt
    hints: np.ndarray  # states on the attractor, as columns


def find_ending(model: Model, batch: Batch, local: Local, budget: Budget) -> Ending:
    """Of a batch's only cell, which is that of `model`."""
    if budget.adaptive:
        budget = replace(budget, steps=budget.steps or _LEAST_STEPS, longest_window=_LONGEST_WINDOW)
    fates = classify(batch, replace(budget, looks_far=True))
    regime = Regime(int(fates.regime[0]))
    period = int(fates.period[0])
    states = np.zeros((0, local.n))
    rotation = None
    dimension = None
    if period:
        states = local.cycle(fates.point[:, 0], period)
        dimension = 0.0
    elif regime in (Regime.quasiperiodic, Regime.chaotic):
        states = np.asarray(kernels.orbit(model, fates.point[:, 0], steps=_POINTS - 1))
    if regime == Regime.chaotic:
        dimension = kaplan_yorke(fates.lyapunov[:, 0])
    elif regime == Regime.quasiperiodic:
        plain = np.delete(states, local.angles.rows, axis=1)
        rotation = rotation_number(np.column_stack([plain, *local.angles.phasors(states.T)]))
        dimension = 1.0 if rotation is not None else float(max((fates.lyapunov > -_NEUTRAL).sum(), 1))
    attractor = Attractor(
        regime=regime.name,
        period=period,
        points=tuple(map(local.named, local.from_least_point(states))) if period else (),
        lyapunov=tuple(whole_spectrum(fates.lyapunov, local.n)[:, 0].tolist()),
        rotation=rotation,
        dimension=dimension,
        mean=local.named(fates.mean[:, 0]),
        minimum=dict(zip(local.start, (fates.minimum[:, 0] + 0.0).tolist())),
        maximum=dict(zip(local.start, (fates.maximum[:, 0] + 0.0).tolist())),
        negative=bool(fates.negative[0]),
        disease_free=bool(fates.disease_free[0]),
        trapped=bool(fates.trapped[0]),
    )
    return Ending(attractor, Doubt(fates.doubt[0]), np.nan_to_num(np.vstack([states[:_HINTS], fates.mean.T])).T)
