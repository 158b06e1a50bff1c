"""A model from a Python function."""

from __future__ import annotations

import inspect
import textwrap
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxepi.core import names
from jaxepi.core.errors import JaxepiError
from jaxepi.core.model import About, Function, Model, State, build_model
from jaxepi.system.schemes import checked_flow

_REMEDIES: list[tuple[type[Exception] | tuple[type[Exception], ...], str]] = [
    (
        jax.errors.TracerBoolConversionError,
        "branches in Python on a traced value (if, and, or, min, max). Use jnp.where, jnp.minimum or jnp.maximum",
    ),
    (
        (
            jax.errors.ConcretizationTypeError,
            jax.errors.TracerArrayConversionError,
            jax.errors.TracerIntegerConversionError,
        ),
        "passes a traced value to plain Python, math or NumPy. Use jax.numpy instead",
    ),
]


def model(
    *,
    state: Mapping[str, float],
    infected: Sequence[str] = (),
    incidence: Callable[..., Any] | None = None,
    scheme: str | None = None,
    step: str = "h",
) -> Callable[[Callable[..., Any]], Model]:
    """Decorator that turns a pure `jax.numpy` function into a `Model`.

    The function takes the states by position and the parameters as keywords with defaults, and returns the next
    value of each state.

    Args:
        state: The initial value of each state.
        infected: The states that carry infection; none for a general map.
        incidence: A function of the states, and of any parameters by name, that returns the new infections of each
            infected state. It is needed only where `analyze` says that it cannot find R0 without it.
        scheme: "euler", "rk4" or "nonstandard". The function then returns the rates of a differential equation.
        step: With a `scheme`, the parameter that is the step size.

    Returns:
        The decorator, which gives a `Model`.

    Method:
        JAX traces the function when it is first used, and differentiates it, so no Jacobian or equilibrium is written.

    Source:
        The manual's page on models, which also gives the schemes.

    Limits:
        The function cannot branch in Python on a state or a parameter: use `jnp.where`. A model has at most 64 states.

    Example:
        >>> @jaxepi.model(state={"S": 0.9, "I": 0.1}, infected=["I"])
        ... def sis(S, I, *, beta=0.5, gamma=0.25):
        ...     return S - beta * S * I + gamma * I, I + beta * S * I - gamma * I
        >>> sis.set(beta=0.6)
        Model sis(S=0.9, I=0.1; beta=0.6, gamma=0.25)
    """

    def decorate(function: Callable[..., object]) -> Model:
        states, params = _read_signature(function, state)
        name = getattr(function, "__name__", "model")
        about = About(name, title=(inspect.getdoc(function) or "").partition("\n")[0], source=_source(function))
        equations = _adapt(function, name, states, params)
        flow = None
        new_cases = None
        if scheme is not None:
            flow = checked_flow(scheme, step, params)
        listed = [infected] if isinstance(infected, str) else list(infected)
        if incidence is not None:
            wanted = inspect.signature(incidence).parameters
            takes_all = any(item.kind is item.VAR_KEYWORD for item in wanted.values())
            new_cases = _adapt(incidence, "The incidence", listed, [p for p in params if takes_all or p in wanted])
        start = {names.normalise(key): value for key, value in state.items()}
        return build_model(equations, {key: start[key] for key in states}, params, about, listed, new_cases, flow)

    return decorate


def _read_signature(function: Callable[..., object], state: Mapping[str, float]) -> tuple[list[str], dict[str, object]]:
    if not isinstance(state, Mapping):
        raise JaxepiError('`state` maps each state to its initial value, as in state={"S": 0.95, "I": 0.05}.')
    declared = [names.normalise(str(key)) for key in state]
    arguments = list(inspect.signature(function).parameters.values())
    leading = arguments[: len(declared)]
    rest = arguments[len(declared) :]
    states = [item.name for item in leading if item.kind in (item.POSITIONAL_ONLY, item.POSITIONAL_OR_KEYWORD)]
    if sorted(states) != sorted(declared):
        raise JaxepiError(
            f"The function must take the states ({', '.join(declared)}) first, by position; "
            f"it takes ({', '.join(states)})."
        )
    for item in rest:
        if item.default is item.empty:
            raise JaxepiError(
                f"'{item.name}' has no value. Give it a default, as in {item.name}=1.0, or list it in `state`."
            )
    return states, {item.name: item.default for item in rest}


def _source(function: Callable[..., object]) -> str:
    try:
        return textwrap.dedent(inspect.getsource(function))
    except (OSError, TypeError):
        return ""


def _adapt(function: Callable[..., object], name: str, results: Sequence[str], params: Collection[str]) -> Function:
    """Wrap a user's function. The checks run while it is traced, so they cost nothing later."""

    def adapted(x: State, values: Mapping[str, Array]) -> list[ArrayLike]:
        try:
            returned = function(*x, **{key: values[key] for key in params})
        except Exception as error:
            cause = next((words for kind, words in _REMEDIES if isinstance(error, kind)), None)
            first_line = str(error).partition("\n")[0]
            raise JaxepiError(f"{name} {cause or f'raised {type(error).__name__}: {first_line}'}.") from error
        return _unpack(returned, name, results)

    return adapted


def _unpack(returned: Any, name: str, results: Sequence[str]) -> list[ArrayLike]:
    if isinstance(returned, Mapping) and set(returned) == set(results):
        returned = [returned[key] for key in results]
    if returned is None:
        values = []
    elif isinstance(returned, tuple | list | Mapping) or getattr(returned, "ndim", 0) > 0:
        values = list(returned)
    else:
        values = [returned]
    if len(values) != len(results):
        noun = "value" if len(values) == 1 else "values"
        raise JaxepiError(
            f"{name} returns {len(values)} {noun}, "
            f"but must return {len(results)}: one for each of the states {', '.join(results)}."
        )
    for key, value in zip(results, values):
        numeric = isinstance(value, int | float) or hasattr(value, "dtype")
        if not numeric or jnp.ndim(value) or jnp.iscomplexobj(value):
            raise JaxepiError(f"{name} must return one real number for '{key}'.")
    return values
