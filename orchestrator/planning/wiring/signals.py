"""The old home of these names, until their users have switched."""

from .components import ScalarSignal
from .selection import Selection, described, indexed, split_index

__all__ = ["ScalarSignal", "Selection", "described", "indexed", "split_index"]
