"""Paths that the compiler has joined for itself point into the FMU.

OpenModelica packs the file of a `loadResource`, and finds it again at run time. But where a name is appended to a
folder's path, it works the sum out as it compiles, and leaves a plain string that names a file of the build.
"""

import os
import re
from collections.abc import Sequence
from pathlib import Path

from ..generated import GeneratedFmu
from ..source.data_files import copy_to

_LITERAL = re.compile(r'#define (?P<name>_OMC_LIT\d+)_data "(?P<path>/[^"\\\n]*)"')
_START = r'mmc_mk_scon_persist\("(?P<path>/[^"\\\n]*)"\)'

# A path may now come here twice: as a literal, and again as the beginning of the argument of `loadResource`.
_ALREADY_PACKED = """
  if (resourcesDir && !strncmp(MMC_STRINGDATA(path), resourcesDir, strlen(resourcesDir))) return path;
"""


def relocate_paths(fmu: GeneratedFmu, folders: Sequence[Path]) -> None:
    """Pack what the model's strings name within `folders`, which are those of its sources and libraries."""
    literals = _LITERAL.finditer(fmu.read(f"{fmu.identifier}_literals.h"))
    names = [literal["name"] for literal in literals if _pack(fmu, literal["path"], folders)]
    if names:
        use = rf"(?<!fmuLoadResource\()\b(?:{'|'.join(names)})\b"
        for file in (fmu.main_file, *fmu.model_files()):
            fmu.edit(file, use, r"OpenModelica_fmuLoadResource(threadData, \g<0>)")
        utilities = "simulation/omc_simulation_util.c"
        fmu.edit_function(utilities, "OpenModelica_fmuLoadResource", r"(?=\n\s*return )", _ALREADY_PACKED)

    def relocated(start: re.Match[str]) -> str:
        if not _pack(fmu, start["path"], folders):
            return start[0]
        packed = f'OpenModelica_fmuLoadResource(comp->threadData, mmc_mk_scon("{start["path"]}"))'
        return f"mmc_mk_scon_persist(MMC_STRINGDATA({packed}))"

    for file in fmu.model_files("FMU"):
        fmu.edit(file, _START, relocated)


def _pack(fmu: GeneratedFmu, text: str, folders: Sequence[Path]) -> bool:
    """False if the text is no path within the folders. For the beginning of a name, its folder is packed."""
    written = os.fsdecode(text.encode("latin-1"))
    path = Path(os.path.normpath(written))
    if not os.access(path, os.F_OK):
        path = path.parent
    if not any(path.is_relative_to(folder) for folder in folders) or not os.access(path, os.F_OK):
        return False
    copy_to(path, fmu.unpacked / "resources" / path.relative_to("/"))
    return True
