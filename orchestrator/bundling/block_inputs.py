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
    """It keeps the FMUs of a bundle's Blocks up to date with what those Blocks have read. Ours read nothing unasked."""

    def __init__(self, bundle: Bundle) -> None:
        self._bundle = bundle
        self._working_folder = str(Path.cwd())
        self._first_users: dict[BlockProduct, str] = {}
        """Each Block of a user's, and the name of the first component that has it."""
        for component in bundle.components.values():
            if isinstance(component.built, BlockProduct) and not component.built.code.recipe.shipped:
                self._first_users.setdefault(component.built, component.name)
        self._packed: dict[BlockProduct, list[BlockInputFile]] = {}
        self._reads_seen: dict[BlockProduct, int] = {}

    def update(self, folder: Path) -> None:
        """Pack them into the FMUs that the bundle has written to this folder."""
        for product in self._first_users:
            fmu = folder / self._bundle.name_of(product)
            self._pack(product, fmu, fmu)

    def replace_files(self) -> None:
        """Give the bundle copies of its FMUs that hold them. The copies last as long as the plan."""
        for product in self._first_users:
            name = self._bundle.name_of(product)
            copy = product.reads.scratch() / "with-inputs.fmu"
            if self._pack(product, self._bundle.files[name], copy):
                self._bundle.files[name] = copy

    def warnings(self) -> list[str]:
        """Of the files that could not be packed."""
        warnings = []
        for product, inputs in self._packed.items():
            warnings += warnings_of(self._first_users[product], inputs)
        return warnings

    def _pack(self, product: BlockProduct, fmu: Path, target: Path) -> bool:
        """Returns whether it has written the target, which it does only if the Block has read something new."""
        count = len(product.reads.so_far())
        if count == self._reads_seen.get(product):
            return False
        self._reads_seen[product] = count
        inputs = inputs_of(product)
        self._packed[product] = inputs
        if inputs:
            write_with_inputs(fmu, target, inputs, product.code.recipe.roots, self._working_folder)
        return bool(inputs)


def pack_rehearsed(plan: Plan, bundle: Bundle) -> list[str]:
    """For an export, which has no run to show what is read, set each Block up once. Returns the warnings."""
    for component in plan.components.values():
        if isinstance(component.built, BlockProduct):
            rehearse(component.built, [start for start in plan.starts if start.component is component])
    inputs = BlockInputs(bundle)
    inputs.replace_files()
    return inputs.warnings()
