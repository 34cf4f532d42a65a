"""The system file that a run folder or a checkpoint carries."""

from __future__ import annotations

from pathlib import Path

from ..config.document import read_toml
from ..loading.changes import Changes
from ..master.instances import ExecutionOptions
from ..results.folder import REPLAY
from ..system.keys import SYSTEM_FILE
from .api import start_run
from .output import Destination
from .running import Running


def start_stored(folder: Path, destination: Destination | None) -> Running:
    """Under the algorithm that it ran with. Only the first release left that out, where it was its default."""
    file = folder / REPLAY / SYSTEM_FILE
    named = "algorithm" in read_toml(file).child("experiment").table
    changes = Changes(experiment={} if named else {"algorithm": "jacobi"})
    return start_run(file, changes, True, ExecutionOptions(), destination)
