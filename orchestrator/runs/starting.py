"""From a target to a run that is under way: load, build, plan and initialize."""

from __future__ import annotations

import time
from pathlib import Path

from ..build.products import Builder
from ..config.document import read_toml
from ..errors import InputError, Problems
from ..loading.changes import Changes, resolve
from ..loading.targets import Target
from ..master.block_saving import require_saveable_blocks
from ..planning.capabilities import require_saveable
from ..planning.plan import Plan, make_plan
from ..results.folder import REPLAY, check_free
from ..system.keys import SYSTEM_FILE
from ..system.spec import System
from .options import RunOptions
from .output import Destination
from .running import Running


def build_plan(
    target: Target | System,
    changes: Changes,
    offline: bool,
    problems: Problems | None = None,
    *,
    python_blocks: bool = False,
) -> Plan:
    """Load a system, build its components, and plan it.

    Parameters
    ----------
    target : str, Path, mapping or System
        As `run` takes it.
    changes : Changes
        What the caller asks for on top of it.
    offline : bool
        Whether building must keep off the network.
    problems : Problems, optional
        Takes the warnings and notes too. Errors that it has already are raised with the others.
    python_blocks : bool
        Whether Blocks that could be compiled run in Python.

    Returns
    -------
    Plan

    Raises
    ------
    InputError
        With every error, whether of the file or of what it builds.
    """
    problems = Problems() if problems is None else problems
    try:
        system = resolve(target, changes, problems)
    except InputError as error:
        problems.extend(error.problems)
        raise InputError(problems.errors) from None
    return make_plan(system, problems, Builder(offline, python_blocks=python_blocks))


def start_run(target: Target | System, options: RunOptions) -> Running:
    """A run that has been initialized, at its start time. Whatever can be refused is refused before its first step."""
    began = time.perf_counter()
    problems = Problems()
    destination = options.destination
    if destination is not None and destination.folder is not None:
        with problems.at(None):
            check_free(destination.folder, destination.overwrite)
    plan = build_plan(target, options.changes, options.offline, problems, python_blocks=options.python_blocks)
    saves_checkpoints = options.pacer is not None and options.pacer.checkpoint_interval is not None
    if saves_checkpoints:
        require_saveable(plan)
    running = Running(plan, options.execution, destination, began)
    if saves_checkpoints:
        with running.guarded():
            require_saveable_blocks(running.execution)
    return running


def start_stored(folder: Path, destination: Destination | None) -> Running:
    """Start the system that a run folder or an unpacked checkpoint carries, under the algorithm that it ran with."""
    file = folder / REPLAY / SYSTEM_FILE
    # Only the first release left the algorithm out, where it was that release's default.
    names_algorithm = "algorithm" in read_toml(file).child("experiment").table
    changes = Changes(experiment={} if names_algorithm else {"algorithm": "jacobi"})
    return start_run(file, RunOptions(changes=changes, offline=True, destination=destination))
