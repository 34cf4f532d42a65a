"""Adding the files that a Block has read to its FMU. fmus/runtime/exported/packed_reads.py finds them there."""

from __future__ import annotations

import json
import os
import shutil
import zipfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ....fmus.runtime.exported.packed_reads import INDEX, keys_of
from ....fmus.runtime.scope import reads
from ....fmus.runtime.scope.reads import Read
from ....fmus.runtime.scope.user_modules import Module
from .export import Files, add_to_zip, module_place
from .inputs import BlockInputFile

_NOWHERE = "inputs/absent"
_INDEX_ENTRY = f"resources/{INDEX}"


class _Layout:
    """A file below one of the Block's folders keeps its place there. Any other folder is known only by a number."""

    def __init__(
        self, manifest: Mapping[str, Any], inputs: Sequence[BlockInputFile], roots: Sequence[Path], cwd: str
    ) -> None:
        self.files: Files = {}
        self.index: dict[str, Any] = {"format": 1, "places": {}, "listings": {}, "modules": {}, "roots": []}
        self._manifest = manifest
        self._cwd = cwd
        self._roots = list(roots)
        self._places = dict(zip(self._roots, manifest["roots"], strict=True))
        self._numbered: dict[Path, str] = {}
        usable = [found for found in inputs if not found.withheld]
        self._listed = {Path(found.read.path) for found in usable if found.read.kind == reads.LISTING}
        self._written = {found.read.path for found in usable if found.read.kind == reads.WRITTEN}
        for found in usable:
            if found.read.kind == reads.MODULE:
                self._add_module(found.read)
        for found in usable:
            self._add(found)

    def _add_module(self, read: Read) -> None:
        name = str(read.relative)
        module = Module(Path(read.path), read.content)
        root = module.root(name)
        if root not in self._roots:
            self._places[root] = f"inputs/modules{len(self._roots)}"
            self._roots.append(root)
            self.index["roots"].append(self._places[root])
        number, below = self.index["modules"][name] = module_place(name, module, self._roots)
        self.files[f"{self._places[root]}/{below}"] = read.content or b""
        while name := name.rpartition(".")[0]:  # namespace packages have no file that was read
            if name not in self._manifest["modules"]:
                self.index["modules"].setdefault(name, (number, name.replace(".", "/")))

    def _folder(self, folder: Path) -> str:
        roots = [root for root in self._roots if folder.is_relative_to(root)]
        if roots:
            root = max(roots, key=lambda root: len(root.parts))
            return str(Path(self._places[root], folder.relative_to(root)))
        if folder.parent in self._listed and folder.name:
            return f"{self._folder(folder.parent)}/{folder.name}"
        return self._numbered.setdefault(folder, f"inputs/{len(self._numbered)}")

    def _lead(self, path: str | Path, relative: str | None, place: str) -> None:
        for key in keys_of(str(path), relative, self._roots, self._cwd):
            self.index["places"].setdefault(key, place)

    def _add(self, found: BlockInputFile) -> None:
        read = found.read
        path = Path(read.path)
        if found.declared:
            name, slash, below = found.declared.partition("/")
            self._lead(path, read.relative, self._manifest["files"][name] + slash + below)
        elif read.kind == reads.ABSENT:
            self._lead(path, read.relative, _NOWHERE)
        elif read.kind == reads.LISTING:
            self._add_listing(read)
        elif read.kind in (reads.FILE, reads.PRESENT):
            self._add_file(read)
        elif read.kind == reads.WRITTEN and any(path.is_relative_to(root) for root in self._roots):
            self.files[f"{self._folder(path.parent)}/"] = b""

    def _add_file(self, read: Read) -> None:
        path = Path(read.path)
        folder = self._folder(path.parent)
        # The Block would write over one that lay where it looks for it, and so spoil the next replay.
        place = f"{'inputs/before/' * (read.path in self._written)}{folder}/{path.name}"
        if read.kind == reads.FILE:
            self.files[place] = path if read.content is None else read.content
        else:
            self.files.setdefault(place, b"")
        self._lead(path, read.relative, place)
        if read.relative is None or "/" in read.relative:
            self._lead(path.parent, read.relative and str(Path(read.relative).parent), folder)

    def _add_listing(self, read: Read) -> None:
        """A file that was listed but not read is there, and is empty."""
        place = self._folder(Path(read.path))
        names = [os.fsdecode(name) for name in (read.content or b"").split(b"\0")[:-1]]
        self.index["listings"][place] = [name.removesuffix("/") for name in names]
        self.files[f"{place}/"] = b""
        for name in filter(str.isprintable, names):
            self.files.setdefault(f"{place}/{name}", b"")
        self._lead(read.path, read.relative, place)


def write_with_inputs(
    fmu: Path, target: Path, inputs: Sequence[BlockInputFile], roots: Sequence[Path], cwd: str
) -> None:
    """In place of any inputs that it had. `target` may be `fmu` itself, and is whole at every moment."""
    draft = target.with_name(f".{target.name}.partial")
    try:
        with zipfile.ZipFile(fmu) as archive, zipfile.ZipFile(draft, "w") as copy:
            manifest = json.loads(archive.read("resources/block.json"))
            earlier = set()
            if _INDEX_ENTRY in archive.namelist():
                earlier = {_INDEX_ENTRY, *json.loads(archive.read(_INDEX_ENTRY))["entries"]}
            for entry in archive.infolist():
                if entry.filename not in earlier:
                    with archive.open(entry) as source, copy.open(entry, "w") as packed:
                        shutil.copyfileobj(source, packed)
            taken = set(copy.namelist())
        layout = _Layout(manifest, inputs, roots, cwd)
        entries = {f"resources/{place}": content for place, content in layout.files.items()}
        entries = {name: content for name, content in entries.items() if name not in taken}
        index = json.dumps(layout.index | {"entries": list(entries)})
        add_to_zip(draft, entries | {_INDEX_ENTRY: index.encode()})
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
