"""What travels to the workers and back. It is plain data, and names no path that only the sender has."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from ..system.spec import Source

COMPLETED = "completed"
FAILED = "failed"


@dataclass(frozen=True)
class SystemBundle:
    """A resolved system. Its FMUs and tables are named by their content's hash."""

    key: str
    text: str
    files: tuple[str, ...]
    blocks: dict[str, Source]
    """For the FMU of a Block, its source: a worker that has the very same code calls it directly."""


class RunSpec(NamedTuple):
    """One run. `settings` holds a component, a variable and a value for each start value on top of the pack's."""

    run: int
    seed: int
    pack: str
    settings: list[tuple[str, str, Any]]
    traced: bool = False


@dataclass(frozen=True)
class BatchOptions:
    """What holds for every run of a batch."""

    timeout: float | None = None
    memory: int | None = None
    keep: str = "none"
    out: Path | None = None
    """For a replay, the run folder to write."""


@dataclass(frozen=True)
class Task:
    terms: BatchOptions
    store: Path | None
    """The folder that holds the packs' files. None is the worker's own."""
    packs: dict[str, SystemBundle]
    jobs: list[RunSpec]


class Trace(NamedTuple):
    """A run's signals at evenly spaced times, as float32 with a row for each name."""

    names: list[str]
    start: float
    stop: float
    values: bytes
    extremes: bytes = b""
    """Twice as many rows: the least of each signal since the time before, and then the greatest."""


class RunOutcome(NamedTuple):
    status: str
    cause: str | None
    metrics: dict[str, tuple[float | None, bool | None]]
    """Each one's value, and whether it met its bound."""
    digest: str | None = None
    """Of every recorded row. A run whose process died has none."""
    trace: Trace | None = None
    kept: Any = None
    """The record, columns and rows of a run that is to be kept."""
    ignored: str | None = None
    """A sentence on a varied parameter that an FMU did not take. It ends the batch."""
    notes: Sequence[str] = ()
    """What the run would have put in its run.json, such as an FMU's warnings."""
    used: Sequence[Any] = ()
    """The files that its Blocks read and wrote, each as a `block_inputs.Used`."""

    @property
    def passed(self) -> bool:
        return self.status == COMPLETED and all(passed is not False for _, passed in self.metrics.values())
