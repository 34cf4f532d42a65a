"""The binary of an FMU, from the C that OpenModelica generated.

OpenModelica's own build compiles its runtime anew for each model, which is most of the work, with no bound on the
number of jobs. Here each file of the runtime is compiled once and kept.
"""

import re
import shutil
import subprocess
import sys
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from ... import progress
from ...cache import cached, digest, files_under
from ...errors import InputError
from ...fmi.archive.sources import C_FLAGS, SHARED_SUFFIX, CompileError, Compiler, compile_each
from .paths import MachinePaths
from .repairs.generated import INTERFACE
from .runtime import UNIT, unknown_runtime

# As in the CMakeLists.txt that OpenModelica writes.
_RUNTIME_FOLDERS = ("external_solvers", "fmi-export", "gc", "math-support", "meta", "simulation", "util")
_CVODE_FILES = ("sundials_error.c", "cvode_solver.c")
_OPTIONS = (
    *("-I.", "-Ifmi", "-Isundials", "-DNDEBUG", "-DOM_HAVE_PTHREADS", "-DOMC_MINIMAL_RUNTIME=1"),
    *("-DOMC_FMI_RUNTIME=1", "-DCMINPACK_NO_DLL", "-DFMI2_OVERRIDE_FUNCTION_PREFIX"),
)
_RUN_ONCE = re.compile(r"_(init_fmu|FMU|06inz|08bnd)(_part\d+)?\.c$")
"""Generated files that run once for each instance, or only look a variable up. They would take most of a build."""
_SETTINGS = "omc_simulation_settings.h"
_RUN_PATH_RULE = re.compile(r"%\{!static:-rpath ([^}]*)\}")


def compile_binary(
    unpacked: Path, identifier: str, compiler: Compiler, includes: Sequence[Path], update: progress.Update
) -> None:
    """Add the library for this platform to an unpacked FMU, which lies two levels below the build's own folder."""
    folder = unpacked / "sources"
    if not (folder / "CMakeLists.txt").is_file():
        raise unknown_runtime("CMakeLists.txt")
    paths = MachinePaths(unpacked, work=unpacked.parents[1])
    paths.remove_from_the_model()
    cmake = (folder / "CMakeLists.txt").read_text(errors="replace").replace("${DOCKER_VOL_DIR}", "")
    cvode = bool(re.search(r"set\(NEED_CVODE\s+ON", cmake))
    options = [*_OPTIONS, *(["-DWITH_SUNDIALS"] if cvode else [])]
    model_options = [*options, *(f"-I{path}" for path in (*_cmake_paths(cmake, "sundials"), *includes))]

    # The Jacobian goes first, since it is the likeliest to fail, and then the longest.
    generated = sorted(folder.glob("*.c"), key=lambda file: (not file.stem.endswith("jac"), -file.stat().st_size))
    runtime = [file for name in _RUNTIME_FOLDERS for file in sorted((folder / name).rglob("*.c"))]
    files = generated + [file for file in runtime if cvode or file.name not in _CVODE_FILES]
    names = [file.relative_to(folder).as_posix() for file in files]
    headers = _Headers(folder)
    recipe = digest(compiler.version(), *compiler.command, *C_FLAGS, *options)
    objects = unpacked.with_name("objects")
    objects.mkdir()

    def compile_one(index: int) -> Path:
        try:
            return object_file(index)
        except CompileError as error:
            # These two hold none of the model's equations, and all that Periapse assumes of the runtime.
            if names[index] in (INTERFACE, UNIT):
                raise InputError(f"{unknown_runtime(names[index])}\n{error}") from error
            raise

    def object_file(index: int) -> Path:
        name = names[index]
        key = None if files[index].parent == folder else headers.key(files[index], f"{identifier}_FMU.h")
        if key is None:
            level = ["-O0"] if _RUN_ONCE.search(name) else []
            return compiler.compile(folder, name, [*model_options, *level], objects / f"{index}.o")

        def make(out: Path) -> None:
            compiler.compile(folder, name, options, out / "object.o")

        return cached("runtime", digest(recipe, name, key), make) / "object.o"

    libraries, library_folders = _libraries(cmake, cvode)
    binaries = unpacked / "binaries" / ("darwin64" if sys.platform == "darwin" else "linux64")
    binaries.mkdir(parents=True, exist_ok=True)
    beside = "-Wl,-rpath,@loader_path" if sys.platform == "darwin" else "-Wl,--disable-new-dtags,-rpath,$ORIGIN"
    binary = binaries / (identifier + SHARED_SUFFIX)
    search = [f"-L{path}" for path in library_folders]
    plain, compiler_folders = _without_compiler_paths(compiler, objects)
    # Archives are listed twice, since they need each other in no known order.
    inputs = [*compile_each(names, compile_one, update), *search, *libraries, *libraries]
    compiler.link([*inputs, beside, *plain], binary)
    if any(library.startswith("-l") for library in libraries):
        _pack_shared_libraries(binary, [*library_folders, *compiler_folders])
    paths.remove_from_the_build_scripts()


def _without_compiler_paths(compiler: Compiler, scratch: Path) -> tuple[list[str], list[Path]]:
    """The linker's options that keep the compiler's own folders out of a binary, and those that it would have named.

    The debugging information of libraries names folders too, and conda's GCC makes each binary search its `lib`.
    """
    options = ["-Wl,-S"]
    asked = subprocess.run([*compiler.command, "-print-file-name=specs"], capture_output=True, errors="replace")
    specs = Path(asked.stdout.strip())
    if not specs.is_absolute() or not specs.is_file():
        return options, []
    rules = specs.read_text(errors="surrogateescape")
    own_specs = scratch / "specs"
    own_specs.write_text(_RUN_PATH_RULE.sub("", rules), errors="surrogateescape")
    folders = [Path(folder) for folder in _RUN_PATH_RULE.findall(rules)]
    return [*options, f"-specs={own_specs}", *(f"-Wl,-rpath-link,{folder}" for folder in folders)], folders


class _Headers:
    """What each file of the runtime depends on. It errs towards too much: an include is matched by its last name."""

    def __init__(self, folder: Path) -> None:
        self._texts: dict[str, str] = defaultdict(str)
        for file in files_under(folder):
            self._texts[file.name] += file.read_text(encoding="latin-1")
        self._settings = re.findall(r"#define (\w+) (.+)", self._texts.pop(_SETTINGS, ""))
        include = re.compile(r'#\s*include\s*["<](?:[^">\n]*/)?([^">/\n]+)')
        self._includes = {name: include.findall(text) for name, text in self._texts.items()}

    def key(self, file: Path, model_header: str) -> str | None:
        """What identifies the file's object code. None if it includes the model's header."""
        reached = [file.name]
        for name in reached:
            reached += [
                other
                for other in dict.fromkeys(self._includes[name])
                if other in self._includes and other not in reached
            ]
        if model_header in reached:
            return None
        text = "\n".join(self._texts[name] for name in reached)
        # The settings hold the model's name and sizes. Most files use none, and the rest ask only what is zero.
        settings = []
        for macro, value in self._settings:
            uses = text.count(macro)
            if uses:
                tests = len(re.findall(rf"{macro}\s*(?:>|==)\s*0", text)) + text.count(f"defined({macro})")
                settings.append(f"{macro} {value != '0' if tests == uses else value}")
        return digest(text, *settings)


def _cmake_paths(cmake: str, after: str) -> list[Path]:
    """The quoted paths that follow a word in the CMakeLists.txt."""
    lists = re.findall(rf'{after}((?:\s*"[^"]*")+)', cmake)
    paths = [path for found in lists for path in re.findall(r'"([^"]+)"', found)]
    # CMake puts Debian's name for the architecture in this variable.
    variable = "${CMAKE_LIBRARY_ARCHITECTURE}"
    expanded = []
    for path in paths:
        head, found, tail = path.partition(variable)
        expanded += [Path(head + tail), *Path(head).glob(f"*-linux-gnu{tail}")] if found else [Path(path)]
    return expanded


def _libraries(cmake: str, cvode: bool) -> tuple[list[str], list[Path]]:
    """The linker's inputs for the model's external functions, and the folders of those that are shared libraries."""
    folders = _cmake_paths(cmake, r"set\(EXTERNAL_LIBDIRECTORIES")
    names = re.findall(r"find_library\(\S+\s+NAMES (\S+)", cmake)
    names += ["sundials_cvode", "sundials_nvecserial"] if cvode else []
    inputs = []
    shared = []
    for name in names:
        archives = [file for folder in folders if (file := folder / f"lib{name}.a").is_file()]
        if archives:
            inputs.append(str(archives[0]))
        else:
            # Given by its path, a shared library would be looked for at that path when the FMU runs.
            inputs.append(f"-l{name}")
            shared += [folder for folder in folders if (folder / f"lib{name}{SHARED_SUFFIX}").is_file()]
    return inputs, shared


def _pack_shared_libraries(binary: Path, folders: list[Path]) -> None:
    """Put beside the binary what it loads from anywhere but the system's folders."""
    if sys.platform != "linux":
        return
    environment = {"LD_LIBRARY_PATH": ":".join(map(str, folders)), "PATH": "/usr/bin:/bin"}
    loaded = subprocess.run(["ldd", binary], env=environment, capture_output=True, errors="replace").stdout
    for name, path in re.findall(r"^\s*([^\s/]+) => (/.*) \(0x", loaded, re.MULTILINE):
        if not path.startswith(("/lib", "/usr/lib")):
            shutil.copyfile(path, binary.with_name(name))
