"""What the user wrote, apart from the present values of single numbers."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from jax import Array
from jax.typing import ArrayLike

from jaxepi.core.tables import Index, Table

TIME = "t"
TEXT_LANGUAGES = ("toml", "xppaut")  # of models that hold no code of the user's
MOST_SINGLE = 64  # states that are studied one by one, and whose exponents are all given
_MOST_GROUPED = 12  # likewise studied, if they come in groups or hold past values
LEADING = 4  # exponents that are given of more; also the least that are measured

# A number for each written state, or an array for a group.
Blocks = tuple[Array, ...]
# As the user writes one, it finds the tables, the time and past values among the parameters.
Function = Callable[[Blocks, Mapping[str, Array]], Sequence[ArrayLike]]


@dataclass(frozen=True)
class About:
    """What a model says of itself. None of it changes a result."""

    name: str
    title: str = ""
    citation: str = ""
    meanings: Mapping[str, str] = field(default_factory=dict)
    language: str = "python"
    source: str = ""
    files: Mapping[str, str] = field(default_factory=dict)  # the text of each table that `source` names
    unit: str = "step"  # of time


@dataclass(frozen=True)
class Flow:
    """How a differential equation becomes a map."""

    scheme: str
    step: str  # the parameter that is the step size; empty in a season, which sets it
    wrap: Callable[[Function], Function] | None = None  # what is done to the scheme's step, as by XPPAUT's fold


@dataclass(frozen=True)
class Season:
    """How the equations depend on time."""

    steps: int | None  # until they repeat; None if they never do
    length: float | str = 0.0  # in the time of a differential equation; or the parameter that is
    pulse: Function | None = None  # the states after a jump at its end
    wraps_tables: bool = True  # in Python an index past the end does not wrap, so t cannot be tried beyond one season


class Past(NamedTuple):
    """An earlier value of a state or a group."""

    name: str  # by which the equations know it
    state: str
    lag: int | str  # steps, or the parameter that counts them


@dataclass(frozen=True, eq=False)
class Definition:
    """It is hashed by identity, and shared by all copies made by `set`, unless they change a table or a delay."""

    equations: Function  # the next state; with a `flow`, the rates
    written: Mapping[str, Table | None]  # the states as the equations take them, with the shape and labels of a group
    states: tuple[str, ...]  # each part of a group by itself
    params: tuple[str, ...]  # single numbers, with the `parts` last
    about: About
    infected: tuple[str, ...] = ()  # among the written states
    incidence: Function | None = None
    flow: Flow | None = None
    season: Season | None = None
    pasts: tuple[Past, ...] = ()
    lags: Mapping[str, int] = field(default_factory=dict)  # the parameters that are delays, which shape the system
    tables: Mapping[str, Table] = field(default_factory=dict)
    parts: Mapping[str, tuple[str, Index]] = field(default_factory=dict)  # of tables, that have become parameters
    why_no_r0: str = ""
    usual: Mapping[str, float | Array] = field(
        default_factory=dict
    )  # the values as written, for when a model's are traced

    @property
    def groups(self) -> dict[str, Table]:
        return {name: table for name, table in self.written.items() if table}

    def parts_of(self, *written: str) -> tuple[str, ...]:
        groups = self.groups
        return tuple(part for name in written for part in (groups[name].parts(name) if name in groups else [name]))

    def steps_back(self, past: Past) -> int:
        return self.lags[past.lag] if isinstance(past.lag, str) else past.lag

    @property
    def depths(self) -> dict[str, int]:
        """For each written state that has a past, how many steps of it are kept."""
        deepest = {
            name: max((self.steps_back(past) for past in self.pasts if past.state == name), default=0)
            for name in self.written
        }
        return {name: depth for name, depth in deepest.items() if depth}

    @property
    def size(self) -> int:
        """The number of states, with those that hold past values."""
        return len(self.states) + sum(depth * len(self.parts_of(name)) for name, depth in self.depths.items())

    @property
    def is_large(self) -> bool:
        """Whether its structure is studied group by group, and optional work is cut."""
        return self.size > (_MOST_GROUPED if self.groups or self.depths else MOST_SINGLE)

    def fewer(self, count: int, least: int) -> int:
        """Of starts or cells, each of which costs more in a large model."""
        share = (_MOST_GROUPED / self.size) ** 2 if self.is_large else 1
        return max(round(share * count), min(count, least))

    @property
    def history(self) -> dict[str, str]:
        """The hidden states that hold past values, and for each whose it is."""
        return {
            past_name(part, steps): part
            for name, depth in self.depths.items()
            for steps in range(1, depth + 1)
            for part in self.parts_of(name)
        }


def past_name(state: str, steps: int | str) -> str:
    return f"{state}({TIME}-{steps})" if steps else state
