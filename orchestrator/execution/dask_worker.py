"""What happens on a Dask worker: it keeps the files that it was sent, and a supervisor for each of its threads."""

from __future__ import annotations

import os
import pickle
import socket
import subprocess
import sys
import threading
import time
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from multiprocessing.connection import Pipe
from pathlib import Path
from typing import NamedTuple

from ..cache import cache_folder
from ..errors import InputError, SimulationError
from .messages import RunOutcome, Task

_ATTEMPTS = 4
_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class SupervisorHandle:
    """A supervisor's process, which is started again if it is lost."""

    def __init__(self, quiet: bool = True) -> None:
        self._quiet = quiet
        self._dismissed = False
        self._lock = threading.Lock()
        self._start()

    def _start(self) -> None:
        self._connection, theirs = Pipe()
        # Not multiprocessing: Dask's workers are daemons, to which it allows no children.
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", f"{__package__}.supervisor", str(theirs.fileno())],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL if self._quiet else None,
                pass_fds=[theirs.fileno()],
                env=os.environ | _ONE_THREAD | {"PYTHONPATH": os.pathsep.join(sys.path)},
                start_new_session=True,
            )

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def perform(self, task: Task) -> list[RunOutcome]:
        for _ in range(_ATTEMPTS):
            with suppress(EOFError, OSError):
                self._connection.send(task)
                return self._connection.recv()
            with self._lock:
                self._stop()
                if self._dismissed:
                    break
                self._start()
        raise SimulationError("The process that supervises the runs ended again and again. Its own output says why.")

    def _stop(self) -> None:
        """A shutdown, unlike a close, also wakes the thread that is waiting for the outcomes."""
        with suppress(OSError), socket.socket(fileno=os.dup(self._connection.fileno())) as ours:
            ours.shutdown(socket.SHUT_RDWR)
        try:
            self._process.wait(5)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()

    def dismiss(self) -> None:
        with self._lock:
            self._dismissed = True
            self._stop()


class Done(NamedTuple):
    """Without `outcomes`, the worker lacks some of the task's files."""

    worker: str
    outcomes: list[RunOutcome] | None
    seconds: float = 0.0


_lock = threading.Lock()
_idle: dict[str, list[SupervisorHandle]] = defaultdict(list)
_busy: dict[str, set[SupervisorHandle]] = defaultdict(set)
_dismissed: set[str] = set()


def versions() -> dict[str, str]:
    from ..runs.record import provenance

    return provenance()


def _store() -> Path:
    return cache_folder() / "shipped"


def lacking(names: Iterable[str]) -> list[str]:
    return [name for name in names if not (_store() / name).is_file()]


def receive(name: str, content: bytes) -> None:
    draft = _store() / f".{os.urandom(8).hex()}"
    try:
        _store().mkdir(parents=True, exist_ok=True)
        draft.write_bytes(content)
        draft.replace(_store() / Path(name).name)
    except OSError as error:
        message = f"A worker cannot write to {_store()}: {error.strerror}. Set PERIAPSE_CACHE for the workers."
        raise InputError(message) from None


def hire(batch: str, count: int) -> None:
    """Start supervisors ahead of their first task."""
    with _lock:
        _idle[batch] += [SupervisorHandle() for _ in range(count)]


def work(batch: str, version: str, task: bytes) -> bytes:
    """The Dask task. It takes and gives pickles, since Dask would walk through every run of anything else."""
    return pickle.dumps(_work(batch, version, pickle.loads(task)))


def _work(batch: str, version: str, task: Task) -> Done:
    from distributed import get_worker

    address = get_worker().address
    if versions()["periapse"] != version:
        raise InputError(f"The worker {address} has Periapse {versions()['periapse']}. Install {version} there.")
    if task.store is None:
        if lacking({name for pack in task.packs.values() for name in pack.files}):
            return Done(address, None)
        task = replace(task, store=_store())
    with _lock:
        if batch in _dismissed:
            return Done(address, [])
        for other in [name for name in _idle if name != batch and not _busy[name]]:
            _idle[other] = [runner for runner in _idle[other] if runner.alive]
        runner = _idle[batch].pop() if _idle[batch] else SupervisorHandle()
        _busy[batch].add(runner)
    began = time.perf_counter()
    try:
        return Done(address, runner.perform(task), time.perf_counter() - began)
    finally:
        with _lock:
            if batch not in _dismissed:
                _busy[batch].discard(runner)
                _idle[batch].append(runner)


def dismiss(batch: str) -> None:
    """End the batch's supervisors, and the runs that they have in hand."""
    with _lock:
        _dismissed.add(batch)
        runners = [*_idle.pop(batch, ()), *_busy.pop(batch, ())]
    for runner in runners:
        runner.dismiss()
