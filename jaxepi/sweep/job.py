"""The work on one tile, wherever it runs."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from jaxepi.backends.batch import Batch
from jaxepi.backends.protocol import Backend, Target
from jaxepi.classify.schedule import Budget
from jaxepi.core.layers import LAYERS
from jaxepi.store import hdf5
from jaxepi.store.grid import columns
from jaxepi.sweep.measures import MEASURES, Workings
from jaxepi.system.prepared import Prepared

Done = dict[str, np.ndarray] | hdf5.Chunks  # a finished tile


@dataclass(frozen=True)
class Job:
    prepared: Prepared
    layers: tuple[str, ...]
    budget: Budget
    precision: str = "float64"
    starts: int = 1
    backend: Backend | None = None
    chunk: tuple[int, ...] | None = None  # compress the result for a file with these chunks

    def __call__(self, index: int, axes: Mapping[str, np.ndarray], target: Target) -> Done:
        """Each layer as (rows, *tile), where the rows are the states or exponents; or its compressed chunks."""
        batch = Batch.of(self.prepared, columns(axes), replace(target, backend=self.backend))
        cells = Workings(batch, self.layers, self.budget, self.starts)
        # Neighbouring tiles start at opposite ends, so that two threads compile different kernels at once.
        order = reversed(self.layers) if index % 2 else self.layers
        found = {name: MEASURES[name](cells) for name in order}
        shape = tuple(map(len, axes.values()))
        with np.errstate(over="ignore"):
            layers = {name: found[name].astype(LAYERS[name].dtype).reshape(-1, *shape) for name in self.layers}
        return hdf5.encode(layers, self.chunk) if self.chunk else layers
