"""Completes the runtime that OpenModelica puts in an FMU's sources."""

from pathlib import Path

from .do_step import shorten_do_step


def runtime_files() -> list[Path]:
    """The C files that are added to each FMU."""
    return []


def complete_runtime(unpacked: Path, identifier: str) -> None:
    """Edit the sources and the description of an unpacked FMU, before it is compiled."""
    shorten_do_step(unpacked / "sources", identifier)
