"""Multipliers at seeded random parameters, to try a paper's closed-form conditions on."""

from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np

from experiments.reference.maps import Equations, Formula
from experiments.reference.orbits import COMPLEX_STEP

# The narrowest hypothesis, Lemma 4(iii) of the SIS paper, still gets about 200 of these.
SAMPLES = 100_000
# Not a seed of the papers' scripts, so that their verdicts are tried on other points.
SEED = 50
# Relative to the size of the map's terms. Rounding leaves about 1e-15, and a wrong formula about 1.
RESIDUAL = 1e-9


def draw(ranges: dict[str, tuple[float, float]]) -> tuple[SimpleNamespace, np.random.Generator]:
    """Log-uniform parameters, and the generator for any further draws."""
    random = np.random.default_rng(SEED)
    values = {name: low * (high / low) ** random.random(SAMPLES) for name, (low, high) in ranges.items()}
    return SimpleNamespace(**values), random


def changed(p: SimpleNamespace, **values: np.ndarray) -> SimpleNamespace:
    return SimpleNamespace(**(vars(p) | values))


@dataclass(frozen=True)
class Spectra:
    """`multipliers` has a row for each sample."""

    multipliers: np.ndarray

    @property
    def sink(self) -> np.ndarray:
        return (np.abs(self.multipliers) < 1).all(axis=1)

    @property
    def source(self) -> np.ndarray:
        return (np.abs(self.multipliers) > 1).all(axis=1)

    @property
    def saddle(self) -> np.ndarray:
        return ~self.sink & ~self.source

    def are(self, sink: np.ndarray, source: np.ndarray) -> np.ndarray:
        """Where a classification is right that names these sinks and sources, and calls the rest saddles."""
        return (self.sink == sink) & (self.source == source)


def spectra(equations: Equations, formula: Formula, p: SimpleNamespace) -> Spectra:
    x = np.array(np.broadcast_arrays(*formula(p)))
    columns = [np.imag(equations(p, x + 1j * COMPLEX_STEP * unit[:, None])) for unit in np.eye(len(x))]
    J = np.transpose(columns) / COMPLEX_STEP
    residual = np.abs(equations(p, x) - x).max(axis=0)
    if not (residual <= RESIDUAL * np.abs(J).max(axis=(1, 2)) * np.abs(x).max(axis=0)).all():
        raise ValueError(f"{formula.__name__} is not an equilibrium of {equations.__name__}.")
    return Spectra(np.linalg.eigvals(J))


def root(square: np.ndarray) -> np.ndarray:
    """NaN where there is no real root, so that a condition which needs one is not met there."""
    return np.sqrt(np.where(square >= 0, square, np.nan))
