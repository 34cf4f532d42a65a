"""Writing an export to disk: one .ssp, or a .toml with its FMUs beside it."""

from __future__ import annotations

import filecmp
import os
import shutil
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from ..config.fields import Fields, located
from ..errors import InputError, Place, Problems, listing
from ..planning.plan import Plan
from ..runs.block_inputs import pack_rehearsed
from ..runs.bundle import Bundle, as_toml
from ..ssp.schema.package import DEFAULT_SSD
from ..ssp.writing.limits import what_others_miss
from ..ssp.writing.ssd import RESOURCES, Ssd
from ..system import keys


@dataclass(frozen=True)
class Exported:
    files: list[Path]
    """The one that was asked for comes first."""
    notes: list[str]
    """What the export leaves out, and what other tools will ignore."""


def check_suffix(out: Path) -> None:
    if out.suffix.lower() not in (".ssp", ".toml"):
        raise InputError("an export is an .ssp or a .toml. Give it one of these endings.", Place(str(out)))


def export(plan: Plan, out: Path, overwrite: bool = False) -> Exported:
    """`overwrite` is for the files beside a .toml. `out` itself is replaced."""
    check_suffix(out)
    bundle = Bundle(plan)
    kept = _kept_files(plan)
    notes = []
    notes += pack_rehearsed(plan, bundle)
    recipe = plan.system.recipe
    variants = [name for name in recipe.document.child("variants").table if name not in recipe.variants]
    if variants:
        notes.append(f"The variants {listing(variants)} are not carried along. Export each with --variant.")
    if out.suffix.lower() == ".toml":
        return Exported(_write_toml(bundle, kept, out, overwrite), notes)
    ssd = Ssd(plan, bundle)
    _write_package(ssd.as_bytes(), kept | {RESOURCES + name: path for name, path in bundle.files.items()}, out)
    return Exported([out], notes + what_others_miss(plan, ssd))


def _kept_files(plan: Plan) -> dict[str, Path]:
    problems = Problems()
    found = {}
    kept = plan.system.resolved.child("ssp")
    Fields(kept, keys.SSP, "ssp", problems)
    for name, entry in kept.child("files").table.items():
        inside = PurePosixPath(name.replace("\\", "/"))
        path = located(str(entry.value), entry.folder)
        if inside.is_absolute() or ".." in inside.parts or not inside.name:
            problems.add(f'"{name}" cannot name a file in a package. Write one such as "extra/a.txt".', entry.place)
        elif not path.is_file():
            problems.add(f"there is no file {path}. Correct its path, or delete this entry.", entry.place)
        elif str(inside) != DEFAULT_SSD:
            found[str(inside)] = path
    problems.raise_errors()
    return found


@contextmanager
def _replacing(out: Path) -> Iterator[Path]:
    """A failure or Ctrl-C leaves what was there."""
    out.parent.mkdir(parents=True, exist_ok=True)
    partial = out.with_name(f".{os.urandom(4).hex()}.partial")
    try:
        yield partial
        partial.replace(out)
    finally:
        partial.unlink(missing_ok=True)


def _write_package(ssd: bytes, files: dict[str, Path], out: Path) -> None:
    def entry(name: str) -> zipfile.ZipInfo:
        # It has no date, so that the same system gives the same bytes.
        info = zipfile.ZipInfo(name)
        info.compress_type = zipfile.ZIP_STORED if name.endswith(".fmu") else zipfile.ZIP_DEFLATED
        info.external_attr = 0o100644 << 16
        return info

    with _replacing(out) as partial, zipfile.ZipFile(partial, "w") as archive:
        archive.writestr(entry(DEFAULT_SSD), ssd)
        for name, path in files.items():
            info = entry(name)
            info.file_size = path.stat().st_size
            with path.open("rb") as source, archive.open(info, "w") as packed:
                shutil.copyfileobj(source, packed)


def _write_toml(bundle: Bundle, kept: dict[str, Path], out: Path, overwrite: bool) -> list[Path]:
    beside = {name: f"{out.stem}-files/{name}" for name in kept}
    data = bundle.data | ({"ssp": bundle.data["ssp"] | {"files": beside}} if kept else {})
    copies = {out.parent / name: path for name, path in bundle.files.items()}
    copies |= {out.parent / beside[name]: path for name, path in kept.items()}
    new = {copy: path for copy, path in copies.items() if not (copy.is_file() and filecmp.cmp(copy, path, False))}
    taken = [str(copy) for copy in new if copy.exists() and not overwrite]
    if taken:
        raise InputError(f"{listing(taken)} would be replaced. Export to another folder, or add --overwrite.")
    for copy, path in new.items():
        with _replacing(copy) as partial:
            shutil.copyfile(path, partial)
    with _replacing(out) as partial:
        partial.write_text(as_toml(data), encoding="utf-8")
    return [out, *copies]
