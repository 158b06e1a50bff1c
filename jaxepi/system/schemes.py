"""Discretisation schemes: a map from a differential equation."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from functools import partial

import jax
import jax.numpy as jnp
from jax import Array

from jaxepi.core import names
from jaxepi.core.errors import choose
from jaxepi.core.model import Flow, Function, State
from jaxepi.system.accuracy import accurately

Rates = Callable[[State], State]

# The rare and the absent, in the model's own units. They are limits and not zeros, since standard incidence is 0/0
# in an empty population. The absent are so much fewer than the rare that no derivative of their ratio shows.
_FEW = 1e-30, 1e-100
_FEW_IN_SINGLE = 1e-7, 1e-14
_DWARFED = 1e-4  # a state, as a share of one step's inflow
_WELL_ABOVE_RARE = 1e3  # times the rare, from where a secant between the two has digits


def _moved(x: State, h: Array, slope: State) -> State:
    return tuple(value + h * rate for value, rate in zip(x, slope))


def _euler(rates: Rates, x: State, h: Array) -> State:
    return _moved(x, h, rates(x))


def _rk4(rates: Rates, x: State, h: Array) -> State:
    k1 = rates(x)
    k2 = rates(_moved(x, h / 2, k1))
    k3 = rates(_moved(x, h / 2, k2))
    k4 = rates(_moved(x, h, k3))
    return _moved(x, h / 6, tuple(a + 2 * (b + c) + d for a, b, c, d in zip(k1, k2, k3, k4)))


def _nonstandard(rates: Rates, x: State, h: Array) -> State:
    """Mickens's rule, gains explicit and losses implicit: x + h f / (1 + h q), q being the loss per head.

    Write f = inflow + g x. A state stays positive whenever q >= -g, and q is read off the rates: the greater loss
    of now and of the state on its own, plus its growth from rarity. For mass action, standard incidence and
    logistic growth that is the sum of the negative terms over x, as a derivation by hand has it.
    """
    rare, absent = _FEW if x[0].dtype == jnp.float64 else _FEW_IN_SINGLE

    def advance(i: int, rate: Array) -> Array:
        def own(others: State) -> Callable[[Array], Array]:
            return lambda value: rates((*others[:i], value, *others[i + 1 :]))[i]

        def slope(f: Callable[[Array], Array], value: Array) -> Array:
            return jax.jvp(f, (value,), (jnp.ones_like(value),))[1]

        def per_head(f: Callable[[Array], Array], none: float) -> Array:
            inflow = f(jnp.full_like(few, none))
            # The secant cancels to noise where the state is dwarfed by its inflow.
            sound = jnp.abs(x[i]) > _DWARFED * jnp.abs(h * inflow) + _WELL_ABOVE_RARE * rare
            secant = (f(x[i]) - inflow) / jnp.where(sound, x[i] - none, 1)
            return jnp.where(sound, secant, slope(f, jnp.where(sound, few, x[i] + rare)))

        few = jnp.full_like(x[i], rare)
        alone = own(tuple(jnp.full_like(value, absent) for value in x))
        together = own(tuple(value + rare for value in x))
        loss = jnp.maximum(slope(alone, few), 0) - jnp.minimum(per_head(together, absent), per_head(alone, rare))
        return x[i] + h * rate / (1 + h * jnp.maximum(loss, 0))

    return tuple(advance(i, rate) for i, rate in enumerate(rates(x)))


SCHEMES = {"euler": _euler, "rk4": _rk4, "nonstandard": _nonstandard}
_OTHER_NAMES = {"mickens": "nonstandard", "nsfd": "nonstandard", "non-standard": "nonstandard"}


def checked_flow(scheme: str, step: str, params: Collection[str]) -> Flow:
    word = str(scheme).strip().lower()
    return Flow(
        choose(_OTHER_NAMES.get(word, word), SCHEMES, "scheme"),
        names.resolve(step, params, "step (it must be a parameter)"),
    )


def discretise(rates: Function, flow: Flow) -> Function:
    """The map that advances `rates` by one step."""
    advance = partial(_advance, rates, flow)
    return flow.wrap(advance) if flow.wrap else advance


def _advance(rates: Function, flow: Flow, x: State, values: Mapping[str, Array]) -> State:
    def field(y: State) -> State:
        return accurately(rates, y, values)

    # The non-standard scheme calls the rates several times per state; a jit traces them once.
    return SCHEMES[flow.scheme](jax.jit(field, inline=True), x, values[flow.step])
