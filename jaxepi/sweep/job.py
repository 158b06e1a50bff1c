"""The work on one tile, wherever it runs."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxepi.store import hdf5
from jaxepi.store.grid import columns
from jaxepi.store.layers import LAYERS, ORBIT_LAYERS, STABILITY_LAYERS
from jaxepi.sweep.batch import Batch, Prepared, Target
from jaxepi.sweep.classify import classify, exponents_only
from jaxepi.sweep.coexistence import count_attractors
from jaxepi.sweep.fates import whole_spectrum
from jaxepi.sweep.schedule import Budget
from jaxepi.sweep.stability import Equilibria, find_equilibria, r0_layer, stability_layers, with_resting_points


@dataclass(frozen=True)
class Job:
    prepared: Prepared
    layers: tuple[str, ...]
    budget: Budget
    precision: str = "float64"
    starts: int = 1
    chunk: tuple[int, ...] | None = None  # compress the result for a file with these chunks

    def __call__(
        self, index: int, axes: Mapping[str, np.ndarray], target: Target
    ) -> dict[str, np.ndarray] | hdf5.Chunks:
        """Each layer as (rows, *tile), where the rows are the states or exponents; or its compressed chunks."""
        batch = self.prepared.batch(columns(axes), target)
        found: dict[str, Any] = {}
        # Neighbouring tiles start at different halves, so that two threads compile different kernels at once.
        for half in (self._orbits, self._equilibria)[:: -1 if index % 2 else 1]:
            found.update(half(batch))
        if "roots" in found:
            roots = with_resting_points(found["roots"], found["fates"]) if "fates" in found else found["roots"]
            found.update(stability_layers(roots))
        if "attractor_count" in self.layers:
            found["attractor_count"] = count_attractors(
                batch, self.budget, found["fates"], found["equilibrium"], self.starts
            )
        shape = tuple(map(len, axes.values()))
        with np.errstate(over="ignore"):
            layers = {name: found[name].astype(LAYERS[name].dtype).reshape(-1, *shape) for name in self.layers}
        return hdf5.encode(layers, self.chunk) if self.chunk else layers

    def _orbits(self, batch: Batch) -> dict[str, Any]:
        wanted = {*ORBIT_LAYERS, "attractor_count"} & {*self.layers}
        if not wanted:
            return {}
        if wanted == {"lyapunov"} and not self.budget.adaptive:
            found: dict[str, Any] = {"lyapunov": exponents_only(batch, self.budget)}
        else:
            fates = classify(batch, self.budget)
            found = fates._asdict() | {"fates": fates}
        return found | {"lyapunov": whole_spectrum(found["lyapunov"], len(batch.start))}

    def _equilibria(self, batch: Batch) -> dict[str, np.ndarray | Equilibria]:
        wanted = {*STABILITY_LAYERS, "attractor_count"} & {*self.layers}
        if wanted == {"r0"}:
            return {"r0": r0_layer(batch)}
        return {"roots": find_equilibria(batch)} if wanted else {}
