"""An FMU that is exported without a run still has to carry what its Block reads."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import closing, suppress
from typing import TYPE_CHECKING

from .product import BlockProduct

if TYPE_CHECKING:
    from ...planning.wiring.values import Assignment


def rehearse(product: BlockProduct, changes: Iterable[Assignment]) -> None:
    """Its `setup` and its first sample. With nothing connected they may fail, which is no fault of the export."""
    if product.code.recipe.shipped:
        return
    with suppress(Exception, SystemExit), closing(product.driver()) as driver:
        for change in changes:
            driver.set(change.variable.name, change.values, change.elements)
        driver.exit_initialization()
