"""Whether the Blocks of a run can be saved. Only one that has been set up shows what it holds."""

from __future__ import annotations

from ...fmus.runtime.block.base import BlockError
from ...fmus.runtime.fmi.library import FmuError
from ..errors import Problems
from .execution import Execution


def require_saveable_blocks(execution: Execution) -> None:
    """After initialization and before the first step, so that no work is lost at the first checkpoint."""
    problems = Problems()
    refused = set()
    for part, instance in execution.machine.instances.items():
        if part.description.block and part.product not in refused:
            try:
                instance.serialize()
            except (BlockError, FmuError) as error:
                refused.add(part.product)
                problems.add(
                    f"{part.name} cannot be kept in a checkpoint: {str(error).rstrip('.')}.", part.component.place
                )
    problems.raise_errors()
