"""Stability, bifurcation and chaos analysis of discrete-time epidemic models.

The names in `__all__` are the public interface. Every submodule but `kernels` and `models` is private.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

from jaxepi.core.errors import JaxepiError
from jaxepi.core.version import __version__

if TYPE_CHECKING:
    from jaxepi import kernels, models
    from jaxepi.analysis.analyze import analyze
    from jaxepi.analysis.atlas import atlas
    from jaxepi.analysis.atlases import Atlas, open_atlas
    from jaxepi.analysis.basins import basins
    from jaxepi.analysis.control import control
    from jaxepi.analysis.curves import curves
    from jaxepi.analysis.cycles import cycles
    from jaxepi.analysis.orbit import orbit
    from jaxepi.analysis.scan import scan
    from jaxepi.core.model import Model
    from jaxepi.formats.decorator import model
    from jaxepi.models.loading import load_model
    from jaxepi.web.explorer.launch import explore
    from jaxepi.web.report.page import report

__all__ = [
    "Atlas",
    "JaxepiError",
    "Model",
    "__version__",
    "analyze",
    "atlas",
    "basins",
    "control",
    "curves",
    "cycles",
    "explore",
    "kernels",
    "load_model",
    "model",
    "models",
    "open_atlas",
    "orbit",
    "report",
    "scan",
]

# Loaded on first use, so that `jaxepi --help` and `open_atlas` do not wait for JAX.
_HOMES = {
    "Atlas": "analysis.atlases",
    "Model": "core.model",
    "atlas": "analysis.atlas",
    "analyze": "analysis.analyze",
    "scan": "analysis.scan",
    "curves": "analysis.curves",
    "cycles": "analysis.cycles",
    "basins": "analysis.basins",
    "control": "analysis.control",
    "load_model": "models.loading",
    "model": "formats.decorator",
    "open_atlas": "analysis.atlases",
    "orbit": "analysis.orbit",
    "explore": "web.explorer.launch",
    "report": "web.report.page",
}


def __getattr__(name: str) -> object:
    if name in _HOMES:
        return getattr(_import_module(f"jaxepi.{_HOMES[name]}"), name)
    if name in __all__:
        return _import_module(f"jaxepi.{name}")
    raise AttributeError(f"module 'jaxepi' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
