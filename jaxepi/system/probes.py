"""The seeded points at which a system is sampled to learn its structure."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from jaxepi.system.program import PROBES, Program

Ranges = Mapping[str, tuple[float, float]]

_DECADES = 0.3, 4  # by which the first probe, and the last, may differ from the start


class Probes(NamedTuple):
    program: Program
    start: np.ndarray
    x: np.ndarray  # (states, probes): positive, over many scales
    values: np.ndarray  # (parameters, probes)


def scatter(program: Program, start: Mapping[str, float], params: Mapping[str, float], ranges: Ranges) -> Probes:
    """Parameters that are in `ranges` are drawn from there."""
    random = np.random.default_rng(0)
    origin = np.array(list(start.values()))
    size = np.tile(np.where(origin != 0, np.abs(origin), np.abs(origin).max() or 1.0)[:, None], PROBES)
    # One case in a billion people is an ordinary start, so at every other probe all states are alike in size.
    size[:, 1::2] = size.max()
    spread = np.linspace(*_DECADES, PROBES)
    x = size * 10 ** (spread * random.uniform(-1, 1, (len(size), PROBES)))
    values = [random.uniform(*ranges.get(name, (value, value)), PROBES) for name, value in params.items()]
    return Probes(program, origin, x, np.array(values).reshape(-1, PROBES))
