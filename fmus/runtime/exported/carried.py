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
        is_file = below.endswith(".py")
        modules[name] = module_at(path, _source(packed[root] / below)) if is_file else Module(path, None, (path,))
    return modules


def _json_in(file: Path) -> Any:
    return json.loads(file.read_text(encoding="utf-8")) if file.exists() else None


def _reporting_to(log: Path) -> Recorder:
    def report(read: Read) -> None:
        with log.open("ab", buffering=0) as stream:
            stream.write(pickle.dumps(tuple(read)))

    return Recorder(report)


def recipe_in(manifest: Mapping[str, Any], resources: Path) -> BlockRecipe:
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
        roots = [Path(root) for root in local["roots"]]
        folder = roots[0]
        access = _reporting_to(Path(local["log"]))
    elif index:
        packed = [*packed, *(resources / place for place in index["roots"])]
        roots = packed
        listed |= index["modules"]
        access = PackedReads(index, resources, roots)
    module = manifest["module"]
    sources = UserModules(folder, module and module.partition(".")[0], _modules(listed, packed, roots))
    data = b"" if module else _source(resources / PICKLE)
    return BlockRecipe(module, manifest["class"], sources, access, roots, data, draws=manifest["draws"])
