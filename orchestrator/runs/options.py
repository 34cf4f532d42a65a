"""All that a caller can ask of a run, in groups: what to change, how to build, how to execute, and where to write."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from os import PathLike
from pathlib import Path
from typing import Any

from ..loading.changes import Changes
from ..master.instances import ExecutionOptions
from .output import Destination
from .pace import RealTimePacer

Time = float | str | Fraction
"""Seconds, or a text such as "2 min" or "1/60"."""


@dataclass(frozen=True)
class RunOptions:
    """What `run`, `Simulation` and the command `run` make of their arguments."""

    changes: Changes = field(default_factory=Changes)
    offline: bool = False
    """Whether building must keep off the network."""
    python_blocks: bool = False
    """Whether Blocks that could be compiled run in Python."""
    execution: ExecutionOptions = field(default_factory=ExecutionOptions)
    destination: Destination | None = None
    """With None the rows stay in memory."""
    pacer: RealTimePacer | None = None


def changes_from(
    variant: str | Sequence[str], swap: Mapping[str, Any] | None, set: Mapping[str, Any] | None, **experiment: Any
) -> Changes:
    """The changes that the keywords of `run` ask for. `experiment` has keys of that table."""
    return Changes(variant=variant, swap=swap or {}, set=set or {}, experiment=experiment)


def destination_from(
    out: str | PathLike[str] | None, *, overwrite: bool, report: bool = True, csv: bool = False
) -> Destination | None:
    """The run folder that the keywords of `run` ask for, if they do."""
    return None if out is None else Destination(folder=Path(out), overwrite=overwrite, report=report, csv=csv)
