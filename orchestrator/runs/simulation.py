"""A run that its caller steps."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, Self

import numpy as np

from ..config.document import from_data
from ..errors import InputError, Place
from ..loading.changes import Changes
from ..loading.targets import Target
from ..master.instances import ExecutionOptions
from ..planning.wiring.signals import ScalarSignal
from ..system.spec import System
from ..units import seconds
from .api import Time, start_run
from .checkpoint import write_checkpoint
from .output import Destination
from .result import Result
from .resuming import resumed
from .running import Running


class Simulation:
    """It takes the arguments of `run`, and begins initialized, at the start time.

    with Simulation("tumbler") as simulation:
        simulation.run_until(60)
        simulation["controller.gain"] = 2 * simulation["controller.gain"]
        result = simulation.finish()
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
        through_fmi: bool = False,
        isolate: bool = False,
    ) -> None:
        changes = Changes(
            variant, swap or {}, set or {}, {"seed": seed, "stop": stop, "step": step, "algorithm": algorithm}
        )
        destination = None if out is None else Destination(Path(out), overwrite, report, csv)
        self._running = start_run(system, changes, offline, ExecutionOptions(through_fmi, isolate), destination)

    @classmethod
    def resume(
        cls, checkpoint: str | PathLike[str], *, out: str | PathLike[str] | None = None, overwrite: bool = False
    ) -> Self:
        """From a checkpoint file, or from a run folder that has one."""
        simulation = cls.__new__(cls)
        simulation._running = resumed(Path(checkpoint), None if out is None else Destination(Path(out), overwrite))
        return simulation

    @property
    def time(self) -> float:
        return self._running.execution.machine.time

    @property
    def finished(self) -> bool:
        return self._running.execution.finished

    def _alive(self) -> Running:
        if self.finished:
            raise InputError(f"The run has ended, at t = {self.time:g} s.")
        return self._running

    def step(self) -> float:
        """Go on by the experiment's step. Returns the new time."""
        running = self._alive()
        period = running.plan.schedule.in_ticks(running.plan.system.experiment.step)
        running.advance((running.execution.tick // period + 1) * period)
        return self.time

    def run_until(self, time: Time) -> float:
        """Take every tick up to this time. Returns the time of the last."""
        running = self._alive()
        running.advance(running.plan.schedule.tick_at(seconds(time)))
        return self.time

    def __getitem__(self, name: str) -> Any:
        """Any variable, recorded or not. One that the master exchanges has the value that the others see."""
        signals = self._running.plan.names.find(name)
        values = [self._read(signal) for signal in signals.flat]
        return np.array(values).reshape(signals.shape) if signals.ndim else values[0]

    def _read(self, signal: ScalarSignal) -> Any:
        running = self._running
        machine = self._running.execution.machine
        slot = machine.routing.first_slot(signal.part, signal.variable)
        if slot is not None:
            return signal.to_shown(machine.bus.read(signal.variable, slot)[signal.element])
        if running.result is not None:
            raise InputError(f"The run has been closed, and {signal} was not recorded.")
        with running.guarded(), running.execution.blaming():
            return signal.to_shown(machine.read(signal.part, signal.variable)[signal.element])

    def __setitem__(self, name: str, value: Any) -> None:
        """An unconnected input or a tunable parameter. Outputs show it after the next step."""
        self._alive().set(name, from_data(value, Place(name), Path()).plain())

    def checkpoint(self, path: str | PathLike[str]) -> None:
        """Save the whole run so far in one file, from which any process can resume."""
        write_checkpoint(self._alive(), Path(path), whole=True)

    def finish(self) -> Result:
        """Run on to the stop time, and close."""
        return self._running.result or self._running.complete()

    def close(self) -> Result:
        """End where it is. A run that had not reached its end counts as interrupted."""
        return self._running.finish()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_exception: object) -> None:
        self.close()
