"""What the explorer is looking at: two spans, and a value for everything else."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import overload

import numpy as np

from jaxepi.core.errors import JaxepiError, shorten
from jaxepi.formats.evaluate import read_number
from jaxepi.web.provenance import exact

SIDE = 500
LONGEST_SIDE = 2000
# Below this relative width, neighbouring cells are a few units in the last place apart.
NARROWEST = 2e-12
_LARGEST_END = 1e150  # its square is still finite
_LEAST_WIDTH = 1e-290  # near zero, narrower cells would be subnormal numbers
_SAME_PLACE = 1e-6  # the share of a span by which the browser's rounding may move its ends
_LONGEST_TEXT = 200


def typed_number(text: str) -> float:
    """Arithmetic such as 1/3 is read by the equation parser, which runs nothing."""
    if not text.strip() or len(text) > _LONGEST_TEXT:
        raise JaxepiError(f"Cannot read '{shorten(text)}'. Write a number, as in 0.5.")
    try:
        return read_number(text)
    except JaxepiError:
        raise JaxepiError(f"'{shorten(text)}' is not a finite number. Write one as in 0.5, 1/3 or 2e-3.") from None


@dataclass(frozen=True)
class Span:
    """One axis. The plot's own coordinate, a "place", is the value or its decimal logarithm."""

    name: str
    low: float
    high: float
    log: bool = False
    cells: int = SIDE

    def checked(self) -> Span:
        size = max(abs(self.low), abs(self.high))
        if not (math.isfinite(self.low) and math.isfinite(self.high) and size < _LARGEST_END):
            raise JaxepiError(f"The range of {self.name} is too wide. Zoom in, or reset the view.")
        if not self.low < self.high:
            raise JaxepiError(f"The range of {self.name} is empty. Give LO:HI with LO below HI.")
        if self.high - self.low < max(NARROWEST * size, _LEAST_WIDTH):
            raise JaxepiError(f"The range of {self.name} is at the limit of double precision. Zoom out.")
        if self.log and self.low <= 0:
            raise JaxepiError(f"The log axis {self.name} needs positive ends.")
        return self

    def values(self, cells: int | None = None) -> np.ndarray:
        """Exactly those that the command line makes of `word`."""
        return (np.geomspace if self.log else np.linspace)(self.low, self.high, cells or self.cells)

    @overload
    def place(self, value: np.ndarray) -> np.ndarray: ...
    @overload
    def place(self, value: float) -> float: ...
    def place(self, value: np.ndarray | float) -> np.ndarray | float:
        return np.log10(value) if self.log else value

    @property
    def places(self) -> tuple[float, float]:
        return float(self.place(self.low)), float(self.place(self.high))

    @property
    def digits(self) -> int:
        """Enough to tell neighbouring cells apart."""
        size = max(abs(self.low), abs(self.high))
        return min(17, max(6, 5 + math.ceil(math.log10(size / (self.high - self.low)))))

    def moved(self, first: float, last: float, home: Span) -> Span:
        """To these places, rounded to far less than a cell so that the command is short."""
        for known in (self, home):
            near = np.abs(np.subtract((first, last), known.places)).max() <= _SAME_PLACE * np.ptp(known.places)
            if (near and (known.name, known.log) == (self.name, self.log)) or not self.name:
                return known
        with np.errstate(over="ignore"):
            low, high = sorted(float(np.power(10.0, p)) if self.log else float(p) for p in (first, last))
        span = replace(self, low=low, high=high).checked()
        if self.log:
            low, high = (float(f"{end:.{span.digits}g}") for end in (low, high))
        else:
            low, high = (round(end, 4 - math.floor(math.log10(high - low))) + 0.0 for end in (low, high))
        return replace(self, low=low, high=high)

    def typed(self, text: str) -> Span:
        parts = [part.strip() for part in text.split(":")]
        if parts[2:] not in ([], ["log"]) or len(parts) < 2:
            raise JaxepiError(f"Cannot read the range '{shorten(text)}'. Write LO:HI or LO:HI:log.")
        return replace(self, low=typed_number(parts[0]), high=typed_number(parts[1]), log=len(parts) == 3).checked()

    @property
    def _scale(self) -> str:
        return ":log" if self.log else ""

    @property
    def text(self) -> str:
        return f"{exact(self.low)}:{exact(self.high)}{self._scale}"

    @property
    def word(self) -> str:
        return f"{self.name}={exact(self.low)}:{exact(self.high)}:{self.cells}{self._scale}"


def around(name: str, value: float, cells: int = SIDE) -> Span:
    """A first range for a new axis."""
    low, high = sorted(float(f"{value * factor:.6g}") for factor in (0.5, 1.5)) if value else (0.0, 1.0)
    return Span(name, low, high, cells=cells).checked()


@dataclass(frozen=True)
class Viewport:
    """`values` has every parameter and initial value. Those of the two axes wait there until the axes change."""

    spans: tuple[Span, Span]
    values: dict[str, float]

    @property
    def names(self) -> tuple[str, str]:
        return self.spans[0].name, self.spans[1].name

    @property
    def fixed(self) -> dict[str, float]:
        return {name: value for name, value in self.values.items() if name not in self.names}

    def axes(self, cells: int | None = None) -> dict[str, np.ndarray]:
        return {span.name: span.values(cells and min(cells, span.cells)) for span in self.spans}

    def moved(self, ends: Sequence[float], home: Viewport) -> Viewport:
        """To the plot's four limits. A reset must land on `home` exactly, whatever the rounding."""
        across, up = (span.moved(ends[2 * k], ends[2 * k + 1], home.spans[k]) for k, span in enumerate(self.spans))
        return replace(self, spans=(across, up))

    def with_span(self, k: int, span: Span) -> Viewport:
        return replace(self, spans=(self.spans[0], span) if k else (span, self.spans[1]))

    def same_plane(self, other: Viewport) -> bool:
        """Whether only the ranges differ, so that what is drawn over the plot still holds."""
        scales = all((a.name, a.log) == (b.name, b.log) for a, b in zip(self.spans, other.spans))
        return scales and self.fixed == other.fixed
