"""A run that its caller steps."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, Self

import numpy as np

from ..config.document import from_data
from ..errors import InputError, Place
from ..loading.targets import Target
from ..master.instances import ExecutionOptions
from ..planning.wiring.components import ScalarSignal
from ..system.spec import System
from ..units import seconds
from .options import RunOptions, Time, changes_from, destination_from
from .result import Result
from .resuming import resume_run
from .running import Running
from .starting import start_run


class Simulation:
    """A run that you step, read and change. It begins initialized, at the start time.

    Parameters
    ----------
    system : str, Path, mapping or System
        What to run, as `run` takes it.
    variant, swap, set, seed, stop, step, algorithm
        Changes on top of it, as `run` takes them.
    out, overwrite, report, csv
        What to write, likewise.
    offline, python_blocks, through_fmi, isolate
        How to build and to execute, likewise.

    Raises
    ------
    InputError
        For bad input. The methods that step or change it raise this too once the run has ended.
    SimulationError
        If initialization fails. A step that fails raises it likewise, and ends the run.

    Examples
    --------
    >>> with Simulation("tumbler") as simulation:
    ...     simulation.run_until(60)
    ...     simulation["controller.gain"] = 2 * simulation["controller.gain"]
    ...     result = simulation.finish()
    """

    _running: Running

    def __init__(
        self,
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
    ) -> None:
        options = RunOptions(
            changes=changes_from(variant, swap, set, seed=seed, stop=stop, step=step, algorithm=algorithm),
            offline=offline,
            python_blocks=python_blocks,
            execution=ExecutionOptions(through_fmi=through_fmi, isolate=isolate),
            destination=destination_from(out, overwrite=overwrite, report=report, csv=csv),
        )
        self._running = start_run(system, options)

    @classmethod
    def resume(
        cls, checkpoint: str | PathLike[str], *, out: str | PathLike[str] | None = None, overwrite: bool = False
    ) -> Self:
        """Go on from a checkpoint.

        Parameters
        ----------
        checkpoint : str or path
            A checkpoint file, or a run folder that has one.
        out, overwrite
            As `run` takes them.

        Returns
        -------
        Simulation
            It stands at the checkpoint's time, and has the rows from before it.

        Raises
        ------
        InputError
            If the checkpoint is missing or damaged.
        """
        simulation = cls.__new__(cls)
        simulation._running = resume_run(Path(checkpoint), destination_from(out, overwrite=overwrite))
        return simulation

    @property
    def time(self) -> float:
        """The time of the last tick, in s."""
        return self._running.execution.state.time

    @property
    def finished(self) -> bool:
        """Whether the run has ended."""
        return self._running.execution.finished

    def step(self) -> float:
        """Go on to the next multiple of the experiment's step.

        Returns
        -------
        float
            The new time, in s.
        """
        running = self._under_way()
        period = running.plan.schedule.in_ticks(running.plan.system.experiment.step)
        running.advance((running.execution.tick // period + 1) * period)
        return self.time

    def run_until(self, time: Time) -> float:
        """Take every tick up to a time.

        Parameters
        ----------
        time : float, str or Fraction
            In s, or as a text such as "2 min".

        Returns
        -------
        float
            The time of the last tick, in s.
        """
        running = self._under_way()
        running.advance(running.plan.schedule.tick_at(seconds(time)))
        return self.time

    def __getitem__(self, name: str) -> Any:
        """Any variable, recorded or not, in its unit. One that the master exchanges has the value that others see."""
        signals = self._running.plan.names.find(name)
        values = [self._read(signal) for signal in signals.flat]
        return np.array(values).reshape(signals.shape) if signals.ndim else values[0]

    def __setitem__(self, name: str, value: Any) -> None:
        """Set an unconnected input or a tunable parameter. Outputs show it after the next step."""
        self._under_way().set(name, from_data(value, Place(name), Path()).plain())

    def checkpoint(self, path: str | PathLike[str]) -> None:
        """Save the whole run so far in one file, from which any process can resume.

        Parameters
        ----------
        path : str or path
            The zip file to make or replace.

        Raises
        ------
        InputError
            If a component cannot be saved, or a value that was set still waits for the end of its component's step.
        """
        self._under_way().save_checkpoint(Path(path), whole=True)

    def finish(self) -> Result:
        """Run on to the stop time, and close.

        Returns
        -------
        Result
        """
        return self._running.result or self._running.complete()

    def close(self) -> Result:
        """End where it is.

        Returns
        -------
        Result
            A run that had not reached its end counts as interrupted.
        """
        return self._running.finish()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_exception: object) -> None:
        self.close()

    def _under_way(self) -> Running:
        if self.finished:
            raise InputError(f"The run has ended, at t = {self.time:g} s.")
        return self._running

    def _read(self, signal: ScalarSignal) -> Any:
        running = self._running
        state = running.execution.state
        slot = state.routing.first_slot(signal.component, signal.variable)
        if slot is not None:
            return signal.to_shown(state.bus.read(signal.variable, slot)[signal.element])
        if running.result is not None:
            raise InputError(f"The run has been closed, and {signal} was not recorded.")
        with running.guarded(), running.execution.blaming():
            return signal.to_shown(state.read(signal.component, signal.variable)[signal.element])
