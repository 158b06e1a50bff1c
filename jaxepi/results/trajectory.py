"""The states along one orbit."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from jaxepi.core.model import Model


@dataclass(frozen=True, eq=False, repr=False)
class Trajectory:
    """`states[k]` is the state at step `t[k]`."""

    model: Model = field(metadata={"json": False})
    t: np.ndarray
    states: np.ndarray
