"""A long-lived process that plans a system once, and forks the processes in which its runs take place.

It runs no component itself, so a crash, a hang or a leak costs one fork. Short runs share a process only once a run
there has been seen to equal a run in a new one, and a run counts as failed only if it fails in a process of its own.
"""

from __future__ import annotations

import gc
import importlib
import itertools
import os
import sys
from contextlib import suppress
from multiprocessing.connection import Connection

from ..errors import InputError
from .child import Child, Reply
from .jobs import COMPLETED, Job, Outcome, Pack, Task
from .performer import Performer

_IDLE_SECONDS = 120
"""On a cluster, nobody dismisses the supervisors of a command that was killed."""
_ATTEMPTS = 3
_RUNS_AT_A_TIME = 64
"""A crash loses the outcomes of those before it among these, which are then run again."""


class Supervisor:
    def __init__(self, master: Connection, task: Task) -> None:
        assert task.store is not None
        self._master, self._terms, self._performer = master, task.terms, Performer(task.store)
        self._child: Child | None = None
        self._sharing = not task.terms.fresh_process
        self._forgetful: set[tuple[str, ...]] = set()
        """The files of the systems that were seen to keep nothing from one run to the next."""

    def outcomes(self, task: Task) -> list[Outcome]:
        done: list[Outcome] = []
        suspects: set[int] = set()

        def trusted(job: Job) -> bool:
            return job.run not in suspects and task.packs[job.pack].files in self._forgetful

        while jobs := task.jobs[len(done) : len(done) + _RUNS_AT_A_TIME]:
            if self._child is None or not (together := list(itertools.takewhile(trusted, jobs))):
                if jobs[0].run in suspects:
                    self.retire()
                done.append(self._with_care(jobs[0], task.packs[jobs[0].pack]))
                continue
            reply = self._child.run(together, task.packs)
            done += [outcome for outcome in reply.outcomes if outcome.status == COMPLETED]
            if reply.outcomes[-1].status != COMPLETED:
                suspects.add(task.jobs[len(done)].run if reply.died_in is None else reply.died_in)
            self._settled(reply)
        return done

    def _with_care(self, job: Job, pack: Pack) -> Outcome:
        """A system's second run in one process is compared with the same run in a new one."""
        if self._child is None:
            return self._alone(job, pack)
        repeated = pack.files in self._child.served
        reply = self._child.run([job], {pack.key: pack})
        [shared] = reply.outcomes
        if shared.status == COMPLETED and not repeated:
            return self._settled(reply)
        self.retire()
        alone = self._alone(job, pack)
        if shared.status == COMPLETED and (alone.digest, alone.metrics) == (shared.digest, shared.metrics):
            self._forgetful.add(pack.files)
        elif shared.status == COMPLETED:
            self._sharing = False
            self.retire()
        return alone

    def _alone(self, job: Job, pack: Pack) -> Outcome:
        with suppress(InputError):  # the child meets it again, and reports it
            self._performer.plan(pack)
        # The collector would otherwise touch, and so copy, every page in each child.
        gc.freeze()
        attempts = _ATTEMPTS
        while True:
            self._child = Child(self._performer, self._terms, self._master)
            gc.unfreeze()
            reply, attempts = self._child.run([job], {pack.key: pack}), attempts - 1
            if not reply.killed or not attempts:
                return self._settled(reply)

    def _settled(self, reply: Reply) -> Outcome:
        if reply.worn or not self._sharing:
            self.retire()
        # What a run imports late would be imported again by each child. An FMU's own modules are not to be found here.
        for name in reply.imported:
            if not name.startswith("periapse_"):
                with suppress(Exception):
                    importlib.import_module(name)
        return reply.outcomes[-1]

    def retire(self) -> None:
        if self._child is not None:
            self._child.close()
        self._child = None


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
