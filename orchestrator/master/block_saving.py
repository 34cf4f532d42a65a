"""Whether the Blocks of a run can be saved. Only one that has been set up shows what it holds."""

from __future__ import annotations

from ...fmus.runtime.block.base import BlockError
from ...fmus.runtime.fmi.library import FmuError
from ..errors import Problems
from .execution import Execution


def require_saveable_blocks(execution: Execution) -> None:
    """Refuse a Block that cannot be saved. This comes before the first step, so that no work is lost."""
    problems = Problems()
    refused = set()
    for component, instance in execution.state.instances.items():
        if component.description.block and component.product not in refused:
            try:
                instance.serialize()
            except (BlockError, FmuError) as error:
                refused.add(component.product)
                problems.add(
                    f"{component.name} cannot be kept in a checkpoint: {str(error).rstrip('.')}.", component.spec.place
                )
    problems.raise_errors()
