"""A filter of the user's own, which an estimation's `method` names as "file.py:Class"."""

from __future__ import annotations

import shutil
from dataclasses import dataclass
from pathlib import Path

from ...filters import Filter
from ...fmus.estimators.variables.methods import METHODS, filter_class
from ...fmus.runtime.block.base import BlockError
from ...orchestrator.bundling.user_code import archive_of
from ...orchestrator.errors import InputError, Place, suggest
from ...orchestrator.extensions import ClassAddress, stored_address
from ...orchestrator.extensions.choosing import ImportedClass
from .keys import LEAST_SQUARES

_ARCHIVE = "filter.zip"


@dataclass(frozen=True)
class UsersFilter:
    """The class, and where it came from."""

    cls: type[Filter]
    address: ClassAddress
    imported: ImportedClass
    """What keeps the modules of `cls` alive."""

    def store(self, folder: Path) -> str:
        """Put its code into a folder, for a replay. Returns how a file in that folder names it."""
        archive = archive_of(self.address)
        if archive is None:
            return self.address.text
        shutil.copyfile(archive, folder / _ARCHIVE)
        return stored_address(_ARCHIVE, self.address)


def find_users_filter(method: str, folder: Path, place: Place) -> UsersFilter | None:
    """None for a method of ours. Raises `InputError` if it is neither that, nor a filter that can be imported."""
    ours = [*METHODS, LEAST_SQUARES]
    if method in ours:
        return None
    if ":" not in method:
        hint = suggest(method, ours, "Choose from")
        raise InputError(f'there is no method "{method}".{hint} A filter of your own is "file.py:Class".')
    address = ClassAddress(method, folder, place)
    imported = ImportedClass(address)
    try:
        return UsersFilter(filter_class(imported.cls), address, imported)
    except BlockError as error:
        raise InputError(f"{str(error).removeprefix('build.method: ')}.") from None
