"""The version of the Modelica Standard Library for a model that names none.

Current tools save models for version 4, so that comes first. But version 3.2.3 is the one that conda-forge has, and
older models need it. Version 4 is therefore downloaded only for a model that shows a need for it.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass

from ....errors import InputError
from ..source.project import Project
from ..toolchain import STANDARD_LIBRARY_VERSION as STANDARD_3
from ..toolchain import Toolchain
from .installing import install_library
from .library import STANDARD, STANDARD_4, installed_versions

_ONLY_IN_3 = ("Modelica.SIunits",)
_ONLY_IN_4 = ("Modelica.Units", "Modelica.Clocked")
_MISSING_NAME = re.compile(
    r"(?:[Cc]lass|Function|Import|Modified element) \S+ not found|Variable \w+\S*\.\S+ not found"
)
"""What the compiler says of a name that may be in the other version. A plain variable is the model's own."""


@dataclass(frozen=True)
class VersionSearch:
    """Tries the versions on one project, in the order that costs least."""

    project: Project
    toolchain: Toolchain
    offline: bool
    build: Callable[[str], object]
    """Builds the model with a version, or raises `InputError`."""

    def installed_4(self) -> str | None:
        """The newest version 4 on this machine."""
        versions = [version for version in installed_versions(STANDARD, self.toolchain) if version.startswith("4.")]
        return versions[-1] if versions else None

    def written_for_4(self) -> bool:
        """Whether the project names a package that only version 4 has."""
        return any(self.project.mentions(name) for name in _ONLY_IN_4)

    def find(self) -> str:
        """The version with which the model builds."""
        if any(self.project.mentions(name) for name in _ONLY_IN_3):
            return STANDARD_3
        version = self.installed_4()
        if version is not None:
            return self._four_then_three(version)
        if self.written_for_4():
            try:
                install_library(STANDARD, STANDARD_4, self.toolchain, self.offline)
            except InputError as unavailable:
                return self._three_for_want_of_four(unavailable)
            return self._four_then_three(STANDARD_4)
        return self._three_then_four()

    def _failure(self, version: str) -> InputError | None:
        try:
            self.build(version)
        except InputError as error:
            return error
        return None

    def _four_then_three(self, version: str) -> str:
        error_with_4 = self._failure(version)
        if error_with_4 is None:
            return version
        if self.written_for_4() or not _lacks_a_name(error_with_4):
            raise error_with_4
        error_with_3 = self._failure(STANDARD_3)
        if error_with_3 is None:
            return STANDARD_3
        raise _likelier(error_with_4, error_with_3)

    def _three_then_four(self) -> str:
        error_with_3 = self._failure(STANDARD_3)
        if error_with_3 is None:
            return STANDARD_3
        if not _lacks_a_name(error_with_3):
            raise error_with_3
        try:
            install_library(STANDARD, STANDARD_4, self.toolchain, self.offline)
        except InputError as unavailable:
            raise _for_want_of_four(error_with_3, unavailable) from None
        error_with_4 = self._failure(STANDARD_4)
        if error_with_4 is None:
            return STANDARD_4
        raise _likelier(error_with_4, error_with_3)

    def _three_for_want_of_four(self, unavailable: InputError) -> str:
        """Version 3.2.3 is given version 4's names for the units, which is all that many models need."""
        error_with_3 = self._failure(STANDARD_3)
        if error_with_3 is None:
            return STANDARD_3
        if not _lacks_a_name(error_with_3):
            raise error_with_3
        raise _for_want_of_four(error_with_3, unavailable)


def _lacks_a_name(error: InputError) -> bool:
    return bool(_MISSING_NAME.search(str(error)) or "There is no Modelica class" in str(error))


def _for_want_of_four(error_with_3: InputError, unavailable: InputError) -> InputError:
    reason = f"If the name is right, the model needs version 4 of the standard library. {unavailable}"
    return InputError([*error_with_3.problems, *InputError(reason).problems])


def _likelier(error_with_4: InputError, error_with_3: InputError) -> InputError:
    """A version that has all the model's names is the one that it was written for. If neither has, both are told."""
    if not _lacks_a_name(error_with_4):
        return error_with_4
    if not _lacks_a_name(error_with_3):
        return error_with_3
    return InputError(list(dict.fromkeys([*error_with_4.problems, *error_with_3.problems])))
