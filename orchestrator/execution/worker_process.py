"""A forked process that performs a run, or several that leave nothing behind, and its parent's watch on it."""

from __future__ import annotations

import ctypes
import gc
import logging
import mmap
import os
import resource
import select
import signal
import sys
import time
import traceback
from collections.abc import Mapping, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection, Pipe
from typing import NamedTuple, NoReturn

import psutil

from .messages import COMPLETED, FAILED, BatchOptions, RunOutcome, RunSpec, SystemBundle
from .reloading import cleared
from .run_executor import RunExecutor
from .unpacking import KnownBlocks

STALL_SECONDS = 600.0
"""Without a `timeout`, a run counts as hung when its simulated time stands still for this long."""
_POLL_SECONDS = 0.05
_LONG_RUN_SECONDS = 0.2
"""A new process costs about 10 ms, so a run that steps for this long can afford one."""
_LEAKED_BYTES = 16 << 20
_LEAKED_FILES = 16
_COLLECT_AFTER = 2000
_SYSTEM = ctypes.CDLL(None)
_PR_SET_PDEATHSIG = 1
_RUN, _BEATS, _LOADING = range(3)
"""In shared memory: the run that the child has in hand, a count that rises while it makes progress, and whether it is
still importing and planning, which does not count against the run's timeout."""
_FROM_OUTSIDE = (signal.SIGKILL, signal.SIGTERM, signal.SIGHUP, signal.SIGINT)


class WorkerReply(NamedTuple):
    outcomes: list[RunOutcome]
    """Of the first jobs, up to the one after which the process was worn. If it died, only the one it died in."""
    worn: bool
    """Whether the process should perform no more runs."""
    imported: Sequence[str]
    """The modules that it has imported since the fork."""
    blocks: KnownBlocks
    died_in: int | None = None
    """The number of that run."""
    killed: bool = False
    """Whether somebody else ended the process, which says nothing about the run."""


class WorkerProcess:
    def __init__(self, performer: RunExecutor, terms: BatchOptions, master: Connection) -> None:
        """When `master` closes, the watch ends with EOFError."""
        self.terms = terms
        self._master = master
        self._shared = memoryview(mmap.mmap(-1, mmap.PAGESIZE)).cast("Q")
        self._connection, theirs = Pipe()
        parent = os.getpid()
        self.pid = os.fork()
        if self.pid == 0:
            self._connection.close()
            master.close()
            _live(performer, terms, theirs, self._shared, parent)
        theirs.close()

    def run(self, jobs: Sequence[RunSpec], packs: Mapping[str, SystemBundle]) -> WorkerReply:
        """Short runs go many at a time: a process that sleeps between them takes twice as long over each."""
        needed = {job.pack: packs[job.pack] for job in jobs}
        self._shared[_RUN] = jobs[0].run
        code = 0
        try:
            self._connection.send((jobs, needed))
            cause = self._watch()
            if cause is None:
                return self._connection.recv()
        except (EOFError, OSError):
            if self._master.poll():
                raise EOFError from None
            code = self.close()
            cause = _cause_of(code)
        return WorkerReply([RunOutcome(FAILED, cause, {})], True, (), {}, self._shared[_RUN], -code in _FROM_OUTSIDE)

    def _watch(self) -> str | None:
        """Waits for the reply. Returns the cause if the run has to be ended."""
        began = moved = time.monotonic()
        run = self._shared[_RUN]
        beats = self._shared[_BEATS]
        while not (ready := select.select([self._connection, self._master], [], [], _POLL_SECONDS)[0]):
            now = time.monotonic()
            timeout = None if self._shared[_LOADING] else self.terms.timeout
            if self._shared[_RUN] != run or self._shared[_LOADING]:
                run = self._shared[_RUN]
                began = now
            if self._shared[_BEATS] != beats:
                beats = self._shared[_BEATS]
                moved = now
            if timeout is not None and now - began > timeout:
                return f"It hung, or was too slow: it did not end within the timeout of {timeout:g} s."
            if timeout is None and now - moved > STALL_SECONDS:
                return f"It hung: its time stood still for {STALL_SECONDS:g} s. Set another limit with `timeout`."
            with suppress(psutil.Error):
                process = psutil.Process(self.pid)
                # A process that the run has started may hold the connection open.
                if process.status() == psutil.STATUS_ZOMBIE and not self._connection.poll():
                    raise EOFError
                if self.terms.memory is not None and process.memory_info().rss > self.terms.memory:
                    return f"It took more than the memory limit of {self.terms.memory / 1e6:,.0f} MB."
        if self._master in ready:
            raise EOFError
        return None

    def close(self) -> int:
        """Ends it, and all that it has started. Returns its exit code."""
        if self._connection.closed:
            return 0
        for kill in (os.kill, os.killpg):
            with suppress(OSError):
                kill(self.pid, signal.SIGKILL)
        self._connection.close()
        return os.waitstatus_to_exitcode(os.waitpid(self.pid, 0)[1])


def _cause_of(code: int) -> str:
    if code >= 0:
        return f"A component ended the process, with exit status {code}."
    name = signal.Signals(-code).name if -code in set(signal.Signals) else f"signal {-code}"
    if -code in _FROM_OUTSIDE:
        return f"Its process was killed by {name}, perhaps for lack of memory."
    return f"It crashed with {name}."


class _Footprint(NamedTuple):
    memory: int
    """The most bytes so far."""
    descriptor: int
    """The lowest that is free, which rises as files are left open."""


def _footprint() -> _Footprint:
    descriptor = os.dup(0)
    os.close(descriptor)
    unit = 1 if sys.platform == "darwin" else 1024
    return _Footprint(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit, descriptor)


class _Wear:
    """Whether a process may do another run."""

    def __init__(self, performer: RunExecutor) -> None:
        self._performer = performer
        self._first: _Footprint | None = None
        self.worn = False

    def clean_after(self, outcome: RunOutcome, pack: SystemBundle) -> None:
        libraries = self._performer.reloadable(pack)
        if libraries is None or outcome.status != COMPLETED or self._performer.stepping_seconds > _LONG_RUN_SECONDS:
            self.worn = True
        else:
            self.worn = not cleared(libraries) or self._leaked()

    def _leaked(self) -> bool:
        now = _footprint()
        first = self._first = self._first or now
        return now.memory > first.memory + _LEAKED_BYTES or now.descriptor > first.descriptor + _LEAKED_FILES


def _live(
    performer: RunExecutor, terms: BatchOptions, connection: Connection, shared: memoryview, parent: int
) -> NoReturn:
    def beat() -> None:
        shared[_BEATS] += 1

    def name_run(record: logging.LogRecord) -> bool:
        record.msg = f"Run {shared[_RUN]}: {record.msg}"
        return True

    def perform(job: RunSpec, pack: SystemBundle) -> RunOutcome:
        shared[_RUN] = job.run
        try:
            shared[_LOADING] = True
            performer.load(job, pack)
            shared[_LOADING] = False
            return performer.perform(job, pack, terms, beat)
        except Exception as error:
            traceback.print_exc()
            return RunOutcome(FAILED, f"It raised {type(error).__name__}: {error}", {})

    try:
        os.setpgid(0, 0)
        logging.getLogger("periapse").addFilter(name_run)
        # A thousand crashes should not leave a thousand core files.
        resource.setrlimit(resource.RLIMIT_CORE, (0, resource.getrlimit(resource.RLIMIT_CORE)[1]))
        if sys.platform == "linux":
            _SYSTEM.prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
        # Each run leaves cycles behind. Collecting them some runs at a time is cheaper than several times in each.
        gc.set_threshold(_COLLECT_AFTER)
        modules = len(sys.modules)
        wear = _Wear(performer)
        while os.getppid() == parent:
            jobs, packs = connection.recv()
            outcomes = []
            for job in jobs:
                outcomes.append(perform(job, packs[job.pack]))
                wear.clean_after(outcomes[-1], packs[job.pack])
                if wear.worn:
                    break
            if terms.out is not None:
                sys.stdout.flush()
                _SYSTEM.fflush(None)
            imported = list(sys.modules)[modules:] if len(sys.modules) > modules else []
            modules = len(sys.modules)
            connection.send(WorkerReply(outcomes, wear.worn, imported, performer.unpacker.found))
    finally:
        os._exit(0)
