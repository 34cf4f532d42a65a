"""The `periapse` command: argument parsing and printing, and no logic."""

from .application import main

__all__ = ["main"]
