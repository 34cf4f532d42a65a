"""Periapse's Python API. Each name is imported when it is first used, so that the command starts quickly."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .campaign import batch
    from .errors import InputError, Interrupted, PeriapseError, Problem, SimulationError
    from .linear import StateSpace, linearize
    from .results.result import Result
    from .runs.api import check, load, read, run
    from .runs.converge import converge
    from .runs.replay import replay
    from .runs.simulation import Simulation
    from .system.spec import System

_HOMES = {
    "campaign": ("batch",),
    "errors": ("InputError", "Interrupted", "PeriapseError", "Problem", "SimulationError"),
    "linear": ("StateSpace", "linearize"),
    "results.result": ("Result",),
    "runs.api": ("check", "load", "read", "run"),
    "runs.replay": ("replay",),
    "runs.converge": ("converge",),
    "runs.simulation": ("Simulation",),
    "system.spec": ("System",),
}

__all__ = [
    "InputError",
    "Interrupted",
    "PeriapseError",
    "Problem",
    "Result",
    "Simulation",
    "SimulationError",
    "StateSpace",
    "System",
    "batch",
    "check",
    "converge",
    "linearize",
    "load",
    "read",
    "replay",
    "run",
]


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
