"""A grid of cells, cut into boxes. A box is a unit of work, a file of an unfinished run and an HDF5 chunk."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

Box = tuple[slice, ...]

_PIECES_PER_EXTRA_CUT = 16  # an axis gains pieces in proportion to those it has, so a huge grid takes few rounds


@dataclass(frozen=True)
class Tiling:
    shape: tuple[int, ...]
    tile: tuple[int, ...]

    @classmethod
    def of(cls, shape: tuple[int, ...], most_cells: int) -> Tiling:
        """Tiles as near to cubes as the grid allows, so that reading a window touches few of them."""
        pieces = [1] * len(shape)
        while math.prod(tile := [-(-n // k) for n, k in zip(shape, pieces)]) > most_cells:
            longest = int(np.argmax(tile))
            pieces[longest] += 1 + pieces[longest] // _PIECES_PER_EXTRA_CUT
        return cls(shape, tuple(tile))

    @property
    def counts(self) -> tuple[int, ...]:
        return tuple(-(-n // side) for n, side in zip(self.shape, self.tile))

    def __len__(self) -> int:
        return math.prod(self.counts)

    def box(self, index: int) -> Box:
        corner = np.unravel_index(index, self.counts)
        return tuple(
            slice(int(i) * side, min((int(i) + 1) * side, n)) for i, side, n in zip(corner, self.tile, self.shape)
        )

    def cells(self, index: int) -> int:
        return math.prod(box_shape(self.box(index)))

    def touching(self, window: Box) -> Iterator[int]:
        spans = (range(s.start // side, (s.stop - 1) // side + 1) for s, side in zip(window, self.tile))
        return (int(np.ravel_multi_index(corner, self.counts)) for corner in itertools.product(*spans))


def box_shape(box: Box) -> tuple[int, ...]:
    return tuple(len(range(s.start, s.stop, s.step or 1)) for s in box)


def columns(axes: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The value of each axis in every cell, in C order."""
    return dict(zip(axes, (values.ravel() for values in np.meshgrid(*axes.values(), indexing="ij"))))
