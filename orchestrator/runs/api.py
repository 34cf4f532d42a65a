"""Loading, checking, running and reading, as Python functions."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from ..errors import Problem, Problems
from ..loading.changes import resolve
from ..loading.targets import Target
from ..master.instances import ExecutionOptions
from ..results.folder import open_run
from ..system.spec import System
from .options import RunOptions, Time, changes_from, destination_from
from .pace import checked_pacer
from .result import Result
from .starting import build_plan, start_run


def load(
    target: Target | System,
    *,
    variant: str | Sequence[str] = (),
    swap: Mapping[str, Any] | None = None,
    set: Mapping[str, Any] | None = None,
) -> System:
    """Read a system. Nothing is built yet, and no user's code runs.

    Parameters
    ----------
    target : str, Path, mapping or System
        A system file, an SSP, an FMU, a scenario's name, a dict with a file's content, or what `load` gave.
    variant, swap, set
        Changes on top of it, as `run` takes them.

    Returns
    -------
    System

    Raises
    ------
    InputError
        With every error that shows without building.
    """
    problems = Problems()
    system = resolve(target, changes_from(variant, swap, set), problems)
    problems.raise_errors()
    return system


def check(
    target: Target | System,
    *,
    variant: str | Sequence[str] = (),
    swap: Mapping[str, Any] | None = None,
    set: Mapping[str, Any] | None = None,
    offline: bool = False,
    python_blocks: bool = False,
) -> list[Problem]:
    """Find all that is wrong without running. This builds and imports Python classes, but loads no FMU's binary.

    Parameters
    ----------
    target : str, Path, mapping or System
        As `load` takes it.
    variant, swap, set, offline, python_blocks
        As `run` takes them.

    Returns
    -------
    list of Problem
        Every error, warning and note. The system can run if none has the severity "error".
    """
    problems = Problems()
    with problems.at(None):
        build_plan(target, changes_from(variant, swap, set), offline, problems, python_blocks=python_blocks)
    return list(problems)


def run(
    system: Target | System,
    *,
    variant: str | Sequence[str] = (),
    swap: Mapping[str, Any] | None = None,
    set: Mapping[str, Any] | None = None,
    seed: int | None = None,
    stop: Time | None = None,
    step: Time | None = None,
    algorithm: str | None = None,
    out: str | PathLike[str] | None = None,
    overwrite: bool = False,
    report: bool = True,
    csv: bool = False,
    offline: bool = False,
    python_blocks: bool = False,
    through_fmi: bool = False,
    isolate: bool = False,
    compiled: bool = True,
    checkpoint: Time | None = None,
    realtime: float | None = None,
) -> Result:
    """Build and run a system. Nothing is written without `out`.

    Parameters
    ----------
    system : str, Path, mapping or System
        A system file, an SSP, an FMU, a scenario's name, a dict with a file's content, or what `load` gave.
    variant : str or sequence of str
        The file's variants to apply, in order.
    swap : mapping, optional
        By a component's name, what takes its place: an FMU, a table, a Block as a class or as "file.py:Class", a dict
        with the component's keys, or a TOML file that holds them.
    set : mapping, optional
        Values by "component.variable", or by any path of the file, such as "faults.gyro_bias.after". A bare number is
        in its variable's unit, and a text such as "3 deg/s" is converted.
    seed : int, optional
        What every random stream derives from. This and the next three override the file's [experiment].
    stop : float, str or Fraction, optional
        The stop time, in s or as a text such as "2 min".
    step : float, str or Fraction, optional
        The default step of the components and of the record, likewise.
    algorithm : str, optional
        "auto", "jacobi", "gauss-seidel", "iterative", "adaptive", "joint", or your own as "file.py:Class".
    out : str or path, optional
        The run folder to write.
    overwrite : bool
        Whether to replace an earlier run in that folder.
    report : bool
        Whether to write report.html there.
    csv : bool
        Whether to write results.csv there too.
    offline : bool
        Whether building must keep off the network.
    python_blocks : bool
        Whether to run compiled Blocks in Python, as for a breakpoint.
    through_fmi : bool
        Whether to call Blocks through their exported FMUs. The results are the same.
    isolate : bool
        Whether each component gets a process of its own.
    compiled : bool
        False takes the master's plain Python executor, which is slower and gives the same results.
    checkpoint : float, str or Fraction, optional
        The simulated time between checkpoints, which are saved in `out`.
    realtime : float, optional
        The simulated seconds in each second of the wall clock. By default the run goes as fast as it can.

    Returns
    -------
    Result
        Its rows and metrics. A requirement that is not met raises nothing: see `Result.passed`.

    Raises
    ------
    InputError
        For bad input, before the first step, with every error that was found.
    SimulationError
        If the run fails. Its `result` holds the rows so far.
    Interrupted
        At Ctrl-C, with the rows so far likewise.
    """
    options = RunOptions(
        changes=changes_from(variant, swap, set, seed=seed, stop=stop, step=step, algorithm=algorithm),
        offline=offline,
        python_blocks=python_blocks,
        execution=ExecutionOptions(through_fmi=through_fmi, isolate=isolate, compiled=compiled),
        destination=destination_from(out, overwrite=overwrite, report=report, csv=csv),
        pacer=checked_pacer(checkpoint, realtime, has_folder=out is not None),
    )
    return start_run(system, options).complete(options.pacer)


def read(folder: str | PathLike[str]) -> Result:
    """Open a run folder. The rows of a run that was killed are recovered first.

    Parameters
    ----------
    folder : str or path

    Returns
    -------
    Result
        It reads its rows when they are asked for.

    Raises
    ------
    InputError
        If the folder holds no run, a damaged one, or one that is still going on.
    """
    return Result(open_run(Path(folder)), Path(folder))
