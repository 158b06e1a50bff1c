"""Which back end runs a model's kernels."""

from __future__ import annotations

import importlib.util
import platform
import sys
import threading
from typing import NamedTuple

from jaxepi.backends.protocol import Backend
from jaxepi.backends.xla import Xla
from jaxepi.core.errors import JaxepiError, choose
from jaxepi.system.prepared import Prepared

BACKENDS = ("native", "xla")


class Choice(NamedTuple):
    backend: Backend
    reason: str = ""  # why it is XLA, if that was not asked for


_lock = threading.Lock()
_refusals: dict[str, str] = {}  # by fingerprint; empty for a program that translates


def choose_backend(prepared: Prepared, on_cpu: bool, wanted: str | None = None) -> Choice:
    """The native one where it can run, unless another is `wanted`."""
    if wanted is not None and choose(wanted, BACKENDS, "back end") == "xla":
        return Choice(Xla())
    why = _refusal(prepared) if on_cpu else "it does not run on a GPU"
    if not why:
        from jaxepi.backends.native.backend import Native

        return Choice(Native())
    if wanted:
        raise JaxepiError(f"The native back end cannot run this: {why}. Leave out --backend, and XLA is used.")
    return Choice(Xla(), f"The native back end cannot run this: {why}.")


def _refusal(prepared: Prepared) -> str:
    fingerprint = prepared.program.fingerprint
    with _lock:
        if fingerprint not in _refusals:
            _refusals[fingerprint] = _machine_refusal() or _model_refusal(prepared)
        return _refusals[fingerprint]


def _machine_refusal() -> str:
    if (sys.platform, platform.machine()) != ("linux", "x86_64"):
        return "it needs Linux on x86-64"
    return "" if importlib.util.find_spec("llvmlite") else "it needs llvmlite"


def _model_refusal(prepared: Prepared) -> str:
    from jaxepi.backends.native.backend import refusal

    return refusal(prepared)
