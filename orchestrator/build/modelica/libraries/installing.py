"""Installs a library: the standard library 3.2.3 from conda-forge, and any other by OpenModelica's package manager."""

import os
import shutil
import tempfile
from pathlib import Path

from .... import progress
from ....cache import made_once
from ....errors import InputError
from ...toolchains import TOOLCHAIN_VARIABLE, toolchain_folder
from ..omc import PACKAGE_FOLDER, run_calls
from ..source.syntax import quoted
from ..toolchain import STANDARD_LIBRARY_VERSION, Toolchain, install_standard_library, standard_library_prefix
from .library import STANDARD, copies_in

INDEX_VARIABLE = "PERIAPSE_MODELICA_INDEX"


def install_library(name: str, version: str | None, toolchain: Toolchain, offline: bool) -> Path:
    """Install a library with those that it uses. Returns the folder that holds them, or raises `InputError`."""
    title = f"{name} {version}" if version else name
    is_from_conda = name == STANDARD and version == STANDARD_LIBRARY_VERSION
    remedy = f'give a copy of your own: libraries = {{ {name} = "its/folder" }}'
    if name == STANDARD and not is_from_conda:
        remedy += f'. Many models also build with libraries = {{ {name} = "{STANDARD_LIBRARY_VERSION}" }}'
    folder = toolchain_folder() / "libraries" / f"{name}-{version or 'latest'}"
    if offline and not os.access(folder, os.F_OK):
        raise InputError(
            f"The Modelica library {title} is not installed, and --offline forbids fetching it. "
            f"Run once without --offline, or {remedy}."
        )
    if is_from_conda:
        install_standard_library()
        return standard_library_prefix() / "lib" / "omlibrary"

    def make(out: Path) -> None:
        toolchain.install(offline)
        with progress.task(f"Installing {title}"), tempfile.TemporaryDirectory(prefix="periapse-") as temporary:
            home = Path(temporary).resolve()
            packages = home / PACKAGE_FOLDER
            _provide_index(packages)
            call = f"installPackage({name}, {quoted(version or '')}, exactMatch={'true' if version else 'false'})"
            errors = run_calls(toolchain, [call], home, download=True).errors
            if not any(copies_in(packages, name)):
                reason = " ".join(errors[0].text.split())[:300].rstrip(".") if errors else "no reason was given"
                raise InputError(
                    f"The Modelica library {title} is not installed, and OpenModelica's package manager could not "
                    f"fetch it ({reason}). Check its name, its version and the network, or {remedy}."
                )
            shutil.copytree(packages, out, dirs_exist_ok=True)

    return made_once(folder, make, TOOLCHAIN_VARIABLE)


def _provide_index(folder: Path) -> None:
    """The package manager downloads its index of libraries only if it finds none, so a mirror's can stand in."""
    index = os.environ.get(INDEX_VARIABLE)
    if not index:
        return
    if not Path(index).is_file():
        raise InputError(f"{INDEX_VARIABLE} is {index}, which is no file. Give the package manager's index.json.")
    folder.mkdir(parents=True)
    shutil.copyfile(index, folder / "index.json")
