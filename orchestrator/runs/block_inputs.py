"""The files that a run's Blocks have read, which go into their FMUs as the run finds them out."""

from __future__ import annotations

from pathlib import Path

from ..build.products import BlockProduct
from ..build.python.inputs import BlockInputFile, inputs_of, warnings_of
from ..build.python.packing import write_with_inputs
from ..build.python.rehearsal import rehearse
from ..planning.plan import Plan
from .bundle import Bundle


class BlockInputs:
    def __init__(self, bundle: Bundle) -> None:
        self._bundle = bundle
        self._cwd = str(Path.cwd())
        self._names: dict[BlockProduct, str] = {}
        self._components: dict[BlockProduct, str] = {}
        for part in bundle.parts.values():
            if isinstance(part.built, BlockProduct) and not part.built.code.recipe.shipped:
                self._names[part.built] = bundle.name_of(part.built)
                self._components.setdefault(part.built, part.name)
        self._packed: dict[BlockProduct, list[BlockInputFile]] = {}
        self._counts: dict[BlockProduct, int] = {}

    def _pack(self, product: BlockProduct, fmu: Path, target: Path) -> bool:
        """Whether it had anything new."""
        count = len(product.reads.so_far())
        if count == self._counts.get(product):
            return False
        self._counts[product] = count
        inputs = self._packed[product] = inputs_of(product)
        if inputs:
            write_with_inputs(fmu, target, inputs, product.code.recipe.roots, self._cwd)
        return bool(inputs)

    def update(self, folder: Path) -> None:
        """In the FMUs that the bundle has written there."""
        for product, name in self._names.items():
            self._pack(product, folder / name, folder / name)

    def replace_files(self) -> None:
        """Gives the bundle FMUs that hold them. Those last as long as the plan."""
        for product, name in self._names.items():
            target = product.reads.scratch() / "with-inputs.fmu"
            if self._pack(product, self._bundle.files[name], target):
                self._bundle.files[name] = target

    def warnings(self) -> list[str]:
        return [
            text for product, found in self._packed.items() for text in warnings_of(self._components[product], found)
        ]


def pack_rehearsed(plan: Plan, bundle: Bundle) -> list[str]:
    """For an export, which has no run to show what is read. Returns the warnings."""
    for part in plan.parts.values():
        if isinstance(part.built, BlockProduct):
            rehearse(part.built, [change for change in plan.starts if change.part is part])
    inputs = BlockInputs(bundle)
    inputs.replace_files()
    return inputs.warnings()
