"""The files that a batch's Blocks have read. They are kept for replays, and a batch goes on only while they stand."""

from __future__ import annotations

import hashlib
import json
import os
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

from ....fmus.runtime.scope import reads
from ....fmus.runtime.scope.reads import Read, listing_of, stamp_of
from ...build.products import BlockProduct
from ...build.python.inputs import MOST_BYTES, BlockInputFile
from ...build.python.packing import write_with_inputs
from ...cache import digest, files_under
from ...errors import InputError, Place
from .folder import START_AGAIN, BatchFolder

FORMAT = 1
_ABSENT = "absent"
_MOST_KEPT = 10 * MOST_BYTES
"""Bytes that one command copies into the batch. Each run may read files of its own."""


class Used(NamedTuple):
    """One path as one run found it. It holds no file's content, since every run sends it."""

    fmu: str
    kind: str
    path: str
    relative: str | None
    state: str
    """What is compared: a hash of the content, or the size and time of what is not packed."""
    withheld: bool
    declared: str | None
    listing: str
    roots: Sequence[str]
    working_folder: str
    copy: str | None = None
    """The name of its copy in the batch's store."""


def _state(kind: str, path: Path, withheld: bool, content: bytes | None = None) -> str:
    """As it is now, or as it was with this content. A short secret could be found from its hash."""
    try:
        if content is None and not path.exists():
            return _ABSENT
        if kind == reads.LISTING:
            names = (listing_of(str(path)) if content is None else content).split(b"\0")
            return digest(*sorted(set(names) - {b"__pycache__/"}))
        if kind == reads.COMPILED:
            files = files_under(path) if path.is_dir() else [path]
            return digest(*(str(stamp_of(file.stat())) for file in files if file.suffix != ".pyc"))
        if kind not in (reads.FILE, reads.MODULE):
            return "present"
        if withheld:
            return str(stamp_of(path.stat()))
        return hashlib.sha256(path.read_bytes() if content is None else content).hexdigest()
    except OSError:
        return _ABSENT


def used_by(fmu: str, product: BlockProduct, inputs: Sequence[BlockInputFile]) -> list[Used]:
    """In a run's own process."""
    roots = [str(root) for root in product.code.recipe.roots]
    used = []
    for found in inputs:
        read = found.read
        withheld = found.withheld is not None
        state = _ABSENT if read.kind == reads.ABSENT else _state(read.kind, Path(read.path), withheld, read.content)
        entry = Used(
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


class BatchInputs:
    """One line of JSON for each path and state, written before the run that it belongs to counts as ended."""

    def __init__(self, folder: BatchFolder) -> None:
        self._folder = folder
        self._file = folder.runs / "block-inputs.jsonl"
        self._stored: dict[tuple[Any, ...], Used] = {}
        self._bytes = 0
        lines = self._file.read_text(encoding="utf-8", errors="replace").splitlines() if self._file.is_file() else []
        for line in lines:
            with suppress(ValueError):  # the command was killed in this line, so its run has not ended
                self._load(json.loads(line))

    def _load(self, fields: dict[str, Any]) -> None:
        version = fields.pop("format", None)
        if version != FORMAT:
            message = f"its format is {version}, and this Periapse reads {FORMAT}. Upgrade Periapse."
            raise InputError(message, Place(str(self._file)))
        used = Used(**fields)
        self._stored[_key(used)] = used

    def forget(self) -> None:
        self._file.unlink(missing_ok=True)
        self._stored.clear()

    def reusable(self, builds: Mapping[str, Path]) -> dict[str, Path]:
        """An earlier FMU cannot stand in for a Block that reads files, since it holds none of them."""
        readers = {used.fmu for used in self._inputs()}
        return {origin: fmu for origin, fmu in builds.items() if fmu.name not in readers}

    def add(self, found: Iterable[Used]) -> None:
        for used in found:
            if _key(used) not in self._stored:
                kept = used._replace(copy=self._copy(used))
                self._stored[_key(kept)] = kept
                with self._file.open("a", encoding="utf-8") as stream:
                    stream.write("\n" + json.dumps({"format": FORMAT, **kept._asdict()}))

    def _copy(self, used: Used) -> str | None:
        """None if this machine does not have what the run read, or the batch has kept its share already."""
        path = Path(used.path)
        if used.kind not in (reads.FILE, reads.MODULE) or used.withheld or used.declared:
            return None
        if _state(used.kind, path, False) != used.state or self._bytes + path.stat().st_size > _MOST_KEPT:
            return None
        self._bytes += path.stat().st_size
        name = digest(path)
        self._folder.store_files([name], {name: path})
        return name

    def _inputs(self) -> list[Used]:
        """What any run wrote is no input, and makes no difference to a listing."""
        everything = self._stored.values()
        written = {used.path for used in everything if used.kind in (reads.WRITTEN, reads.UPDATED)}
        folders = {str(Path(path).parent) for path in written}
        return [
            used
            for used in everything
            if used.path not in written and not (used.kind == reads.LISTING and used.path in folders)
        ]

    def check_one_state(self) -> None:
        """Runs that read different versions of a file do not make one batch."""
        states: dict[tuple[str, str], str] = {}
        for used in self._inputs():
            if states.setdefault((used.kind, used.path), used.state) != used.state:
                message = f"{used.path}, which a Block reads, changed while the batch ran. {START_AGAIN}"
                raise InputError(message, self._folder.place)

    def check_unchanged(self, roots: Mapping[str, Sequence[Path]]) -> None:
        """`roots` has the folders that each Block's modules come from now, by the name of its FMU."""
        for used in self._inputs():
            for path in _places_now(used, roots.get(used.fmu, ())):
                if _state(used.kind, path, used.withheld) != used.state:
                    message = f"{path}, which a Block reads, has changed since this batch began. {START_AGAIN}"
                    raise InputError(message, self._folder.place)

    @contextmanager
    def store_for_replay(self, files: Sequence[str]) -> Iterator[Path]:
        """A folder like the batch's store, in which each Block's FMU holds what it read."""
        store = self._folder.store.absolute()
        with tempfile.TemporaryDirectory(prefix="periapse-replay-") as scratch:
            for name in files:
                stored = [used for used in self._stored.values() if used.fmu == name]
                if not stored:
                    Path(scratch, name).symlink_to(store / name)
                    continue
                inputs = [self._as_input(used) for used in stored]
                first = stored[0]
                roots = [Path(root) for root in first.roots]
                write_with_inputs(store / name, Path(scratch, name), inputs, roots, first.working_folder)
            yield Path(scratch)

    def _as_input(self, used: Used) -> BlockInputFile:
        content = os.fsencode(used.listing)
        if used.copy is not None and self._folder.has_stored(used.copy):
            content = (self._folder.store / used.copy).read_bytes()
        elif used.withheld or (used.kind in (reads.FILE, reads.MODULE) and not used.declared):
            return BlockInputFile(Read(used.kind, used.path), withheld="the batch has no copy")
        return BlockInputFile(Read(used.kind, used.path, used.relative, content=content), declared=used.declared)

    def warnings(self) -> list[str]:
        """On the files that the runs could have packed, but the batch could not keep."""
        packable = [used for used in self._inputs() if used.kind == reads.FILE and not (used.withheld or used.declared)]
        lost = [used.path for used in packable if used.copy is None]
        return [f"The batch has no copy of {lost[0]}, so a replay reads it as it is then."] if lost else []


def _key(used: Used) -> tuple[Any, ...]:
    return (used.fmu, used.kind, used.path, used.relative, used.state)


def _places_now(used: Used, roots: Sequence[Path]) -> list[Path]:
    """The project may have been moved or copied with its batch, and a Block finds its files from where it is."""
    path = Path(used.path)
    if used.relative is not None and used.kind != reads.MODULE:
        return [Path(used.relative)]
    moved = [
        Path(os.path.normpath(now / os.path.relpath(path, then)))
        for then, now in zip(used.roots, roots, strict=False)
        if Path(then) != now
    ]
    return [place for place in (*moved, path) if place.exists()] or [path]
