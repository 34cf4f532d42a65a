"""Every way to set a few on/off valves."""

from __future__ import annotations

from functools import cache

import numpy as np

from ....filters.model import Array
from ...runtime.block.base import BlockError

MOST_VALVES = 16
"""Each further valve doubles the work of trying every state."""


@cache
def valve_states(count: int) -> Array:
    """A row of zeros and ones for each state. In the first, all are closed."""
    if not 1 <= count <= MOST_VALVES:
        raise BlockError(f"build.count is {count}. It tries every state of the valves, so give 1 to {MOST_VALVES}")
    # The state in row k is the binary digits of k.
    numbers = np.arange(2**count)[:, None]
    states = ((numbers >> np.arange(count)) & 1).astype(float)
    states.flags.writeable = False
    return states
