"""A long-lived process that plans a system once, and forks the processes in which its runs take place.

It imports no user's module and loads no FMU's library, so each fork starts clean, and a crash, a hang or a leak costs
one fork. Every run has a fork of its own, unless all its FMUs are of the kind that reloading.py can clear. Even then a
run counts as failed only if it fails in a process of its own.
"""

from __future__ import annotations

import gc
import importlib
import itertools
import os
import sys
from collections.abc import Sequence
from contextlib import suppress
from multiprocessing.connection import Connection

from .messages import COMPLETED, RunOutcome, RunSpec, SystemBundle, Task
from .run_executor import RunExecutor
from .worker_process import WorkerProcess, WorkerReply

_IDLE_SECONDS = 120
"""On a cluster, nobody dismisses the supervisors of a command that was killed."""
_ATTEMPTS = 3
_RUNS_AT_A_TIME = 64
"""A crash loses the outcomes of those before it among these, which are then run again."""
_IMPORTED_ONCE = sys.stdlib_module_names | {
    *("periapse", "casadi", "cloudpickle", "cv2", "fmpy", "lxml", "numpy", "pandas", "pint", "ppigrf", "pyarrow"),
    *("pythonfmu", "scipy", "sgp4", "sklearn", "threadpoolctl"),
}
"""Periapse and what it builds on. Any other module may open a file, start a thread or make a random generator when it
is imported, which all forks would then have in common. So each run imports those itself."""


class Supervisor:
    def __init__(self, master: Connection, task: Task) -> None:
        assert task.store is not None
        self._master = master
        self._terms = task.terms
        self._performer = RunExecutor(task.store)
        self._child: WorkerProcess | None = None
        """A process that has done runs, and is clean for more."""
        self._sharing: dict[tuple[str, ...], bool] = {}
        """By a system's files: whether its run in a used process was seen to equal that in a new one."""

    def outcomes(self, task: Task) -> list[RunOutcome]:
        done: list[RunOutcome] = []
        suspects: set[int] = set()

        def may_share(job: RunSpec) -> bool:
            return job.run not in suspects and self._sharing.get(task.packs[job.pack].files, False)

        while jobs := task.jobs[len(done) : len(done) + _RUNS_AT_A_TIME]:
            together = list(itertools.takewhile(may_share, jobs))
            if self._child is None or not together:
                done.append(self._alone(jobs[0], task.packs[jobs[0].pack], len(task.jobs) > 1))
                continue
            reply = self._child.run(together, task.packs)
            done += [outcome for outcome in reply.outcomes if outcome.status == COMPLETED]
            if reply.outcomes[-1].status != COMPLETED:
                suspects.add(task.jobs[len(done)].run if reply.died_in is None else reply.died_in)
            self._settle(reply)
        return done

    def _alone(self, job: RunSpec, pack: SystemBundle, short: bool) -> RunOutcome:
        """The run in a new process. Only runs that come several to a task are worth sharing one."""
        self.retire()
        self._performer.prepare(job, pack)
        for _ in range(_ATTEMPTS):
            reply = self._fork().run([job], {pack.key: pack})
            self._settle(reply)
            if not reply.killed:
                break
        [outcome] = reply.outcomes  # pyright: ignore[reportPossiblyUnboundVariable]
        if short and self._child is not None and pack.files not in self._sharing:
            self._sharing[pack.files] = self._repeats(self._child, job, pack, outcome)
        return outcome

    def _repeats(self, child: WorkerProcess, job: RunSpec, pack: SystemBundle, first: RunOutcome) -> bool:
        """Reloading does not clear freed memory, which an FMU that forgets to initialize its own would read."""
        reply = child.run([job], {pack.key: pack})
        self._settle(reply)
        [second] = reply.outcomes
        return (second.status, second.digest, second.metrics) == (first.status, first.digest, first.metrics)

    def _fork(self) -> WorkerProcess:
        # The collector would otherwise touch, and so copy, every page in each child.
        gc.freeze()
        self._child = WorkerProcess(self._performer, self._terms, self._master)
        gc.unfreeze()
        return self._child

    def _settle(self, reply: WorkerReply) -> None:
        if reply.worn:
            self.retire()
        _import_ahead(reply.imported)
        self._performer.unpacker.learn(reply.blocks)

    def retire(self) -> None:
        if self._child is not None:
            self._child.close()
        self._child = None


def _import_ahead(names: Sequence[str]) -> None:
    """What a run imports late would be imported again by each child."""
    for name in names:
        if name.partition(".")[0] in _IMPORTED_ONCE:
            with suppress(Exception):
                importlib.import_module(name)


def serve(master: Connection) -> None:
    supervisor = None
    try:
        while master.poll(_IDLE_SECONDS):
            task: Task = master.recv()
            supervisor = supervisor or Supervisor(master, task)
            master.send(supervisor.outcomes(task))
    except (EOFError, ConnectionError):
        pass
    finally:
        if supervisor is not None:
            supervisor.retire()


if __name__ == "__main__":
    # `select` takes only low descriptors, and a busy worker may have handed over a high one.
    descriptor = os.dup(int(sys.argv[1]))
    os.close(int(sys.argv[1]))
    serve(Connection(descriptor))
    os._exit(0)  # the command is waiting, and a tidy exit takes a fifth of a second
