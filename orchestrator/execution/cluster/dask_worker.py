"""What happens on a Dask worker: it keeps the files that it was sent, and a supervisor for each of its threads.

The public functions here are those that the command has Dask call. `batch_id` tells the supervisors of one command from
those of others on the same worker.
"""

from __future__ import annotations

import pickle
import threading
import time
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from ...cache import cache_folder
from ...errors import InputError
from ...files import write_atomically
from ..messages import RunOutcome, Task
from ..worker.supervisor_handle import SupervisorHandle


class TaskResult(NamedTuple):
    """What a Dask worker answers to a task."""

    worker_address: str
    outcomes: list[RunOutcome] | None
    """None says that the worker lacks some of the task's files."""
    seconds: float = 0.0


class _SupervisorPool:
    """The supervisors of this process, by their batches. All of the worker's threads use it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._idle: dict[str, list[SupervisorHandle]] = defaultdict(list)
        self._busy: dict[str, set[SupervisorHandle]] = defaultdict(set)
        self._dismissed: set[str] = set()

    def start(self, batch_id: str, count: int) -> None:
        with self._lock:
            self._idle[batch_id] += [SupervisorHandle() for _ in range(count)]

    def take(self, batch_id: str) -> SupervisorHandle | None:
        """An idle supervisor or a new one, unless the batch is over."""
        with self._lock:
            if batch_id in self._dismissed:
                return None
            self._forget_ended(other_than=batch_id)
            idle = self._idle[batch_id]
            supervisor = idle.pop() if idle else SupervisorHandle()
            self._busy[batch_id].add(supervisor)
            return supervisor

    def give_back(self, batch_id: str, supervisor: SupervisorHandle) -> None:
        with self._lock:
            if batch_id not in self._dismissed:
                self._busy[batch_id].discard(supervisor)
                self._idle[batch_id].append(supervisor)

    def dismiss(self, batch_id: str) -> None:
        with self._lock:
            self._dismissed.add(batch_id)
            supervisors = [*self._idle.pop(batch_id, ()), *self._busy.pop(batch_id, ())]
        for supervisor in supervisors:
            supervisor.dismiss()

    def _forget_ended(self, other_than: str) -> None:
        """The supervisors of a command that was killed have ended by themselves."""
        for batch_id, idle in self._idle.items():
            if batch_id != other_than and not self._busy[batch_id]:
                idle[:] = [supervisor for supervisor in idle if supervisor.running]


_supervisors = _SupervisorPool()


def periapse_version() -> str:
    """The version that is installed where this is called."""
    from ...runs.record import provenance

    return provenance()["periapse"]


def missing_files(names: Iterable[str]) -> list[str]:
    """Those of these stored names that this worker has not been sent."""
    return [name for name in names if not (_store() / name).is_file()]


def store_file(name: str, content: bytes) -> None:
    """Keep a file that tasks need, for later batches too."""
    try:
        _store().mkdir(parents=True, exist_ok=True)
        write_atomically(_store() / Path(name).name, content)
    except OSError as error:
        message = f"A worker cannot write to {_store()}: {error.strerror}. Set PERIAPSE_CACHE for the workers."
        raise InputError(message) from None


def start_supervisors(batch_id: str, count: int) -> None:
    """Start supervisors ahead of their first task."""
    _supervisors.start(batch_id, count)


def dismiss_supervisors(batch_id: str) -> None:
    """End the batch's supervisors, and the runs that they have in hand."""
    _supervisors.dismiss(batch_id)


def perform_task(batch_id: str, version: str, task: bytes) -> bytes:
    """From a `Task` to its `TaskResult`. Both are pickled, since Dask would walk through every run of anything else."""
    from distributed import get_worker

    address = get_worker().address
    if periapse_version() != version:
        raise InputError(f"The worker {address} has Periapse {periapse_version()}. Install {version} there.")
    return pickle.dumps(_perform(batch_id, pickle.loads(task), address))


def _perform(batch_id: str, task: Task, address: str) -> TaskResult:
    if task.store is None:
        if missing_files(task.files):
            return TaskResult(worker_address=address, outcomes=None)
        task = replace(task, store=_store())
    supervisor = _supervisors.take(batch_id)
    if supervisor is None:
        return TaskResult(worker_address=address, outcomes=[])
    began = time.perf_counter()
    try:
        outcomes = supervisor.perform(task)
    finally:
        _supervisors.give_back(batch_id, supervisor)
    return TaskResult(worker_address=address, outcomes=outcomes, seconds=time.perf_counter() - began)


def _store() -> Path:
    return cache_folder() / "shipped"
