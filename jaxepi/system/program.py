"""A system once it has been traced: what it is made of, and a fingerprint of what it computes."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import lru_cache

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import ClosedJaxpr

from jaxepi.core.caching import Once
from jaxepi.core.definition import TEXT_LANGUAGES, Definition, Flow, Function
from jaxepi.system.lowering import System, lower
from jaxepi.system.precision import float64_on_cpu
from jaxepi.system.rules import Rules, trace_rules
from jaxepi.tracing.digest import digest, primitives, primitives_after

PROBES = 256  # points at which a program is usually sampled

_CORNERS = frozenset(
    "abs ceil clamp cond eq floor ge gt le lt max min ne reduce_max reduce_min rem round sign sort".split()
)
LOOKUPS = frozenset({"dynamic_slice", "gather"})
_PULSED = 16  # one probe in so many
_OWN_SLOPES = "custom_jvp_call"
_POWERS = frozenset({"pow", "sqrt", "cbrt"})
_MOST_KEPT = 64  # models whose traces stay in memory


@dataclass(frozen=True)
class Program:
    """Equal to another if it computes the same, so that compiled kernels are shared."""

    fingerprint: str
    operations: frozenset[str]  # the primitives that the map, or the rates, were written with
    wraps: bool  # the step takes a remainder
    system: System = field(compare=False)
    rules: Rules = field(compare=False)  # in float64

    def __reduce__(self) -> tuple[object, ...]:
        return trace, (self.system,)

    def rules_in(self, dtype: str) -> Rules:
        return self.rules if dtype == "float64" else self._in_single

    @Once
    def _in_single(self) -> Rules:
        return trace_rules(self.system, "float32", self.own_slopes)

    @property
    def own_slopes(self) -> bool:
        """Whether it has derivatives of the user's. The fingerprint covers only the first, so nothing goes to disk."""
        return _OWN_SLOPES in self.operations

    @property
    def piecewise(self) -> bool:
        """Whether it may have corners or jumps."""
        return self.wraps or bool(self.operations & _CORNERS)

    @property
    def powers(self) -> bool:
        """Whether it takes a power that need not be whole."""
        return bool(self.operations & _POWERS)

    @property
    def waves(self) -> bool:
        return bool(self.operations & {"sin", "cos"})

    @property
    def reads_beside_zero(self) -> bool:
        """Whether slopes are taken a hair above zero infection. That suits a corner or 0/0, but not I^p."""
        return self.piecewise or not self.powers

    @property
    def clamped(self) -> bool:
        """Whether it may have a corner where a compartment is zero, as max(0, I) has."""
        return self.piecewise and bool(self.system.infected)

    @Once
    def phases(self) -> np.ndarray:
        """The step of the season at each probe. Some have the last, after which a pulse comes."""
        steps = self.system.substeps
        spread = np.random.default_rng(0).permutation(np.arange(PROBES) * max(steps // PROBES, 1) % steps)
        return np.where(np.arange(PROBES) % _PULSED, spread, steps - 1).astype(float)

    def _timed(self, values: np.ndarray) -> np.ndarray:
        return np.vstack([values, np.resize(self.phases, values.shape[1])]) if self.system.season else values

    def sample(self, x: np.ndarray, values: np.ndarray) -> np.ndarray:
        """The next states of some points, lanes last. Of a season it takes one step, which shows its structure."""
        return self.rules.substep.sample(x, self._timed(values))

    def change(self, x: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Their rates if there are any, else f(x) - x."""
        if not self.system.written_rates:
            return self.sample(x, values) - x
        rates = self.rules.rates.sample(x, self._timed(values))
        return rates + (self.rules.pulse.sample(x, self._timed(values)) - x) if self.rules.pulse else rates


def program_of(definition: Definition) -> Program:
    """Python is traced afresh on every call, since a helper function may have been edited. Text cannot change."""
    return _of_text(definition) if definition.about.language in TEXT_LANGUAGES else trace(lower(definition))


@lru_cache(maxsize=_MOST_KEPT)
def _of_text(definition: Definition) -> Program:
    return trace(lower(definition))


def trace(system: System) -> Program:
    functions = system.written_rates or system.written_step, system.written_pulse, system.written_incidence
    step, pulse, incidence = (as_written(system, function) if function else None for function in functions)
    operations = (
        _operations(system, step) | _operations(system, pulse) | (_operations(system, incidence) & {_OWN_SLOPES})
    )
    definition = system.definition
    season = (system.substeps, system.season.length) if system.season else None
    written = _Written(digest(step, pulse, incidence, season), system.params, system.infected, definition.flow, system)
    rules = trace_rules(system, "float64", True) if _OWN_SLOPES in operations else _mended_rules(written)
    digests = [rule.digest if rule else None for rule in (rules.step, rules.balance, rules.incidence)]
    own = len(definition.states), definition.why_no_r0
    return Program(
        fingerprint=digest(digests, len(system.states), own, system.infected, system.written_rates is not None),
        operations=operations,
        wraps="rem" in _operations(system, rules.substep.jaxpr),
        system=system,
        rules=rules,
    )


def _operations(system: System, traced: ClosedJaxpr | None) -> frozenset[str]:
    """What is done to the time alone makes no corner and no clock, so of that only a lookup counts."""
    if traced is None:
        return frozenset()
    if not system.season:
        return primitives(traced)
    return primitives_after(traced, traced.jaxpr.invars[:-1]) | (primitives(traced) & LOOKUPS)


@dataclass(frozen=True)
class _Written:
    """All that a system's rules follow from."""

    digest: str
    params: tuple[str, ...]
    infected: tuple[int, ...]
    flow: Flow | None
    system: System = field(compare=False)


@lru_cache(maxsize=_MOST_KEPT)
def _mended_rules(written: _Written) -> Rules:
    return trace_rules(written.system, "float64", own_slopes=False)


def as_written(system: System, function: Function) -> ClosedJaxpr:
    """The jaxpr of a function before its rounding is mended. Its inputs are the blocks and then the parameters."""
    shapes = system.shapes

    def flat(*inputs: jax.Array) -> list[jax.Array]:
        params = dict(zip(system.inputs, inputs[len(shapes) :]))
        return [jnp.asarray(y, float) for y in function(inputs[: len(shapes)], params)]

    with float64_on_cpu():
        return jax.make_jaxpr(flat)(*map(np.zeros, shapes), *np.zeros(len(system.inputs)))
