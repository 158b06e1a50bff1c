"""The rules for an orbit that leaves the finite numbers. They are functions of numbers alone."""

from __future__ import annotations

import numpy as np

from jaxepi.classify.thresholds import ESCAPE
from jaxepi.lanes.window import Spectrum


def running_away(spectrum: Spectrum[np.ndarray], reference: np.ndarray) -> np.ndarray:
    """Orbits that are still finite when time is up, but dwarf every number in the model and are growing."""
    size = np.abs(spectrum.x).max(axis=0)
    return (size > ESCAPE.huge * reference) & (size > ESCAPE.growing * np.abs(spectrum.entry).max(axis=0))


def touched_zero(floor: np.ndarray, peak: np.ndarray, eps: float) -> np.ndarray:
    """A population that underflows to nothing and then meets 0/0 has not diverged, unless it has `blown_up` since."""
    return (np.abs(floor) < eps**ESCAPE.collapsed_power * peak.max(axis=0)).all(axis=0)


def blown_up(size: np.ndarray, last: np.ndarray, peak: np.ndarray) -> np.ndarray:
    return ~(np.isfinite(size).all(axis=0) & (np.abs(last).max(axis=0) <= ESCAPE.blown_up * peak.max(axis=0)))


def extinct(size: np.ndarray, last: np.ndarray, peak: np.ndarray) -> np.ndarray:
    """Which states had died out when the others escaped."""
    return (np.abs(last) <= ESCAPE.extinct * peak) & (size <= peak) & (peak > 0)
