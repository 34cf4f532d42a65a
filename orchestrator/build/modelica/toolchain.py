"""Which OpenModelica is used: the user's own, or else a pinned one that installs itself on first need."""

import os
import re
import shutil
from dataclasses import dataclass
from pathlib import Path

from ... import progress
from ...cache import cached, digest, made_once
from ...errors import InputError
from ...fmi.archive.sources import Compiler
from .processes import client, output_of, version_text

OMC_VERSION = "1.26.3"
KNOWN_SERIES = ("1.26", "1.27")
"""The versions with whose runtime the edits of a build are tested."""
STANDARD_LIBRARY_VERSION = "3.2.3"
TOOLCHAIN_VARIABLE = "PERIAPSE_TOOLCHAIN"


def toolchain_folder() -> Path:
    """Where compilers and libraries are installed. It is apart from the cache, which may be emptied offline."""
    chosen = os.environ.get(TOOLCHAIN_VARIABLE)
    if chosen:
        return Path(chosen).expanduser().absolute()
    import platformdirs

    return platformdirs.user_data_path("periapse", appauthor=False) / "toolchain"


@dataclass(frozen=True)
class Toolchain:
    """An OpenModelica installation. The pinned one may not be there yet."""

    home: Path
    pinned: bool
    passed_over: str | None = None
    """The version of an omc on PATH that the pinned one stands in for."""

    @classmethod
    def find(cls, offline: bool = False) -> "Toolchain":
        """An omc on PATH of another series is tried only where the pinned one cannot be had."""
        home = os.environ.get("OPENMODELICAHOME")
        if home:
            if not shutil.which(Path(home, "bin", "omc")):
                raise InputError(f"OPENMODELICAHOME is {home}, which has no bin/omc. Correct it, or unset it.")
            return cls(Path(home).absolute(), pinned=False)
        pinned_home = toolchain_folder() / f"omcompiler-{OMC_VERSION}"
        omc = shutil.which("omc")
        if omc is None:
            return cls(pinned_home, pinned=True)
        on_path = cls(Path(omc).resolve().parents[1], pinned=False)
        version = on_path.version()
        is_known = version.split()[1].startswith(tuple(f"{series}." for series in KNOWN_SERIES))
        if is_known or (offline and not os.access(pinned_home, os.F_OK)):
            return on_path
        return cls(pinned_home, pinned=True, passed_over=version)

    def notes(self) -> list[str]:
        """What the user of a build should be told."""
        if self.passed_over is None:
            return []
        return [
            f"It was built with OpenModelica {OMC_VERSION}, since Periapse does not know the runtime of the "
            f"{self.passed_over} on PATH. To try that one, set OPENMODELICAHOME to its home."
        ]

    @property
    def omc(self) -> Path:
        return self.home / "bin" / "omc"

    def version(self) -> str:
        """The compiler's name and version. A user's own is asked once for each time that it is installed."""
        if self.pinned:
            return f"OpenModelica {OMC_VERSION}"
        try:
            status = self.omc.stat()
        except OSError as error:
            raise InputError(f"The omc on PATH is not at {self.omc}. Set OPENMODELICAHOME to its home.") from error

        def remember(folder: Path) -> None:
            (folder / "version").write_text(self.ask_version())

        key = digest(str(self.omc), str(status.st_size), str(status.st_ctime_ns))
        return (cached("omc", key, remember) / "version").read_text()

    def ask_version(self) -> str:
        answer = version_text(self.omc)
        version = re.match(r"(?:\w+ )?v?(\d+\.\d+[\w.~+-]*)", answer)
        if version:
            return "OpenModelica " + version[1].removesuffix("-cmake")
        remedy = f"Delete {self.home}, and it is installed again" if self.pinned else "Repair or remove it"
        raise InputError(f"{self.omc} does not start: {answer[:300] or 'it prints nothing'}. {remedy}.")

    def c_compiler(self) -> Compiler:
        """The compiler that came with omc, if one did: it builds for an old C library, so FMUs run nearly anywhere."""
        bundled = sorted(self.home.glob("bin/*-conda-*-gcc"))
        return Compiler((str(bundled[0]),)) if bundled else Compiler.of_system()

    def install(self, offline: bool) -> None:
        """Make sure that it is there."""
        if not self.pinned or os.access(self.home, os.F_OK):
            return
        if offline:
            raise InputError(
                "OpenModelica is not installed, and --offline forbids fetching it. "
                "Run `periapse doctor --install` with a network, or put an omc on PATH."
            )
        remedy = f"Check the network, or install OpenModelica {OMC_VERSION} yourself and put omc on PATH."
        if self.passed_over:
            remedy = f"Check the network, or pass --offline to try the {self.passed_over} on PATH."
        install_packages(self.home, [f"omcompiler=={OMC_VERSION}"], f"OpenModelica {OMC_VERSION}", remedy)


def standard_library_prefix() -> Path:
    return toolchain_folder() / f"omsl-{STANDARD_LIBRARY_VERSION}"


def install_standard_library() -> None:
    title = f"the Modelica Standard Library {STANDARD_LIBRARY_VERSION}"
    remedy = 'Check the network, or give a copy of your own: libraries = { Modelica = "its/folder" }.'
    install_packages(standard_library_prefix(), [f"omsl=={STANDARD_LIBRARY_VERSION}"], title, remedy)


def install_packages(prefix: Path, specs: list[str], title: str, remedy: str) -> None:
    """Install conda-forge packages in a folder of their own, unless it exists."""

    def make(folder: Path) -> None:
        said = []
        command = [*client("conda_client.py"), str(folder), str(prefix), *specs]
        with progress.task(f"Installing {title}") as update, output_of(command) as lines:
            for line in lines:
                counts = re.fullmatch(r"(\d+) (\d+)\n", line)
                if counts:
                    done = int(counts[1])
                    total = max(int(counts[2]), 1)
                    update(min(done / total, 1), f"{done / 1e6:.0f} of {total / 1e6:.0f} MB")
                else:
                    said.append(line)
        # The client's last act is to remove its downloads.
        if (folder / ".downloads").exists() or not (folder / "conda-meta").is_dir():
            reason = re.split(r"(?m)^[\w.]+(?:Error|Exception): ", "".join(said))[-1]
            raise InputError(f"Cannot install {title}: {' '.join(reason.split())[:400].rstrip('.')}. {remedy}")

    made_once(prefix, make, TOOLCHAIN_VARIABLE)


def install_toolchain() -> None:
    """Install all that a build would fetch on first need, so that `offline` builds work afterwards."""
    Toolchain.find().install(offline=False)
    install_standard_library()


def toolchain_state() -> list[tuple[str, bool, str]]:
    """For each tool: its name, whether it is fine, and a detail or the remedy. Nothing is installed."""
    absent = "not installed. The first build that needs it fetches it, as does `periapse doctor --install`"
    state = []
    try:
        toolchain = Toolchain.find()
        if toolchain.pinned and not os.access(toolchain.home, os.F_OK):
            state.append(("OpenModelica", False, absent))
        else:
            state.append(("OpenModelica", True, f"{toolchain.ask_version().split()[1]} in {toolchain.home}"))
    except InputError as error:
        state.append(("OpenModelica", False, str(error)))
    prefix = standard_library_prefix()
    there = os.access(prefix, os.F_OK)
    state.append(("Modelica Standard Library", there, f"{STANDARD_LIBRARY_VERSION} in {prefix}" if there else absent))
    try:
        state.append(("C compiler", True, Compiler.of_system().version().partition("\n")[0]))
    except InputError as error:
        state.append(("C compiler", False, str(error)))
    return state
