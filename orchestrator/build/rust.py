"""A Block's Rust crates as shared libraries, by the user's own cargo, or else a pinned one that installs itself."""

from __future__ import annotations

import json
import os
import re
import shutil
from dataclasses import dataclass
from pathlib import Path

from ...fmus.runtime.block.base import Crate
from ...fmus.runtime.block.driver import explain
from .. import progress
from ..cache import cache_folder, cached, digest
from ..errors import InputError
from ..fmi.archive.sources import Compiler
from .modelica.processes import output_of, version_text
from .modelica.toolchain import install_packages, toolchain_folder

RUST_VERSION = "1.90.0"
_LIBRARY = "library.so"


@dataclass(frozen=True)
class Rust:
    """An installation. The pinned one may not be there yet."""

    cargo: Path
    pinned: bool

    @classmethod
    def find(cls) -> Rust:
        cargo = shutil.which("cargo")
        if cargo:
            return cls(Path(cargo).absolute(), pinned=False)
        return cls(toolchain_folder() / f"rust-{RUST_VERSION}" / "bin" / "cargo", pinned=True)

    @property
    def absent(self) -> bool:
        return self.pinned and not os.access(self.cargo.parents[1], os.F_OK)

    def install(self, offline: bool) -> None:
        """Make sure that it is there."""
        if not self.absent:
            return
        if offline:
            raise InputError(
                "Rust is not installed, and --offline forbids fetching it. "
                "Run once with a network, or put a cargo on PATH."
            )
        remedy = "Check the network, or install Rust yourself and put cargo on PATH."
        install_packages(self.cargo.parents[1], [f"rust=={RUST_VERSION}"], f"Rust {RUST_VERSION}", remedy)

    def version(self) -> str:
        answer = version_text(self.cargo)
        version = re.search(r"(?m)^cargo (\d\S*)", answer)
        if version:
            return version[1]
        remedy = f"Delete {self.cargo.parents[1]}, and it is installed again" if self.pinned else "Repair or remove it"
        raise InputError(f"{self.cargo} does not start: {answer[:300] or 'it prints nothing'}. {remedy}.")

    def environment(self) -> dict[str, str]:
        """The pinned one links with the C compiler that came with it, and keeps its downloads beside itself."""
        if not self.pinned:
            return dict(os.environ)
        programs = self.cargo.parent
        compiler = next(iter(sorted(programs.glob("*-conda-*-gcc"))), None) or Compiler.of_system().command[0]
        own = {"CARGO_HOME": str(toolchain_folder() / "cargo"), "CC": str(compiler)}
        archiver = next(iter(sorted(programs.glob("*-conda-*-gnu-ar"))), None)
        if archiver:
            own["AR"] = str(archiver)
        flags = {"CARGO_ENCODED_RUSTFLAGS": f"-Clinker={compiler}"}
        return own | dict(os.environ) | flags | {"PATH": os.pathsep.join([str(programs), *os.get_exec_path()])}


def build_crate(crate: Crate, offline: bool) -> Path:
    """The library, in the cache. One that is there needs no Rust."""

    def make(folder: Path) -> None:
        from filelock import FileLock

        rust = Rust.find()
        source = folder / "source"
        rust.install(offline)
        rust.version()
        source.mkdir()
        with progress.task("Compiling a Rust library"):
            try:
                crate.write(source)
            except Exception as error:
                raise InputError(f"its Rust source cannot be written: {explain(error).rstrip('.')}.") from None
            # All crates share their compiled dependencies. Two of one name would also share their library's place.
            with FileLock(cache_folder() / "rust" / "target.lock"):
                shutil.copyfile(_compiled(rust, source, offline), folder / _LIBRARY)
        shutil.rmtree(source)

    return cached("rust", digest(crate.key), make) / _LIBRARY


def _compiled(rust: Rust, source: Path, offline: bool) -> Path:
    command = [str(rust.cargo), "build", "--release", "--message-format=json-render-diagnostics", "--color=never"]
    command += ["--target-dir", str(cache_folder() / "rust" / "target"), *["--offline"] * offline]
    environment = rust.environment()
    environment["CFLAGS"] = f"{environment.get('CFLAGS', '')} -ffp-contract=off"
    messages = []
    said = []
    with output_of(command, source, environment) as lines:
        for line in lines:
            if line.startswith('{"reason":'):
                messages.append(json.loads(line))
            else:
                said.append(line)
    if not (messages and messages[-1].get("success")):
        reason = " ".join(re.split(r"(?m)^(?=error)", "".join(said), maxsplit=1)[-1].split())[:600].rstrip(".")
        hint = " If a dependency is missing, run once without --offline." * offline
        raise InputError(f"its Rust library does not compile: {reason}.{hint}")
    files = [Path(name) for message in messages[-2:] for name in message.get("filenames", ())]
    libraries = [file for file in files if file.suffix in (".so", ".dylib")]
    if not libraries:
        raise InputError('its crate makes no shared library. Give it crate-type = ["cdylib"].')
    return libraries[0]


def rust_state() -> tuple[str, bool, str]:
    """As an entry of `toolchain_state`. Nothing is installed."""
    rust = Rust.find()
    if rust.absent:
        return "Rust", False, "not installed. Few Blocks need it. They fetch it, as does `periapse doctor --install`"
    try:
        return "Rust", True, f"cargo {rust.version()} in {rust.cargo.parent}"
    except InputError as error:
        return "Rust", False, str(error)
