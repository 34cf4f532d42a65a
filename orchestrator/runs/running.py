"""A planned run that is under way: its execution, its output, and how it ends."""

from __future__ import annotations

import errno
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from fractions import Fraction
from functools import cache
from typing import Any

from .. import progress
from ..errors import Interrupted, SimulationError
from ..master.execution import Execution
from ..master.instances import ExecutionOptions
from ..planning.events import changes_for
from ..planning.plan import Plan
from . import interrupts
from .output import Destination, InMemory, OnDisk
from .pace import RealTimePacer
from .record import closing_record, opening_record
from .result import Result

_DISK_FAULTS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO, errno.EROFS)


@cache
def _thread_pools(_modules: tuple[bool, ...]) -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def one_blas_thread() -> Any:
    """A sum that is split over threads rounds differently with their number. SciPy brings a BLAS of its own."""
    return _thread_pools(("scipy.linalg" in sys.modules,)).limit(limits=1, user_api="blas")


class Running:
    """Whatever ends it, the instances are freed and the rows so far are kept."""

    def __init__(
        self, plan: Plan, manner: ExecutionOptions, destination: Destination | None, began: float | None = None
    ) -> None:
        self.plan = plan
        self._began = began or time.perf_counter()
        seed = plan.system.experiment.seed
        self.record = opening_record(plan, seed)
        self.output = InMemory(plan) if destination is None else OnDisk(plan, self.record, destination)
        self.execution = Execution(plan, seed, self.output.sink, manner)
        self.result: Result | None = None
        with self.guarded():
            self.execution.initialize()
            self.output.keep_inputs()

    @contextmanager
    def guarded(self) -> Iterator[Callable[[], None]]:
        """For all work on the execution. Yields the function that raises a waiting Ctrl-C."""
        execution = self.execution
        starting = execution.executor is None
        try:
            with one_blas_thread(), interrupts.deferred(lambda: starting or execution.culprit() is not None) as pause:
                yield pause
                pause()
        except SimulationError as error:
            error.result = self._end("failed", error)
            raise
        except KeyboardInterrupt:
            busiest = max(execution.seconds_in().items(), key=lambda entry: entry[1], default=(None, 0))[0]
            part = execution.culprit() or busiest
            now = execution.machine.time
            message = f"Interrupted at t = {now:.12g} s" + (f", while stepping {part.name}." if part else ".")
            raise Interrupted(
                message, self._end("interrupted", SimulationError(message, part and part.name, now))
            ) from None
        except OSError as error:
            if self.output.folder is None or error.errno not in _DISK_FAULTS:
                self._end("failed", None)
                raise
            execution.abandon()
            message = f"The run cannot write to {self.output.folder}: {error.strerror}. "
            message += "`periapse report` recovers the rows that were written."
            raise SimulationError(message, None, execution.machine.time) from error
        except BaseException:
            self._end("failed", None)
            raise

    def advance(self, until: int | Fraction, pace: RealTimePacer | None = None) -> None:
        execution = self.execution
        schedule = self.plan.schedule
        with self.guarded() as pause, progress.task(f"Running {self.plan.system.name}") as update:

            def between() -> None:
                pause()
                update(float(execution.tick / schedule.last), f"t = {execution.machine.time:.6g} s")

            if pace is None:
                execution.advance(until, between)
            else:
                pace.advance(self, until, between)

    def set(self, name: str, value: Any) -> None:
        """Change an input or a tunable parameter between ticks. The record keeps it, so that a replay can."""
        execution = self.execution
        plan = self.plan
        changes = changes_for(name, value, plan.names, {link.target: link for link in plan.links})
        with self.guarded(), execution.blaming():
            execution.waiting += [change for change in changes if not execution.change(change)]
        time = plan.schedule.start + execution.tick * plan.schedule.unit
        value = value.hex() if isinstance(value, bytes) else value
        self.record["interventions"].append({"time": str(time), "name": name, "value": value})

    def repeat(self, interventions: Sequence[Mapping[str, Any]]) -> None:
        """Make the changes that `set` recorded in an earlier run, each at its time."""
        for change in interventions:
            self.advance(self.plan.schedule.tick_at(Fraction(change["time"])))
            self.set(change["name"], change["value"])

    def complete(self, pace: RealTimePacer | None = None) -> Result:
        self.advance(self.plan.schedule.last, pace)
        return self.finish()

    def finish(self) -> Result:
        """One that has not reached its end counts as interrupted."""
        if self.result is None:
            with self.guarded():
                self._end("completed" if self.execution.finished else "interrupted", None)
        assert self.result is not None
        return self.result

    def _end(self, status: str, error: SimulationError | None) -> Result:
        if self.result is None:
            self.execution.close()
            record = closing_record(self.record, self.execution, status, error)
            self.result = Result(record, ((), []))  # so that a failure to write is not met twice
            self.result = self.output.finish(record | {"wall_seconds": time.perf_counter() - self._began})
        return self.result
