"""An FMU that OpenModelica exported without Periapse. Its sources, if it has them, tell what its description omits."""

import re
import shutil
import tempfile
import zipfile
from pathlib import Path

from ...fmus.runtime.fmi.description import MODEL_EXCHANGE
from .. import progress
from ..cache import cached, digest, files_under
from ..errors import InputError
from ..fmi.archive.unpacked import PLATFORMS, UnpackedFmu, open_archive
from .modelica import binary, repairs, runtime
from .modelica.model_memory import ModelMemory
from .modelica.repairs.generated import Generated
from .modelica.toolchain import Toolchain

_INDICATOR_OF_A_HISTORY = re.compile(rb"\0(?:delay|spatialDistribution)ZeroCrossing\(\d")
REBUILT = "It has a delay() or a spatialDistribution(), so it was compiled again from its sources, with error control."
NO_ERROR_CONTROL = (
    "its FMU has a delay() or a spatialDistribution(), whose history OpenModelica's runtime keeps to no tolerance, and "
    "it cannot be compiled again with Periapse's. Give its Modelica source, or export it with its C sources from "
    "OpenModelica 1.26 or 1.27. Or set build.shortest_pulse: the history is then straight lines between points that "
    "far apart."
)


def memory_in_sources(archive: UnpackedFmu) -> ModelMemory | None:
    """None without sources, or with those of a version too old to read."""
    identifier = archive.description.interfaces[MODEL_EXCHANGE].identifier
    generated = Generated(archive.folder, identifier, archive.description.name)
    code = generated.read(f"{identifier}.c")
    is_readable = "modelData->nDelayExpressions = " in code and "localData[0]->realVars[" in code
    return ModelMemory(generated) if is_readable else None


def has_history(archive: UnpackedFmu) -> bool:
    memory = memory_in_sources(archive)
    if memory is not None:
        return memory.has_history
    # A library holds the text of each of its model's event indicators.
    libraries = [file for name in PLATFORMS for file in (archive.folder / "binaries" / name).glob("*")]
    identifier = archive.description.interfaces[MODEL_EXCHANGE].identifier
    return any(file.stem == identifier and _INDICATOR_OF_A_HISTORY.search(file.read_bytes()) for file in libraries)


def with_error_control(archive: UnpackedFmu) -> UnpackedFmu | None:
    """The FMU with Periapse's runtime, or None if its sources do not allow that."""
    identifier = archive.description.interfaces[MODEL_EXCHANGE].identifier
    name = archive.path.name

    def make(out: Path) -> None:
        with progress.task(f"Compiling {name}") as update, tempfile.TemporaryDirectory(prefix="periapse-") as work:
            unpacked = Path(work).resolve() / "stock" / "fmu"
            shutil.copytree(archive.folder, unpacked)
            repairs.repair(unpacked, identifier, archive.description.name, folders=[])
            runtime.complete_runtime(unpacked, identifier)
            shutil.rmtree(unpacked / "binaries", ignore_errors=True)
            binary.compile_binary(unpacked, identifier, Toolchain.find().c_compiler(), [], update)
            with zipfile.ZipFile(out / name, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as packed:
                for file in files_under(unpacked):
                    packed.write(file, file.relative_to(unpacked))

    if memory_in_sources(archive) is None:
        return None
    code = [*sorted(Path(runtime.__file__).parent.rglob("*.py")), *runtime.runtime_files()]
    try:
        return open_archive(cached("completed", digest(archive.key, name, *code), make) / name)
    except InputError:
        return None
