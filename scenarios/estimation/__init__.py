"""States and parameters of any FMU from recorded measurements, and the report's diagnostics of estimators."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .estimation import estimate

__all__ = ["estimate"]


def __getattr__(name: str) -> Any:
    """`periapse --help` and every report load this package, and need none of the estimation."""
    if name != "estimate":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from .estimation import estimate

    return estimate
