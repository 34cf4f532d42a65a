"""The user's code and files that an exported FMU carries."""

from __future__ import annotations

import json
import pickle
import sys
from collections.abc import Mapping, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

from ..block.base import BlockError
from ..scope.private_driver import BlockRecipe
from ..scope.reads import FileAccess, Read, Recorder
from ..scope.user_modules import Module, UserModules, module_at
from .packed_reads import INDEX, PackedReads

PICKLE = "block.pickle"
"""The file among the resources that holds a class which came by value."""
LOCAL = "local.json"
"""Never in an FMU's file. Periapse puts it beside the resources of a Block that it runs through its FMU, so that the
Block finds the user's files where a direct call would, and reports which it reads."""


@lru_cache(maxsize=1024)
def _source(file: Path) -> bytes:
    return file.read_bytes()


def _modules(listed: Mapping[str, Any], packed: Sequence[Path], shown: Sequence[Path]) -> dict[str, Module]:
    """Each is listed with the number of its root, and its path below that. `shown` has the roots for `__file__`."""
    modules = {}
    for name, (root, below) in listed.items():
        path = shown[root] / below
        if below.endswith(".py"):
            modules[name] = module_at(path, _source(packed[root] / below))
        else:
            modules[name] = Module(path, source=None, folders=(path,))
    return modules


def _json_in(file: Path) -> Any:
    return json.loads(file.read_text(encoding="utf-8")) if file.exists() else None


def _reporting_to(log: Path) -> Recorder:
    def report(read: Read) -> None:
        with log.open("ab", buffering=0) as stream:
            stream.write(pickle.dumps(tuple(read)))

    return Recorder(report)


def recipe_in(manifest: Mapping[str, Any], resources: Path) -> BlockRecipe:
    """How to get the Block's class from an FMU's resources. It raises BlockError under a Python that cannot."""
    if manifest["python"] not in (None, sys.implementation.cache_tag):
        raise BlockError(
            f"its class came from a notebook or a script, and runs only under {manifest['python']}. "
            "Use that Python, or put the class in a file and export it again"
        )
    listed = dict(manifest["modules"])
    packed = [resources / place for place in manifest["roots"]]
    roots = packed
    folder = None
    access = FileAccess()
    local = _json_in(resources / LOCAL)
    index = _json_in(resources / INDEX)
    if local:
        # Periapse runs the FMU on the machine that has the user's own folders.
        roots = [Path(root) for root in local["roots"]]
        folder = roots[0]
        access = _reporting_to(Path(local["log"]))
    elif index:
        # The FMU carries the files and modules that the Block read in a run.
        packed = [*packed, *(resources / place for place in index["roots"])]
        roots = packed
        listed |= index["modules"]
        access = PackedReads(index, resources, roots)
    module = manifest["module"]
    sources = UserModules(
        folder=folder, entry=module and module.partition(".")[0], found=_modules(listed, packed, shown=roots)
    )
    return BlockRecipe(
        module=module,
        name=manifest["class"],
        sources=sources,
        access=access,
        roots=roots,
        pickle=b"" if module else _source(resources / PICKLE),
        draws=manifest["draws"],
    )
