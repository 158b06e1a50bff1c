"""Where the orbit from the start ends up."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from jaxepi import kernels
from jaxepi.analysis.local import Local
from jaxepi.analysis.rotation import rotation_number
from jaxepi.core.classes import Regime
from jaxepi.core.printing import assignments, number, numbers, table, words
from jaxepi.sweep.batch import Batch
from jaxepi.sweep.classify import classify
from jaxepi.sweep.fates import whole_spectrum
from jaxepi.sweep.schedule import Budget


@dataclass(frozen=True)
class Attractor:
    """`points` are those of a fixed point or cycle, and `dimension` is Kaplan and Yorke's."""

    regime: str
    period: int
    points: tuple[dict[str, float], ...]
    lyapunov: tuple[float, ...]
    rotation: float | None
    dimension: float | None
    mean: dict[str, float]
    minimum: dict[str, float]
    maximum: dict[str, float]
    negative: bool
    disease_free: bool
    trapped: bool

    def __str__(self) -> str:
        lines = [
            f"From the start, the orbit is: {words(self.regime)}" + f", with period {self.period}" * (self.period > 1)
        ]
        rows = [["points" * (i == 0), assignments(point)] for i, point in enumerate(self.points[:16])]
        rows += [["", f"and {self.period - 16} more"]] * (self.period > 16)
        if not np.isnan(self.lyapunov[0]):
            rows.append(["exponents", numbers(self.lyapunov, 7 if self.period else 4)])
            spans = (
                f"{name} from {number(low, 5)} to {number(self.maximum[name], 5)}" for name, low in self.minimum.items()
            )
            rows += [["range", ", ".join(spans)]] * (not self.period)
        if self.rotation is not None:
            rows.append(["rotation", f"{number(self.rotation, 9)} turns a step"])
        if self.regime == "chaotic":
            rows.append(["dimension", f"{number(self.dimension, 4)} (Kaplan-Yorke)"])
        lines += [table(rows)] * bool(rows)
        lines += ["The infection dies out."] * self.disease_free
        lines += ["Warning: a compartment goes negative, so this orbit has no biological meaning."] * self.negative
        trap = "Warning: the orbit is trapped on a set that repels, by its start or by rounding. Try a nearby start."
        return "\n".join(lines + [trap] * self.trapped)


def kaplan_yorke(exponents: np.ndarray) -> float:
    sums = np.cumsum(exponents)
    whole = int((sums >= 0).sum())
    return float(whole + sums[whole - 1] / -exponents[whole]) if 0 < whole < len(exponents) else float(whole)


def find_attractor(batch: Batch, local: Local, budget: Budget) -> tuple[Attractor, np.ndarray]:
    """The fate of a batch's only cell, and some states on the attractor, as columns."""
    if budget.adaptive:
        # One cell can afford the long windows that settle it close to a bifurcation.
        budget = replace(budget, steps=budget.steps or 32768, longest_window=2**19)
    fates = classify(batch, replace(budget, looks_far=True))
    regime, period, point = Regime(int(fates.regime[0])), int(fates.period[0]), fates.point[:, 0]
    cycle = local.cycle(point, period) if period else np.zeros((0, local.n))
    states, rotation, dimension = cycle, None, 0.0 if period else None
    if regime in (Regime.quasiperiodic, Regime.chaotic):
        states = np.asarray(kernels.orbit(local.model, point, steps=2**15 - 1))
        if regime == Regime.chaotic:
            dimension = kaplan_yorke(fates.lyapunov[:, 0])
        else:
            plain = np.delete(states, local.angles.rows, axis=1)
            rotation = rotation_number(np.column_stack([plain, *local.angles.phasors(states.T)]))
            dimension = 1.0 if rotation is not None else float(max((fates.lyapunov > -1e-5).sum(), 1))
    attractor = Attractor(
        regime.name,
        period,
        tuple(map(local.named, local.from_least_point(cycle) if period else ())),
        tuple(whole_spectrum(fates.lyapunov, local.n)[:, 0].tolist()),
        rotation,
        dimension,
        local.named(fates.mean[:, 0]),
        dict(zip(local.model.state, (fates.minimum[:, 0] + 0.0).tolist())),
        dict(zip(local.model.state, (fates.maximum[:, 0] + 0.0).tolist())),
        bool(fates.negative[0]),
        bool(fates.disease_free[0]),
        bool(fates.trapped[0]),
    )
    return attractor, np.nan_to_num(np.vstack([states[:200], fates.mean.T])).T
