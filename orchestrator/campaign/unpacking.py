"""From a pack back to a plan on a worker, without running a user's code in the supervisor.

A plan needs each Block's description, which takes importing the Block. So a Block's first run plans its own system,
and reports what it found. From then on the supervisor plans with a blank in the class's place, and each run imports
the class into its own process.
"""

from __future__ import annotations

import tomllib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from ...fmus.runtime.block import Block
from ..build.products import BlockProduct, Builder, Product
from ..build.python.classes import BlockClass, find_class
from ..build.python.imports import closure
from ..errors import InputError, Place, Problems
from ..master.plan import Plan, make_plan
from ..system.document import from_data
from ..system.expand import expanded
from ..system.parse import parse
from ..system.spec import Recipe, Source
from .jobs import Pack


class KnownBlock(NamedTuple):
    """A Block that this worker has the very code of."""

    product: BlockProduct
    """Without its class."""
    module: str
    """The name that the class's module was imported under, which for a user's file holds a hash of the code."""


KnownBlocks = dict[str, KnownBlock | None]
"""By the name of each Block's FMU. None says that it has to run through that FMU."""


def _known_block(product: BlockProduct) -> KnownBlock:
    blank = replace(product.block, cls=Block)
    return KnownBlock(replace(product, block=blank), product.block.cls.__module__)


def _parse_ahead(block: BlockClass) -> None:
    """Finding a class parses its files for their imports, and remembers that. Nothing in them is executed."""
    if block.module is not None and block.folder is not None:
        with suppress(InputError, OSError):
            closure([block.module], block.folder, block.module)


class Unpacker(Builder):
    """Needs no compiler, since all that a pack names is an FMU or a table."""

    def __init__(self, store: Path) -> None:
        super().__init__(offline=True)
        self.store = store
        self.found: KnownBlocks = {}
        """What this process has found out by importing, for the supervisor to learn."""
        self._known: KnownBlocks = {}
        self._sources: dict[str, Source] = {}
        self._direct: dict[str, BlockProduct | None] = {}

    def learn(self, blocks: KnownBlocks) -> None:
        for name, known in blocks.items():
            if name not in self._known:
                self._known[name] = known
                self._direct[name] = known.product if known else None
                if known:
                    _parse_ahead(known.product.block)

    def knows(self, pack: Pack) -> bool:
        """Whether it can plan this without importing a Block."""
        return all(name in self._known for name in pack.blocks)

    def import_blocks(self, pack: Pack) -> bool:
        """Fills the blanks, in a run's own process. Returns False if a Block's code is not what it was."""
        for name, source in pack.blocks.items():
            if (known := self._known.get(name)) is None:
                continue
            try:
                block = find_class(source.target, source.folder)
                if block.cls.__module__ != known.module:
                    return False
                # The plan refers to this product, which is frozen for every other purpose.
                object.__setattr__(known.product, "block", block)
                # Planning makes one instance, to describe it. The class must have been through the same in every run.
                known.product.driver()
            except Exception:  # whatever is wrong with the files now, the FMU has the code
                return False
        return True

    def product(self, source: Source) -> Product:
        name = source.target.name if source.kind == "fmu" else ""
        if name in self._sources and name not in self._direct:
            product = self._direct[name] = self._same_block(name, self._sources[name])
            self.found[name] = product and _known_block(product)
        return self._direct.get(name) or super().product(source)

    def _same_block(self, name: str, source: Source) -> BlockProduct | None:
        """The Block itself, which is quicker than its FMU, if what is installed here exports to that very FMU."""
        if source.model is not None:
            source = replace(source, model=replace(source.model, target=self.store / source.model.target))
        with suppress(Exception):  # whatever this worker lacks, the FMU has it
            product = super().product(source)
            if isinstance(product, BlockProduct) and name.startswith(product.archive.key):
                return product
        return None

    def plan(self, pack: Pack, values: Mapping[str, Any] | None = None) -> Plan:
        """`values` are set as `--set` sets them."""
        self._sources |= pack.blocks
        place = Place("the batch's system")
        problems = Problems()
        changes = tuple((name, from_data(value, place, self.store)) for name, value in (values or {}).items())
        recipe = Recipe(from_data(tomllib.loads(pack.text), place, self.store), changes=changes)
        return make_plan(parse(expanded(recipe, problems), recipe, problems), problems, self)
