"""From a pack back to a plan on a worker, without running a user's code in the supervisor.

A plan needs each Block's description, which takes importing the Block. So a Block's first run plans its own system,
and reports what it found. That holds the Block's code as text, so from then on the supervisor plans, and each run
imports the class into its own process.
"""

from __future__ import annotations

import tomllib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...fmus.runtime.scope.user_modules import compiled
from ..build.products import BlockProduct, Builder, Product
from ..config.document import from_data
from ..errors import Place, Problems
from ..loading.expand import expanded
from ..planning.plan import Plan, make_plan
from ..system.parse import parse
from ..system.spec import Recipe, Source
from .messages import SystemBundle

KnownBlocks = dict[str, BlockProduct | None]
"""By the name of each Block's FMU. None says that it has to run through that FMU."""


def _compile_ahead(product: BlockProduct) -> None:
    """So that no run has to. Nothing is executed."""
    for module in product.code.needed.own.values():
        with suppress(SyntaxError, ValueError):
            compiled(module.path, module.source or b"")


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
                self._known[name] = self._direct[name] = known
                if known:
                    _compile_ahead(known)

    def knows(self, pack: SystemBundle) -> bool:
        """Whether it can plan this without importing a Block."""
        return all(name in self._known for name in pack.blocks)

    def blocks_of(self, pack: SystemBundle) -> dict[str, BlockProduct]:
        """Those that this worker has the code of, by the names of their FMUs."""
        return {name: product for name in pack.blocks if (product := self._direct.get(name))}

    def product(self, source: Source) -> Product:
        name = source.target.name if source.kind == "fmu" else ""
        if name in self._sources and name not in self._direct:
            self.found[name] = self._direct[name] = self._same_block(name, self._sources[name])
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

    def plan(self, pack: SystemBundle, values: Mapping[str, Any] | None = None) -> Plan:
        """`values` are set as `--set` sets them."""
        self._sources |= pack.blocks
        place = Place("the batch's system")
        problems = Problems()
        changes = tuple((name, from_data(value, place, self.store)) for name, value in (values or {}).items())
        document = tomllib.loads(pack.text)
        document["experiment"].setdefault("algorithm", "jacobi")  # the first release's default, which it did not store
        recipe = Recipe(from_data(document, place, self.store), changes=changes)
        return make_plan(parse(expanded(recipe, problems), recipe, problems), problems, self)
