"""The state of the files that a run's Blocks have used, so that a batch can tell when one has changed."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Sequence
from pathlib import Path

from ...fmus.runtime.scope import reads
from ...fmus.runtime.scope.reads import listing_of, stamp_of
from ..build.products import BlockProduct
from ..build.python.inputs import BlockInputFile
from ..cache import digest, files_under
from .messages import UsedFile

_ABSENT = "absent"


def state_of(kind: str, path: Path, withheld: bool, content: bytes | None = None) -> str:
    """A text that changes when the path does: as it is now, or as it was with this content."""
    try:
        if content is None and not path.exists():
            return _ABSENT
        if kind == reads.LISTING:
            listing = listing_of(str(path)) if content is None else content
            names = set(listing.split(b"\0")) - {b"__pycache__/"}
            return digest(*sorted(names))
        if kind == reads.COMPILED:
            files = files_under(path) if path.is_dir() else [path]
            return digest(*(str(stamp_of(file.stat())) for file in files if file.suffix != ".pyc"))
        if kind not in (reads.FILE, reads.MODULE):
            return "present"
        if withheld:  # A short secret could be found from its hash.
            return str(stamp_of(path.stat()))
        return hashlib.sha256(path.read_bytes() if content is None else content).hexdigest()
    except OSError:
        return _ABSENT


def files_used_by(fmu: str, product: BlockProduct, inputs: Sequence[BlockInputFile]) -> list[UsedFile]:
    """Describe a Block's inputs for the batch. It is called in the run's own process."""
    roots = [str(root) for root in product.code.recipe.roots]
    used = []
    for found in inputs:
        read = found.read
        withheld = found.withheld is not None
        state = _ABSENT if read.kind == reads.ABSENT else state_of(read.kind, Path(read.path), withheld, read.content)
        entry = UsedFile(
            fmu=fmu,
            kind=read.kind,
            path=read.path,
            relative=read.relative,
            state=state,
            withheld=withheld,
            declared=found.declared,
            listing=os.fsdecode(read.content or b"") if read.kind == reads.LISTING else "",
            roots=roots,
            working_folder=str(Path.cwd()),
        )
        used.append(entry)
    return used
