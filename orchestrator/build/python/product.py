"""A Block that has been found and described: it makes instances, and is exported when that is asked for."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from ....fmus.runtime.block.base import is_compiled
from ....fmus.runtime.block.driver import Driver, explain
from ....fmus.runtime.fmi.description import ModelDescription
from ....fmus.runtime.scope.private_driver import PrivateCopy, driver_of
from ...errors import InputError
from ...fmi.archive.unpacked import UnpackedFmu, open_archive
from .classes import BlockCode
from .read_log import ReadLog


@dataclass(frozen=True, eq=False)
class BlockProduct:
    """A Block that runs in Python: its code, its options and its description."""

    code: BlockCode
    options: Mapping[str, Any]
    files: Mapping[str, Path]
    description: ModelDescription
    reads: ReadLog
    """What its instances have read so far."""
    notes: tuple[str, ...] = ()
    versions: Mapping[str, str] = field(default_factory=dict)
    libraries: Mapping[str, Path] = field(default_factory=dict)
    """Compiled from its crates. It finds them among its files."""
    unused: list[Driver] = field(default_factory=list)
    """The instance that described it. The first component takes that, so a slow import is made only once."""
    is_compiled: bool = False
    """Whether its class asks to run as C."""

    def driver(self) -> Driver:
        """A new instance, to be called directly."""
        if self.unused:
            return self.unused.pop()
        return driver_of(self.code.recipe, self.options, {**self.files, **self.libraries})

    @cached_property
    def archive(self) -> UnpackedFmu:
        """Its code, without the files that it reads. Exported when it is first asked for."""
        from .exporting.export import export_block

        packed = {**self.files, **self.libraries}
        return open_archive(export_block(self.code, self.options, packed, self.libraries, self.description))

    def local_folder(self) -> Path:
        """Its unpacked FMU, made to find the user's files where a direct call would."""
        recipe = self.code.recipe
        return self.archive.folder if recipe.shipped else self.reads.local_folder(self.archive.folder, recipe.roots)

    @cached_property
    def origin(self) -> str:
        """A hash of what the user supplied."""
        from .exporting.export import origin_of

        return origin_of(self.code, self.options, self.files)

    def __getstate__(self) -> dict[str, Any]:
        """For another process, which then has executed nothing of the user's."""
        return vars(self) | {"code": self.code.portable(), "reads": None, "unused": []}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, reads=ReadLog())
        self.code.recipe.access = self.reads.recorder


def described(
    code: BlockCode,
    first: PrivateCopy,
    reads: ReadLog,
    options: Mapping[str, Any],
    packed: tuple[Path, ...],
    offline: bool,
) -> BlockProduct:
    """Make one instance to learn the Block's ports, and compile its crates. `packed` is its `build.files`."""
    for path in packed:
        if not path.exists():
            raise InputError(f"build.files names {path}, which does not exist.")
    files = {path.name: path for path in packed}
    try:
        driver = driver_of(code.recipe, options, files, first)
        description = driver.describe()
        crates = driver.block.crates()
    except Exception as error:
        raise InputError(explain(error).rstrip(".") + ".") from None
    product = BlockProduct(code, options, files, description, reads, is_compiled=is_compiled(driver.cls))
    if not crates:
        return product if code.recipe.shipped else replace(product, unused=[driver])
    from ..rust import build_crate

    return replace(product, libraries={name: build_crate(crate, offline) for name, crate in crates.items()})
