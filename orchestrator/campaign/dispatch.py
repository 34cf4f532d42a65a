"""Feeding runs to a cluster, a few tasks at a time, and handing back each task's outcomes as it ends."""

from __future__ import annotations

import itertools
import math
import pickle
import queue
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..errors import InputError, PeriapseError, SimulationError
from ..execution.cluster import dask_worker
from ..execution.cluster.connection import Cluster
from ..execution.messages import BatchOptions, RunOutcome, Task
from .design.runs import Design, DrawnRun
from .storage.folder import BatchFolder

_TASK_SECONDS = 0.5
"""A Dask task costs some 5 ms, which this makes small. It is also about the work that an interruption loses."""
_MOST_RUNS_IN_A_TASK = 1000
_MOST_TASK_GROWTH = 8
"""The factor by which a task may have more runs than those before it, whose runs may have been unusually quick."""
_TASKS_PER_THREAD = 2
_MOST_LOSSES = 3
_RECOUNT_SECONDS = 2.0


class EndedRun(NamedTuple):
    """A run with its outcome."""

    drawn: DrawnRun
    outcome: RunOutcome


@dataclass
class _PendingTask:
    runs: list[DrawnRun]
    task: Task
    losses: int = 0
    """How often Dask has given it up because its workers died."""


class Dispatcher:
    """Keeps every thread of a cluster busy, with tasks whose size follows the measured time of the runs."""

    def __init__(self, *, cluster: Cluster, design: Design, folder: BatchFolder, options: BatchOptions) -> None:
        self.threads = 0
        """How many the cluster's workers had when they were last counted."""
        self._cluster = cluster
        self._design = design
        self._folder = folder
        self._options = options
        self._pending: dict[Any, _PendingTask] = {}
        """By their Dask futures."""
        self._finished_futures: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._runs_in_a_task = 1
        self._task_numbers = itertools.count()
        self._next_recount = -math.inf

    def run(self, waiting: Iterator[int], count: int) -> Iterator[list[EndedRun]]:
        """Perform the `count` runs whose numbers `waiting` gives, and yield them as they end.

        It yields at least once a second, if only an empty list. Raises `SimulationError` if the cluster fails.
        """
        try:
            while count or self._pending:
                self._count_threads()
                most_pending = _TASKS_PER_THREAD * max(self.threads, 1)
                while count and len(self._pending) < most_pending:
                    # Tasks shrink towards the end, so that the workers finish together.
                    size = max(1, min(self._runs_in_a_task, count // most_pending))
                    count -= size
                    drawn = [self._design.draw(run) for run in itertools.islice(waiting, size)]
                    self._start_task(drawn)
                    yield [EndedRun(run, RunOutcome.failure(run.problem)) for run in drawn if run.bundle is None]
                yield self._wait_for_a_task()
        except PeriapseError:
            raise
        except Exception as error:
            if self._cluster.client.status == "running":
                raise
            raise _cluster_failed(error) from None
        finally:
            for future in self._pending:
                future.release()

    def _count_threads(self) -> None:
        """Workers come and go on a cluster."""
        if time.monotonic() > self._next_recount:
            self.threads = sum(self._cluster.client.nthreads().values())
            self._next_recount = time.monotonic() + _RECOUNT_SECONDS

    def _start_task(self, drawn: list[DrawnRun]) -> None:
        """Submit those of these runs whose systems could be made."""
        ready = [run for run in drawn if run.bundle is not None]
        if not ready:
            return
        task = Task(
            options=self._options,
            store=self._folder.store.absolute() if self._cluster.local else None,
            bundles={run.bundle.key: run.bundle for run in drawn if run.bundle is not None},
            runs=[drawn_run.run for drawn_run in ready],
        )
        self._folder.store_files(task.files, self._design.bundler.files)
        self._submit(_PendingTask(runs=ready, task=task))

    def _submit(self, pending: _PendingTask) -> None:
        number = next(self._task_numbers)
        batch_id = self._cluster.batch_id
        future = self._cluster.client.submit(
            dask_worker.perform_task,
            batch_id,
            dask_worker.periapse_version(),
            pickle.dumps(pending.task),
            key=f"periapse-{batch_id}-{number}",
            priority=-number,
        )
        self._pending[future] = pending
        future.add_done_callback(self._finished_futures.put)

    def _wait_for_a_task(self) -> list[EndedRun]:
        """The runs of the next task to finish. There are none if that takes long, or if it has to be sent again."""
        try:
            future = self._finished_futures.get(timeout=1 if self._pending else 0)
        except queue.Empty:
            return []
        pending = self._pending.pop(future)
        result = _result_of(future, pending)
        if result is None or result.outcomes is None:
            if result is not None:
                self._send_files(pending.task, result.worker_address)
            self._submit(pending)
            return []
        for outcome in result.outcomes:
            if outcome.ignored_parameter:
                raise InputError(outcome.ignored_parameter, self._design.campaign.place)
        fitting = int(len(pending.runs) * _TASK_SECONDS / max(result.seconds, 1e-6))
        self._runs_in_a_task = max(1, min(fitting, _MOST_TASK_GROWTH * self._runs_in_a_task, _MOST_RUNS_IN_A_TASK))
        return [EndedRun(drawn, outcome) for drawn, outcome in zip(pending.runs, result.outcomes, strict=True)]

    def _send_files(self, task: Task, worker: str) -> None:
        """The worker is asked again what it lacks, since an earlier task's files may have reached it meanwhile."""
        client = self._cluster.client
        with suppress(OSError, KeyError):  # The worker has gone, and the task finds another.
            for name in client.run(dask_worker.missing_files, task.files, workers=[worker])[worker]:
                content = (self._folder.store / name).read_bytes()
                client.run(dask_worker.store_file, name, content, workers=[worker])


def _result_of(future: Any, pending: _PendingTask) -> dask_worker.TaskResult | None:
    """None says that the task was lost with its workers, and is worth another try."""
    from distributed import KilledWorker

    try:
        return pickle.loads(future.result())
    except KilledWorker as error:
        # No run takes place in a Dask worker's own process, so this is not the runs' doing.
        pending.losses += 1
        if pending.losses > _MOST_LOSSES:
            raise _cluster_failed(error) from None
        return None
    except PeriapseError:
        raise
    except Exception as error:
        raise _cluster_failed(error) from None
    finally:
        future.release()


def _cluster_failed(error: BaseException) -> SimulationError:
    reason = f"{type(error).__name__}: {error}".rstrip(". ")
    return SimulationError(f"The cluster failed ({reason}). The runs so far are kept, and the same command resumes.")
