"""Compile a function of a handful of numbers, for which compiling takes longer than running ever will."""

from __future__ import annotations

from collections.abc import Callable

import jax
from jax.stages import Compiled
from jax.typing import ArrayLike

from jaxepi.system.precision import float64_on_cpu
from jaxepi.system.program import UNOPTIMISED


def compile_small(function: Callable[..., object], *examples: ArrayLike) -> Compiled:
    with float64_on_cpu():
        lowered = jax.jit(function).lower(*examples)
        try:
            return lowered.compile(UNOPTIMISED | {"xla_cpu_use_fusion_emitters": False})
        except jax.errors.JaxRuntimeError:
            # Later releases of XLA have dropped the second option.
            return lowered.compile(UNOPTIMISED)
