"""The surroundings of a spacecraft."""

from typing import Any

from ..runtime.roles import block_in

__all__ = []


def __getattr__(name: str) -> Any:
    return block_in(__name__, name)


def __dir__() -> list[str]:
    return __all__
