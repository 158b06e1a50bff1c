"""For a discretised model: what the differential equation itself does at an equilibrium."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import scipy.optimize
from jax import Array

from jaxepi.analysis.local import Local, compile_small
from jaxepi.core.printing import number
from jaxepi.sweep.inspection import Program

_AT_REST = 1e-6  # the size of a rate beside its terms


@dataclass(frozen=True)
class Continuous:
    """`stable` is None if an eigenvalue is on the imaginary axis. `largest_step` is None unless it is stable, and
    infinite if no step destabilises it. `artefact` says that the map's instability comes from its step alone."""

    eigenvalues: tuple[complex, ...]
    stable: bool | None
    largest_step: float | None
    artefact: bool

    def __str__(self) -> str:
        if not self.stable:
            return "unstable too" if self.stable is False else "on the edge of stability"
        limit = "any step keeps" if self.largest_step == np.inf else f"steps below {number(self.largest_step)} keep"
        return f"stable{', so this is an artefact of the step' * self.artefact}; {limit} the equilibrium stable"


@lru_cache(maxsize=32)
def _rates_and_slopes(program: Program) -> Any:
    definition = program.definition
    assert definition.flow is not None
    rates = definition.flow.rates

    def field(x: Array, values: Array) -> tuple[Array, Array]:
        return (jnp.stack(definition.apply(rates, tuple(x), tuple(values))),) * 2

    return compile_small(
        jax.jacfwd(field, has_aux=True), np.zeros(len(definition.states)), np.zeros(len(definition.params))
    )


def _linearised(local: Local, z: np.ndarray) -> tuple[np.ndarray, ...]:
    """The Jacobian of the rates, and the rates."""
    return tuple(map(np.asarray, _rates_and_slopes(local.prepared.program)(z[: local.n], local.values(z))))


def is_spurious(local: Local, z: np.ndarray) -> bool:
    """Whether this is a fixed point that only the scheme has."""
    if local.model._definition.flow is None:
        return False
    (J, rates), size = _linearised(local, z), np.abs(z[: local.n])
    return bool((np.abs(rates) > _AT_REST * np.abs(J) @ (size + _AT_REST * size.max())).any())


def continuous_verdict(local: Local, z: np.ndarray, map_is_stable: bool) -> Continuous | None:
    """None for a model with no rates, and at a fixed point that only the scheme has."""
    flow = local.model._definition.flow
    if flow is None or is_spurious(local, z):
        return None
    J = _linearised(local, z)[0]
    if not np.isfinite(J).all():
        return None
    eigenvalues = np.linalg.eigvals(local.within_level(J)).astype(complex)
    eigenvalues = eigenvalues[np.lexsort((-eigenvalues.imag, -eigenvalues.real))]
    growth, noise = eigenvalues[0].real, 1e-9 * np.abs(J).max()
    if growth >= -noise:
        return Continuous(tuple(eigenvalues.tolist()), False if growth > noise else None, None, False)
    euler = float((-2 * eigenvalues.real / np.abs(eigenvalues) ** 2).min())
    step = euler if flow.scheme == "euler" else _largest_step(local, z, flow.step, euler)
    return Continuous(tuple(eigenvalues.tolist()), True, step, not map_is_stable)


def _largest_step(local: Local, z: np.ndarray, name: str, euler: float) -> float:
    """The first step at which the spectral radius reaches 1. The equilibrium itself does not move with the step."""
    stepped = Local(local.prepared, [name], local.model.set(dict(zip(local.free, z[local.n :]))))

    def excess(step: float) -> float:
        derivative = stepped.first(np.append(z[: local.n], step))[1]
        return abs(stepped.multipliers(derivative)[0]) - 1 if np.isfinite(derivative).all() else 1.0

    below = 0.0
    for step in euler * np.geomspace(1e-2, 1e8, 400):
        if excess(step) > 1e-12:
            return scipy.optimize.brentq(lambda h: excess(h) - 1e-13, below, step, rtol=1e-13) if below else float(step)
        below = step
    return np.inf
