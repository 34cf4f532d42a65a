"""An FMU that is exported without a run still has to carry what its Block reads."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import closing, suppress

from .exporting.presets import PresetValue
from .product import BlockProduct


def rehearse(product: BlockProduct, changes: Iterable[PresetValue]) -> None:
    """Run the Block's `setup` and its first sample, so that its reads are logged.

    With nothing connected they may fail, which is no fault of the export.
    """
    if product.code.recipe.shipped:
        return
    with suppress(Exception, SystemExit), closing(product.driver()) as driver:
        for change in changes:
            driver.set(change.variable.name, change.values, change.elements)
        driver.exit_initialization()
