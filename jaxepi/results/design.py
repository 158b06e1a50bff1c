"""A control as it was designed, before any simulation."""

from __future__ import annotations

from dataclasses import dataclass, field

from jaxepi.core.model import Model


@dataclass(frozen=True, eq=False, repr=False)
class Design:
    """`controlled` is the controlled model, with its gains as parameters; None if no gain stabilises the target.

    `lines` are the marginal lines of a planar map (det = 1, a multiplier 1, a multiplier -1), and `vertices` the
    corners of their triangle. `through` names the state or the parameter that the control acts on.
    """

    model: Model = field(metadata={"json": False})
    method: str
    target: dict[str, float] | None = None
    multipliers: tuple[complex, ...] = ()
    through: str | None = None
    sigma: tuple[float, float] | None = None
    lines: tuple[dict[str, float], ...] | None = None
    vertices: tuple[dict[str, float], ...] | None = None
    gain: dict[str, float] | None = None
    bound: float | None = None
    controlled: Model | None = field(default=None, metadata={"json": False})
    controlled_multipliers: tuple[complex, ...] = ()
