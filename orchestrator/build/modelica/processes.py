"""Child processes that end, with all of theirs, when the work that needs them does."""

import os
import signal
import subprocess
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path


def client(name: str) -> list[str]:
    """The command for one of the programs in this folder. `-P` keeps its neighbours from hiding other modules."""
    return [sys.executable, "-P", "-X", "utf8", str(Path(__file__).with_name(name))]


@contextmanager
def output_of(
    command: Sequence[str], folder: Path | None = None, environment: Mapping[str, str] | None = None
) -> Iterator[Iterator[str]]:
    """The lines that a command prints, on either stream."""
    with subprocess.Popen(
        command,
        cwd=folder,
        env=environment,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        errors="replace",
        start_new_session=True,
    ) as process:
        assert process.stdout
        try:
            yield process.stdout
        finally:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL)


def version_text(program: Path) -> str:
    """What it answers to `--version`, or why it cannot be run."""
    try:
        with output_of([str(program), "--version"]) as lines:
            return "".join(lines).strip()
    except OSError as error:
        return str(error)
