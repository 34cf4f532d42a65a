"""From a planned system to a pack, which is all that a worker needs of it."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..build.products import BlockProduct, Builder, FmuProduct, Product, TableProduct
from ..cache import digest
from ..fmi.archive.unpacked import open_archive
from ..planning.plan import Plan
from ..runs.bundle import Bundle, as_toml
from ..system.spec import Source
from .messages import SystemBundle


class Packer(Builder):
    """Builds each source once, and knows the file behind each stored name."""

    def __init__(self, offline: bool, earlier: Mapping[str, Path], first_release: bool = False) -> None:
        """`earlier` has the FMUs that a batch has kept, by their origins.

        The packs of the first release named no default algorithm, and a batch that it began goes on with such packs.
        """
        super().__init__(offline)
        self.first_release = first_release
        self.files: dict[str, Path] = {}
        self.builds: dict[str, str] = {}
        self.roots: dict[str, Sequence[Path]] = {}
        """The folders that the modules of each of the user's Blocks come from, by the name of its FMU."""
        self._earlier = earlier
        self._names: dict[Path, str] = {}
        self._kept: dict[Product, Product] = {}

    def product(self, source: Source) -> Product:
        """An emptied cache or an upgrade yields other FMUs from the same sources. The batch goes on with its own."""
        product = super().product(source)
        if isinstance(product, TableProduct) or product.origin is None:
            return product
        if product not in self._kept:
            path = self._earlier.get(product.origin, product.archive.path)
            self.builds[product.origin] = self._names[product.archive.path] = self._name(path)
            is_block = isinstance(product, BlockProduct)
            self._kept[product] = product if is_block else replace(product, archive=open_archive(path))
        return self._kept[product]

    def _name(self, path: Path) -> str:
        if path not in self._names:
            self._names[path] = digest(path) + "".join(c for c in path.suffix.lower() if c.isalnum() or c == ".")
            self.files[self._names[path]] = path
        return self._names[path]

    def pack(self, plan: Plan) -> SystemBundle:
        bundle = Bundle(plan, 0)
        names = {name: self._name(path) for name, path in bundle.files.items()}
        _rename(bundle.data, names)
        if self.first_release and "algorithm" not in plan.system.resolved.child("experiment").table:
            del bundle.data["experiment"]["algorithm"]
        # The runs of a batch fill the cores already.
        bundle.data["experiment"].setdefault("threads", 1)
        files = set(names.values())
        blocks = {}
        for part in plan.parts.values():
            source = part.component.source
            if isinstance(part.built, BlockProduct):
                if isinstance(source.target, type):
                    source = replace(source, target=part.built.code.portable())
                if source.model is not None and isinstance(model := self.product(source.model), FmuProduct):
                    files.add(name := self._name(model.archive.path))
                    options: dict[str, Any] = {"solver": model.solver}
                    if model.description.shortest_pulse:
                        options["shortest_pulse"] = model.description.shortest_pulse
                    shipped = Source("fmu", Path(name), Path(), source.place, options=options)
                    source = replace(source, model=replace(shipped, tolerance=source.model.tolerance))
                fmu = self._name(part.built.archive.path)
                blocks[fmu] = source
                if not part.built.code.recipe.shipped:
                    self.roots[fmu] = part.built.code.recipe.roots
        text = as_toml(bundle.data)
        return SystemBundle(hashlib.sha256(text.encode()).hexdigest()[:32], text, tuple(sorted(files)), blocks)


def _rename(system: dict[str, Any], names: Mapping[str, str]) -> None:
    for component in system["components"].values():
        if "system" in component:
            _rename(component["system"], names)
        for table in (component, component.get("replaces", {})):
            table.update({kind: names[table[kind]] for kind in ("fmu", "table") if kind in table})
