"""A batch of cells, and the one way to run a kernel over it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import jax
import numpy as np

from jaxepi.backends.choice import choose_backend
from jaxepi.backends.protocol import Cells, Kernel, Layout, Target
from jaxepi.system.prepared import Prepared

T = TypeVar("T")


def take(tree: T, index: np.ndarray) -> T:
    """The chosen lanes of every array in `tree`; `index` is a mask or a list of positions."""
    positions = np.flatnonzero(index) if index.dtype == bool else index
    return jax.tree.map(lambda a: np.take(a, positions, axis=-1), tree)


def put(tree: T, index: np.ndarray, values: T) -> None:
    for whole, part in zip(jax.tree.leaves(tree), jax.tree.leaves(values), strict=True):
        whole[..., index] = part


@dataclass(frozen=True)
class Batch:
    prepared: Prepared
    target: Target
    start: np.ndarray  # (states, cells)
    swept: np.ndarray  # (swept parameters, cells)

    @classmethod
    def of(
        cls, prepared: Prepared, columns: Mapping[str, np.ndarray] | None = None, target: Target | None = None
    ) -> Batch:
        """One cell for each entry of the columns, which set parameters or initial values. Without any, one cell."""
        given = prepared.whole(columns or {})
        count = max(map(len, given.values()), default=1)

        def rows(names: Iterable[str], defaults: Mapping[str, float]) -> np.ndarray:
            spread = [np.broadcast_to(given.get(name, defaults[name]), count) for name in names]
            return np.array(spread, float).reshape(-1, count)

        return cls(
            prepared, target or Target(), rows(prepared.start, prepared.start), rows(prepared.swept, prepared.params)
        )

    def __len__(self) -> int:
        return self.start.shape[1]

    @property
    def infected(self) -> list[int]:
        return list(self.prepared.system.infected)

    @property
    def eps(self) -> float:
        return float(np.finfo(self.target.dtype).eps)

    def take(self, index: np.ndarray) -> Batch:
        start, swept = take((self.start, self.swept), index)
        return replace(self, start=start, swept=swept)

    def in_float64(self) -> Batch:
        return replace(self, target=replace(self.target, dtype="float64"))

    def repeated(self, times: int) -> Batch:
        return replace(self, start=np.tile(self.start, times), swept=np.tile(self.swept, times))

    def reference(self) -> np.ndarray:
        """The largest number that each cell was given, as a measure of what is huge for it."""
        fixed = [abs(value) for name, value in self.prepared.params.items() if name not in self.prepared.ranges]
        return np.abs(np.concatenate([self.start, self.swept])).max(axis=0, initial=max([1.0, *fixed]))

    def run(self, kernel: Kernel, *arrays: object, **counts: int) -> Any:
        """Apply `kernel` to every cell. Arrays, or records of them, have the cells last. Counts are shared.

        The result is the kernel's record with NumPy arrays in it, which no annotation can say.
        """
        prepared = self.prepared
        layout = Layout(
            program=prepared.program,
            rules=prepared.program.rules_in(self.target.dtype),
            swept=tuple(map(prepared.system.params.index, prepared.swept)),
            dependent=prepared.totals.dependent,
            angles=prepared.angles,
            tangents=prepared.tangents,
            few_cells=prepared.few_cells,
        )
        cells = Cells(list(prepared.params.values()), prepared.totals.coupling, self.swept, arrays, counts)
        backend = self.target.backend or choose_backend(prepared, self.target.device)
        return backend.run(kernel, layout, cells, self.target)
