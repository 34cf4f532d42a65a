"""From a planned system to a bundle, which is all that a worker needs of it."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..build.products import BlockProduct, Builder, FmuProduct, Product, TableProduct
from ..bundling.bundle import Bundle, as_toml
from ..cache import digest
from ..fmi.archive.unpacked import open_archive
from ..planning.plan import Plan
from ..system.spec import Source
from .messages import SystemBundle

_KEY_DIGITS = 32


class SystemBundler(Builder):
    """Builds each source once, and knows the file behind each stored name.

    Parameters
    ----------
    offline, python_blocks
        As for any `Builder`.
    earlier_builds
        The FMUs that the batch has kept, by their origins.
    first_release
        Whether the first release began the batch. Its bundles named no default algorithm, and the batch goes on so.
    """

    def __init__(
        self, *, offline: bool, python_blocks: bool, earlier_builds: Mapping[str, Path], first_release: bool
    ) -> None:
        super().__init__(offline, python_blocks=python_blocks)
        self.first_release = first_release
        self.files: dict[str, Path] = {}
        """Where each file is now, by its name in the store."""
        self.builds: dict[str, str] = {}
        """The stored name of each FMU that was built, by its origin."""
        self.roots: dict[str, Sequence[Path]] = {}
        """The folders that the modules of each of the user's Blocks come from, by the stored name of its FMU."""
        self._earlier_builds = earlier_builds
        self._stored_names: dict[Path, str] = {}
        self._substitutes: dict[Product, Product] = {}

    def product(self, source: Source) -> Product:
        """An emptied cache or an upgrade yields other FMUs from the same sources. The batch goes on with its own."""
        product = super().product(source)
        if isinstance(product, TableProduct) or product.origin is None:
            return product
        if product not in self._substitutes:
            path = self._earlier_builds.get(product.origin, product.archive.path)
            name = self._stored_name(path)
            self.builds[product.origin] = name
            self._stored_names[product.archive.path] = name
            is_block = isinstance(product, BlockProduct)
            self._substitutes[product] = product if is_block else replace(product, archive=open_archive(path))
        return self._substitutes[product]

    def bundle(self, plan: Plan) -> SystemBundle:
        """The bundle of a plan that was made with this builder."""
        resolved = Bundle(plan, 0)
        stored_names = {name: self._stored_name(path) for name, path in resolved.files.items()}
        resolved.rename_files(stored_names)
        experiment = resolved.data["experiment"]
        if self.first_release and "algorithm" not in plan.system.resolved.child("experiment").table:
            del experiment["algorithm"]
        # The runs of a batch fill the cores already.
        experiment.setdefault("threads", 1)

        blocks = self._block_sources(plan)
        models = [source.model for source in blocks.values() if source.model is not None]
        model_files = {str(model.target) for model in models} & self.files.keys()
        text = as_toml(resolved.data)
        return SystemBundle(
            key=hashlib.sha256(text.encode()).hexdigest()[:_KEY_DIGITS],
            text=text,
            files=tuple(sorted({*stored_names.values(), *model_files})),
            blocks=blocks,
            may_have_user_classes=bool(plan.system.class_addresses),
        )

    def _stored_name(self, path: Path) -> str:
        if path not in self._stored_names:
            suffix = "".join(character for character in path.suffix.lower() if character.isalnum() or character == ".")
            name = digest(path) + suffix
            self._stored_names[path] = name
            self.files[name] = path
        return self._stored_names[path]

    def _block_sources(self, plan: Plan) -> dict[str, Source]:
        """Each Block's source in a form that a worker can read, by the stored name of its FMU."""
        sources = {}
        for component in plan.components.values():
            block = component.built
            if not isinstance(block, BlockProduct):
                continue
            source = component.spec.source
            if isinstance(source.target, type):
                source = replace(source, target=block.code.portable())
            if source.model is not None:
                source = replace(source, model=self._stored_model(source.model, source))
            fmu = self._stored_name(block.archive.path)
            sources[fmu] = source
            if not block.code.recipe.shipped:
                self.roots[fmu] = block.code.recipe.roots
        return sources

    def _stored_model(self, model: Source, block: Source) -> Source:
        """The model that a Block holds, as an FMU in the store, so that no worker has to build it."""
        product = self.product(model)
        if not isinstance(product, FmuProduct):
            return model
        options: dict[str, Any] = {"solver": product.solver}
        if product.description.shortest_pulse:
            options["shortest_pulse"] = product.description.shortest_pulse
        name = self._stored_name(product.archive.path)
        return Source("fmu", Path(name), Path(), block.place, options=options, tolerance=model.tolerance)
