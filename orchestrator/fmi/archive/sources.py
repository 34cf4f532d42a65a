"""C sources to a shared library, and so a binary for an FMU that has none for this platform."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from ... import progress
from ...cache import cached, digest, files_under
from ...errors import InputError

SHARED_SUFFIX = ".dylib" if sys.platform == "darwin" else ".so"

# A fused multiply-add rounds differently, and whether it is used depends on the processor.
C_FLAGS = ("-O2", "-fPIC", "-ffp-contract=off")

# A large generated file can take a gigabyte to compile.
_MOST_JOBS = 8
_CPP_SUFFIXES = (".cpp", ".cc", ".cxx")


class CompileError(InputError):
    """The C compiler or the linker refused its input."""


@dataclass(frozen=True)
class Compiler:
    """A C compiler that takes GCC's options."""

    command: tuple[str, ...]

    @classmethod
    def of_system(cls) -> "Compiler":
        """The compiler that CC names, or else `cc`."""
        try:
            command = shlex.split(os.environ.get("CC", "")) or ["cc"]
        except ValueError as error:
            raise InputError(f"The variable CC is not a command: {error}.") from error
        program = shutil.which(command[0])
        if program is None:
            raise InputError(f'There is no C compiler "{command[0]}". Install gcc or clang, or set CC to one.')
        return cls((str(Path(program).absolute()), *command[1:]))

    def version(self) -> str:
        return self._run(["--version"], None, "The C compiler does not start")

    def compile(self, folder: Path, source: str, options: Sequence[str], out: Path) -> Path:
        """One object file. The source and the options' paths are relative to the folder."""
        self._run([*C_FLAGS, *options, "-c", f"./{source}", "-o", str(out)], folder, f"{source} does not compile")
        return out

    def link(self, inputs: Sequence[str | Path], out: Path) -> None:
        """A shared library in which no symbol is missing, and whose calls stay within it whatever else is loaded."""
        strict = [] if sys.platform == "darwin" else ["-Wl,--no-undefined", "-Wl,-Bsymbolic"]
        self._run(["-shared", *strict, "-o", str(out), *map(str, inputs), "-lm", "-pthread"], None, "Linking failed")

    def _run(self, arguments: Sequence[str], folder: Path | None, failure: str) -> str:
        done = subprocess.run(
            [*self.command, *arguments],
            cwd=folder,
            env=os.environ | {"LC_ALL": "C"},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            errors="replace",
        )
        if done.returncode:
            lines = done.stderr.splitlines()
            faults = [line for line in lines if re.search(r"error|undefined|multiple def|cannot find", line)] or lines
            raise CompileError(failure + ":" + "".join(f"\n  {line.removeprefix('./')[:300]}" for line in faults[:8]))
        return done.stdout


def compile_each(sources: Sequence[str], compile_one: Callable[[int], Path], update: progress.Update) -> list[Path]:
    """An object file for each source, a few at a time. `compile_one` takes the index. A failure stops the rest."""
    cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    pool = ThreadPoolExecutor(min(cores, _MOST_JOBS))
    try:
        jobs = {pool.submit(compile_one, index): source for index, source in enumerate(sources)}
        for count, job in enumerate(as_completed(jobs), 1):
            job.result()
            update(count / len(jobs), jobs[job])
        return [job.result() for job in jobs]
    finally:
        pool.shutdown(cancel_futures=True)


def compile_sources(unpacked: Path, identifier: str, version: int) -> Path:
    """The shared library of an unpacked FMU, from its sources. It exports the names that FMI gives a binary's."""
    folder = unpacked.absolute() / "sources"
    if not folder.is_dir():
        raise InputError("The FMU has no sources to compile. Ask its maker for a binary for this platform.")
    description = folder.parent / "modelDescription.xml"
    library = re.sub(r"\W", "_", identifier) + SHARED_SUFFIX

    def make(out: Path) -> None:
        compiler = Compiler.of_system()
        sources, libraries = _recipe(folder, description, identifier)
        names = list(sources)
        common = ["-I.", *(f"-I{path}" for path in _header_folders(folder))]
        if version == 1 and re.fullmatch(r"\w+", identifier):
            common.append(f"-DMODEL_IDENTIFIER={identifier}")
        if any(name.endswith(_CPP_SUFFIXES) for name in names):
            libraries.append("-lc++" if sys.platform == "darwin" else "-lstdc++")

        def compile_one(index: int) -> Path:
            return compiler.compile(folder, names[index], [*sources[names[index]], *common], out / f"{index}.o")

        with progress.task(f"Compiling {identifier}") as update:
            try:
                objects = compile_each(names, compile_one, update)
                compiler.link([*objects, *_aliases(objects, version), *libraries, "-ldl"], out / library)
            except CompileError as error:
                raise InputError(
                    f"The FMU has no binary for this platform, and its sources cannot be built. {error}\n"
                    "Ask its maker for a binary, or set CC to a compiler and options that suit it."
                ) from error
        for file in objects:
            file.unlink()

    key = digest(folder, description, identifier, str(version), os.environ.get("CC", ""), sys.platform, *C_FLAGS)
    return cached("sources", digest(key, os.uname().machine), make) / library


def _recipe(folder: Path, description: Path, identifier: str) -> tuple[dict[str, list[str]], list[str]]:
    """Each file to compile with its options, and the libraries to link."""
    sources: dict[str, list[str]] = {}
    libraries: list[str] = []
    build = folder / "buildDescription.xml"
    if build.is_file():
        sources, libraries = _configured(folder, _xml(build), identifier)
    if not sources:
        root = _xml(description)
        lists = root.xpath("*[@modelIdentifier=$name]/SourceFiles", name=identifier) or root.xpath("*/SourceFiles")
        sources = {_within(folder, file.get("name", "")): [] for files in lists for file in files.iter("File")}
    if not sources and (folder / "all.c").is_file():
        sources = {"all.c": []}
    if not sources:
        # FMI 1 has no list of sources.
        found = (file for file in files_under(folder) if file.suffix in (".c", *_CPP_SUFFIXES))
        sources = {file.relative_to(folder).as_posix(): [] for file in found}
    sources = {name: options for name, options in sources.items() if not name.endswith((".h", ".hpp"))}
    if not sources:
        raise InputError("The FMU's sources folder has no C file. Ask its maker for a binary for this platform.")
    missing = [name for name in sources if not (folder / name).is_file()]
    if missing:
        raise InputError(f"The FMU lists the source {missing[0]}, but does not hold it. Export it again.")
    return sources, libraries


def _configured(folder: Path, root: Any, identifier: str) -> tuple[dict[str, list[str]], list[str]]:
    """The recipe that a buildDescription.xml gives for this platform, or else for any."""
    system = "darwin" if sys.platform == "darwin" else "linux"
    suitable = root.xpath(
        "BuildConfiguration[@modelIdentifier=$name and contains(@platform, $system)]", name=identifier, system=system
    ) or root.xpath("BuildConfiguration[@modelIdentifier=$name and not(@platform)]", name=identifier)
    if not suitable:
        return {}, []
    sources = {}
    for group in suitable[0].iter("SourceFileSet"):
        options = [
            f"-D{macro.get('name')}={macro.get('value', '1')}"
            for macro in group.iter("PreprocessorDefinition")
            if macro.get("optional") not in ("true", "1")
        ]
        options += [f"-I./{_within(folder, include.get('name', ''))}" for include in group.iter("IncludeDirectory")]
        options += _language_options(group.get("compilerOptions", ""))
        sources |= {_within(folder, file.get("name", "")): options for file in group.iter("SourceFile")}
    return sources, [f"-l{library.get('name')}" for library in suitable[0].iter("Library")]


def _language_options(written: str) -> list[str]:
    """Those that decide what the code means. The others tune one compiler, and could run its plugins."""
    try:
        words = iter(shlex.split(written))
    except ValueError as error:
        raise InputError(f"The FMU's compilerOptions cannot be read: {error}. Export it again.") from None
    joined = [word + next(words, "") if word in ("-D", "-U") else word for word in words]
    return [word for word in joined if re.match(r"-[DU][A-Za-z_]|-std=", word)]


def _xml(file: Path) -> Any:
    from .xml_file import parse_xml

    return parse_xml(file, f"the FMU's {file.name}")


def _within(folder: Path, name: str) -> str:
    name = name.replace("\\", "/")
    if not (folder / name).resolve().is_relative_to(folder.parent.resolve()):
        raise InputError(f"The FMU lists the source {name}, which is outside it. Export it again.")
    return name


def _header_folders(folder: Path) -> list[Path]:
    """Where the FMI headers are: an FMU need not carry them, and those that do keep them anywhere."""
    own = sorted({file.parent for file in folder.rglob("fmi*Functions.h")} | set(folder.rglob("include")))
    fmpy = find_spec("fmpy")
    assert fmpy and fmpy.origin
    return [*own, Path(fmpy.origin).with_name("c-code")]


def _aliases(objects: Sequence[Path], version: int) -> list[str]:
    """Linker options that give the plain names to functions which the sources prefix, as FMI 2 and 3 tell them to."""
    if version == 1:
        return []
    if shutil.which("nm") is None:
        raise InputError('There is no program "nm", which comes with a C compiler. Install binutils.')
    table = subprocess.run(["nm", "-gP", *objects], capture_output=True, errors="replace").stdout
    functions = re.findall(rf"^(\w*?)(fmi{version}[A-Z]\w*) T ", table, re.MULTILINE)
    prefixes = [prefix for prefix, name in functions if name.startswith(f"fmi{version}Instantiate")]
    if not prefixes:
        raise CompileError(f"They define no function fmi{version}Instantiate.")
    plain = "_" if sys.platform == "darwin" else ""
    if plain in prefixes:
        return []
    option = "-Wl,-alias,{0}{1},_{1}" if sys.platform == "darwin" else "-Wl,--defsym={1}={0}{1}"
    return [option.format(prefix, name) for prefix, name in functions if prefix == prefixes[0]]
