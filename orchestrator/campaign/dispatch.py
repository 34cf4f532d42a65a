"""Feeding runs to a cluster, a few tasks at a time, and keeping each task's outcomes as it ends."""

from __future__ import annotations

import itertools
import pickle
import queue
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from ..errors import InputError, PeriapseError, SimulationError
from ..execution import dask_worker
from ..execution.cluster import Cluster
from ..execution.messages import FAILED, BatchOptions, RunOutcome, Task
from .design.runs import Design, Drawn
from .storage.folder import BatchFolder

_TASK_SECONDS = 0.5
"""A Dask task costs some 5 ms, which this makes small. It is also about the work that an interruption loses."""
_MOST_RUNS_IN_A_TASK = 1000
_TASKS_PER_THREAD = 2
_MOST_LOSSES = 3

Keep = Callable[[list[tuple[Drawn, RunOutcome]]], None]


@dataclass
class _Flight:
    runs: list[Drawn]
    task: Task
    losses: int = 0


class Dispatcher:
    def __init__(self, cluster: Cluster, design: Design, folder: BatchFolder, terms: BatchOptions, keep: Keep) -> None:
        self.cluster = cluster
        self.design = design
        self.folder = folder
        self.terms = terms
        self.keep = keep
        self._flights: dict[Any, _Flight] = {}
        self._landed: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._size = 1
        self._numbers = itertools.count()
        self.threads = 0
        self._counted = -float("inf")

    def run(self, waiting: Iterator[int], count: int, tick: Callable[[], None]) -> None:
        """`tick` is called at least once a second."""
        try:
            while count or self._flights:
                self._count_threads()
                slots = _TASKS_PER_THREAD * max(self.threads, 1)
                while count and len(self._flights) < slots:
                    # Tasks shrink towards the end, so that the workers finish together.
                    size = max(1, min(self._size, count // slots))
                    self._launch([self.design.draw(run) for run in itertools.islice(waiting, size)])
                    count -= size
                with suppress(queue.Empty):
                    self._land(self._landed.get(timeout=1 if self._flights else 0))
                tick()
        except PeriapseError:
            raise
        except Exception as error:
            if self.cluster.client.status == "running":
                raise
            raise _lost(error) from None
        finally:
            for future in self._flights:
                future.release()

    def _count_threads(self) -> None:
        """Workers come and go on a cluster."""
        if time.monotonic() > self._counted + 2:
            self.threads = sum(self.cluster.client.nthreads().values())
            self._counted = time.monotonic()

    def _launch(self, drawn: list[Drawn]) -> None:
        faulty = [(run, RunOutcome(FAILED, run.fault, {})) for run in drawn if run.pack is None]
        if faulty:
            self.keep(faulty)
        packs = {run.pack.key: run.pack for run in drawn if run.pack is not None}
        for pack in packs.values():
            self.folder.store_files(pack.files, self.design.packer.files)
        ready = [run for run in drawn if run.pack is not None]
        if ready:
            store = self.folder.store.absolute() if self.cluster.local else None
            self._submit(_Flight(ready, Task(self.terms, store, packs, [run.job for run in ready])))

    def _submit(self, flight: _Flight) -> None:
        number = next(self._numbers)
        batch = self.cluster.batch
        future = self.cluster.client.submit(
            dask_worker.work,
            batch,
            dask_worker.versions()["periapse"],
            pickle.dumps(flight.task),
            key=f"periapse-{batch}-{number}",
            priority=-number,
        )
        self._flights[future] = flight
        future.add_done_callback(self._landed.put)

    def _land(self, future: Any) -> None:
        from distributed import KilledWorker

        flight = self._flights.pop(future)
        try:
            done: dask_worker.Done = pickle.loads(future.result())
        except KilledWorker as error:
            # No run takes place in a worker's own process, so this is not the runs' doing.
            flight.losses += 1
            if flight.losses > _MOST_LOSSES:
                raise _lost(error) from None
            return self._submit(flight)
        except PeriapseError:
            raise
        except Exception as error:
            raise _lost(error) from None
        finally:
            future.release()
        if done.outcomes is None:
            self._send(flight.task, done.worker)
            return self._submit(flight)
        ignored = next((outcome.ignored for outcome in done.outcomes if outcome.ignored), None)
        if ignored:
            raise InputError(ignored, self.design.campaign.place)
        self.keep(list(zip(flight.runs, done.outcomes, strict=True)))
        fitting = int(len(flight.runs) * _TASK_SECONDS / max(done.seconds, 1e-6))
        self._size = max(1, min(fitting, 8 * self._size, _MOST_RUNS_IN_A_TASK))
        return None

    def _send(self, task: Task, worker: str) -> None:
        """It is asked again, since an earlier task's files may have reached it meanwhile."""
        client = self.cluster.client
        names = sorted({name for pack in task.packs.values() for name in pack.files})
        with suppress(OSError, KeyError):  # the worker has gone, and the task finds another
            for name in client.run(dask_worker.lacking, names, workers=[worker])[worker]:
                client.run(dask_worker.receive, name, (self.folder.store / name).read_bytes(), workers=[worker])


def _lost(error: BaseException) -> SimulationError:
    reason = f"{type(error).__name__}: {error}".rstrip(". ")
    return SimulationError(f"The cluster failed ({reason}). The runs so far are kept, and the same command resumes.")
