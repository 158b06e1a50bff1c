"""A cached property for objects that threads work on side by side."""

from __future__ import annotations

from collections.abc import Callable
from typing import Generic, TypeVar

Owner = TypeVar("Owner")
T = TypeVar("T")


class Once(Generic[Owner, T]):
    """Before Python 3.12, `functools.cached_property` has one lock for all instances, so threads would take turns."""

    def __init__(self, compute: Callable[[Owner], T]) -> None:
        self.compute = compute
        self.__doc__ = compute.__doc__

    def __get__(self, instance: Owner, owner: type | None = None) -> T:
        value = self.compute(instance)
        vars(instance)[self.compute.__name__] = value
        return value
