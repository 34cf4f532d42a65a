"""Says in a Modelica FMU whose code it carries, and under which licences."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from ...cache import files_under
from ..licenses import LICENSE_FILE_NAME, LICENSES_FOLDER
from .generated import GeneratedFmu
from .libraries.library import STANDARD, Library
from .source.data_files import copy_to
from .toolchain import Toolchain

_NOTICES = "notices-in-sources.txt"
_COMMENT = re.compile(rb"/\*.*?\*/", re.DOTALL)
_LEGAL_WORDS = re.compile(rb"(?i)copyright|public domain|licen[cs]ed? under")
_INTRODUCTION = f"""This FMU holds the code of its model, on its author's terms, and the work of others, as listed here.
{_NOTICES} has every copyright notice and licence text in the FMU's C sources. A licence whose text
is neither there nor in a folder beside this file is at the address that is given for it.
"""


@dataclass(frozen=True)
class _ThirdParty:
    """A body of code that an FMU may carry."""

    name: str
    license: str
    """Its SPDX identifier, where it has one."""
    address: str
    trace: bytes
    """A name that the FMU's sources or library have if they hold this code."""


_STANDARD_LIBRARY_ADDRESS = "https://github.com/modelica/ModelicaStandardLibrary/blob/master/LICENSE"
_THIRD_PARTIES = (
    _ThirdParty(
        name="OpenModelica's runtime, by the Open Source Modelica Consortium",
        license="As each file's notice says: BSD-3-Clause, GPL-3.0-only or the OSMC Public License",
        address="https://github.com/OpenModelica/OpenModelica",
        trace=b"Open Source Modelica Consortium",
    ),
    _ThirdParty(
        name="The FMI headers, by the Modelica Association",
        license="BSD-2-Clause",
        address="https://fmi-standard.org",
        trace=b"fmi2FunctionTypes_h",
    ),
    _ThirdParty(
        name="MINPACK, by the University of Chicago, as Operator of Argonne National Laboratory",
        license="Minpack",
        address="https://spdx.org/licenses/Minpack.html",
        trace=b"__minpack_func__",
    ),
    _ThirdParty(
        name="LAPACK and BLAS, by the Universities of Tennessee, California Berkeley and Colorado Denver",
        license="BSD-3-Clause-Open-MPI",
        address="https://www.netlib.org/lapack/LICENSE.txt",
        trace=b"dgesv_",
    ),
    _ThirdParty(
        name="f2c's support library, by AT&T, Lucent Technologies and Bellcore",
        license="SMLNJ",
        address="https://www.netlib.org/f2c/Notice",
        trace=b"F2C_INCLUDE",
    ),
    _ThirdParty(
        name="uthash, by Troy D. Hanson",
        license="BSD-1-Clause",
        address="https://troydhanson.github.io/uthash/license.html",
        trace=b"UTHASH_VERSION",
    ),
    _ThirdParty(
        name="Ryu, by Ulf Adams",
        license="Apache-2.0 OR BSL-1.0",
        address="https://github.com/ulfjack/ryu",
        trace=b"d2s_buffered",
    ),
    _ThirdParty(
        name="SUNDIALS, by Lawrence Livermore National Security and Southern Methodist University",
        license="BSD-3-Clause",
        address="https://github.com/LLNL/sundials/blob/main/LICENSE",
        trace=b"\0CVodeCreate\0",
    ),
    _ThirdParty(
        name="zlib, by Jean-loup Gailly and Mark Adler",
        license="Zlib",
        address="https://zlib.net/zlib_license.html",
        trace=b"Mark Adler",
    ),
    _ThirdParty(
        name="The C code of the Modelica Standard Library, by the Modelica Association and contributors",
        license="BSD-3-Clause, and as each file's notice says",
        address=_STANDARD_LIBRARY_ADDRESS,
        trace=b"Modelica Association and contributors",
    ),
)


def add_licenses(fmu: GeneratedFmu, toolchain: Toolchain, libraries: Sequence[Library]) -> None:
    """Fill the FMU's folder of licences, once it has its library. A license.txt that it has already is kept."""
    folder = fmu.unpacked / LICENSES_FOLDER
    folder.mkdir(parents=True, exist_ok=True)
    sources = {file.relative_to(fmu.sources).as_posix(): file.read_bytes() for file in files_under(fmu.sources)}
    binaries = [file.read_bytes() for file in files_under(fmu.unpacked / "binaries")]
    contents = [*sources.values(), *binaries]
    carried = [party for party in _THIRD_PARTIES if any(party.trace in content for content in contents)]

    paragraphs = [_INTRODUCTION]
    paragraphs += [f"{party.name}\n  {party.license}\n  {party.address}\n" for party in carried]
    if any(name.startswith("periapse/") for name in sources):
        paragraphs.append("Periapse's integrator and runtime, in sources/periapse\n  On the terms of Periapse itself\n")
    paragraphs += [_library_paragraph(library, folder) for library in libraries]
    if any(party.name.startswith("SUNDIALS") for party in carried):
        for file in toolchain.home.glob("include/omc/sundials/sundials/LICENSE"):
            copy_to(file, folder / "SUNDIALS" / file.name)

    listing = folder / "license.txt"
    earlier = listing.read_bytes() + b"\n" if listing.is_file() else b""
    listing.write_bytes(earlier + "\n".join(paragraphs).encode())
    (folder / _NOTICES).write_bytes(b"\n\n".join(_notices(sources)) + b"\n")


def _library_paragraph(library: Library, folder: Path) -> str:
    """Also copies the library's own licence files, if it has any."""
    files = _license_files(library)
    for file in files:
        copy_to(file, folder / library.name / file.name)
    title = f"Models of the Modelica library {library.name} {library.version}".rstrip()
    if library.name == STANDARD:
        return f"{title}\n  BSD-3-Clause\n  {_STANDARD_LIBRARY_ADDRESS}\n"
    terms = f"See the folder {library.name}" if files else "On the terms of that library, which has no licence file"
    return f"{title}\n  {terms}\n"


def _license_files(library: Library) -> list[Path]:
    if not library.path.is_dir():
        return []
    at_its_top = [entry for entry in sorted(library.path.iterdir()) if LICENSE_FILE_NAME.fullmatch(entry.name)]
    return [*at_its_top, *sorted(library.path.glob("Resources/Licenses"))]


def _notices(sources: dict[str, bytes]) -> Iterator[bytes]:
    """Each distinct legal comment, after the names of the files that have it."""
    files_by_notice: dict[bytes, list[str]] = defaultdict(list)
    for name, code in sources.items():
        if name.endswith((".c", ".h")):
            for comment in filter(_LEGAL_WORDS.search, _COMMENT.findall(code)):
                files_by_notice[comment].append(name)
    for notice, names in files_by_notice.items():
        yield f"In {', '.join(dict.fromkeys(names))}:\n".encode() + notice
