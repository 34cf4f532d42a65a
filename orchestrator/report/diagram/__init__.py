"""A system's components and connections, as SVG."""

from .drawing import diagram

__all__ = ["diagram"]
