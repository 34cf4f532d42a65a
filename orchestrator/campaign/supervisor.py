"""A long-lived process that plans a system once, and forks the processes in which its runs take place.

It runs no component itself, so a crash, a hang or a leak costs one fork. Short runs share a process only once a run
there has been seen to equal a run in a new one, and a run counts as failed only if it fails in a process of its own.
"""

from __future__ import annotations

import gc
import importlib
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


class Supervisor:
    def __init__(self, master: Connection, task: Task) -> None:
        assert task.store is not None
        self._master, self._terms, self._performer = master, task.terms, Performer(task.store)
        self._child: Child | None = None
        self._sharing = not task.terms.fresh_process
        self._forgetful: set[tuple[str, ...]] = set()
        """The files of the systems that were seen to keep nothing from one run to the next."""

    def outcome(self, job: Job, pack: Pack) -> Outcome:
        if self._child is None:
            return self._alone(job, pack)
        repeated = pack.files in self._child.served
        reply = self._child.run(job, pack)
        completed = reply.outcome.status == COMPLETED
        if completed and (pack.files in self._forgetful or not repeated):
            return self._settled(reply)
        self.retire()
        alone = self._alone(job, pack)
        if completed and (alone.digest, alone.metrics) == (reply.outcome.digest, reply.outcome.metrics):
            self._forgetful.add(pack.files)
        elif completed:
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
            reply, attempts = self._child.run(job, pack), attempts - 1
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
        return reply.outcome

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
            master.send([supervisor.outcome(job, task.packs[job.pack]) for job in task.jobs])
    except (EOFError, ConnectionError):
        pass
    finally:
        if supervisor is not None:
            supervisor.retire()


if __name__ == "__main__":
    serve(Connection(int(sys.argv[1])))
