"""The life of a child process: how it is started, talked to, watched and stopped.

| The child is | Use |
|---|---|
| Our own Python code, which answers messages | `ChildProcess.spawn` or `ChildProcess.fork` |
| A program that works for long, whose lines are followed | `output_of` |
| A program that ends soon by itself, such as a compiler | `run_program` |

A child of the first two kinds leads a process group of its own. So Ctrl-C reaches only its parent, and whatever it
starts ends with it. The group also ends when the parent does, even if the parent is killed.

None is a child of `multiprocessing`, which allows a daemon, such as a worker of Dask, no children.
"""

from __future__ import annotations

import fcntl
import math
import mmap
import os
import pickle
import select
import signal
import socket
import subprocess
import sys
import time
import weakref
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, NamedTuple, NoReturn

from .platform import nameless_file

ONE_BLAS_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1")
"""The environment variables that keep linear algebra on one thread."""

_LENGTH_BYTES = 8
_READ_BYTES = 1 << 16
_CHECK_SECONDS = 0.25
"""How often a silent child is looked at. One that has died may have left its channel open in a child of its own."""
_DYING_SECONDS = 5.0
"""How long a child that has closed its channel may take to exit, so that its own exit status is the one reported."""
_REAP_SECONDS = 0.001
_SIGNALS_FROM_OUTSIDE = (signal.SIGKILL, signal.SIGTERM, signal.SIGHUP, signal.SIGINT)


@dataclass(frozen=True)
class ExitStatus:
    """How a process ended. As text it completes a sentence that begins "The process"."""

    code: int
    """What it passed to `exit`, or minus the number of the signal that ended it."""

    @property
    def signal_name(self) -> str | None:
        """Such as "SIGSEGV", or None if the process exited by itself."""
        if self.code >= 0:
            return None
        return next((known.name for known in signal.Signals if known == -self.code), f"signal {-self.code}")

    @property
    def killed_from_outside(self) -> bool:
        """Whether a user or the system ended it, which says nothing about the work that it was doing."""
        return -self.code in _SIGNALS_FROM_OUTSIDE

    def __str__(self) -> str:
        if self.code >= 0:
            return f"exited with status {self.code}"
        return f"was ended by the signal {self.signal_name} ({signal.strsignal(-self.code)})"


class ChildEndedError(Exception):
    """The child ended where an answer was expected. All that it had started has been stopped."""

    def __init__(self, status: ExitStatus) -> None:
        super().__init__(status)
        self.status = status


class MessageChannel:
    """Carries Python objects between a parent and its child. The two take turns, so nothing follows a message."""

    def __init__(self, connection: socket.socket) -> None:
        self._connection = connection
        self._watch = select.poll()
        self._watch.register(connection, select.POLLIN)

    def send(self, message: Any) -> None:
        """Raises `ConnectionError` if the other end has gone."""
        data = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
        self._connection.sendall(len(data).to_bytes(_LENGTH_BYTES, "little") + data)

    def wait(self, seconds: float) -> bool:
        """Wait at most so long for a message, or for the other end to go. Returns whether either has happened."""
        return bool(self._watch.poll(1e3 * seconds))

    def receive(self) -> Any:
        """Wait for the next message. Raises `EOFError` or `ConnectionError` if the other end has gone."""
        data = bytearray()
        while len(data) < _LENGTH_BYTES + int.from_bytes(data[:_LENGTH_BYTES], "little"):
            more = self._connection.recv(_READ_BYTES)
            if not more:
                raise EOFError
            data += more
        return pickle.loads(memoryview(data)[_LENGTH_BYTES:])

    def hang_up(self) -> None:
        """End the talk. Unlike `close`, this is noticed by every process and thread that has either end."""
        with suppress(OSError):
            self._connection.shutdown(socket.SHUT_RDWR)

    def close(self) -> None:
        """Give up this process's hold on the channel."""
        self._connection.close()


class ParentLink(NamedTuple):
    """What a child has of its parent."""

    channel: MessageChannel
    memory: memoryview
    """The bytes that both see."""


def connect_to_parent() -> ParentLink:
    """What the main module of a child of `ChildProcess.spawn` calls first."""
    channel_descriptor, memory_descriptor = map(int, sys.argv[1:])
    os.set_inheritable(channel_descriptor, False)
    with os.fdopen(memory_descriptor, "r+b") as file:
        memory = memoryview(mmap.mmap(file.fileno(), 0))
    return ParentLink(channel=MessageChannel(socket.socket(fileno=channel_descriptor)), memory=memory)


class ChildProcess:
    """A process of our own code that answers messages. It is stopped at the latest when this object is collected."""

    def __init__(
        self, process: subprocess.Popen[bytes] | _Fork, channel: MessageChannel, lifeline: _Lifeline, memory: memoryview
    ) -> None:
        self.pid = process.pid
        self.memory = memory
        """The bytes that both processes see. They start as zeros, and `stop` lets go of them."""
        self._process = process
        self._channel = channel
        self._release = weakref.finalize(self, _release, process, channel, lifeline, os.getpid())

    @classmethod
    def spawn(
        cls, module: str, *, environment: Mapping[str, str] | None = None, shared_bytes: int = 1, quiet: bool = False
    ) -> ChildProcess:
        """Start a new Python, which finds the modules that this one finds.

        Parameters
        ----------
        module
            The full name of the module to run as `__main__`. It calls `connect_to_parent`.
        environment
            Variables to set on top of this process's.
        shared_bytes
            The size of `memory`, at least 1.
        quiet
            Whether to discard the child's standard output.

        Raises
        ------
        OSError
            If the system refuses another process.
        """
        variables = {**os.environ, "PYTHONPATH": os.pathsep.join(sys.path), **(environment or {})}
        with ExitStack() as on_failure, nameless_file() as memory_file:
            memory_file.truncate(shared_bytes)
            memory = memoryview(mmap.mmap(memory_file.fileno(), 0))
            lifeline = _Lifeline()
            on_failure.callback(lifeline.close)
            ours, theirs = socket.socketpair()
            on_failure.enter_context(ours)
            with theirs:
                descriptors = (theirs.fileno(), memory_file.fileno())
                process = subprocess.Popen(
                    [sys.executable, "-P", "-m", module, *map(str, descriptors)],
                    stdin=subprocess.DEVNULL,
                    stdout=subprocess.DEVNULL if quiet else None,
                    env=variables,
                    pass_fds=(*descriptors, lifeline.child_end),
                    start_new_session=True,
                )
            lifeline.tie(process.pid)
            on_failure.pop_all()
        return cls(process, MessageChannel(ours), lifeline, memory)

    @classmethod
    def fork(cls, main: Callable[[ParentLink], None], *, shared_bytes: int = 1) -> ChildProcess:
        """Start a copy of this process, which calls `main` and exits. This process must have no other threads."""
        memory = memoryview(mmap.mmap(-1, shared_bytes))
        lifeline = _Lifeline()
        ours, theirs = socket.socketpair()
        pid = os.fork()
        if pid == 0:
            try:
                os.setpgid(0, 0)
                ours.close()
                lifeline.close_parent_end()
                main(ParentLink(channel=MessageChannel(theirs), memory=memory))
            finally:
                exit_at_once()
        theirs.close()
        # Both processes make the group, since either may be the first to need it.
        with suppress(OSError):
            os.setpgid(pid, pid)
        lifeline.tie(pid)
        return cls(_Fork(pid), MessageChannel(ours), lifeline, memory)

    @property
    def running(self) -> bool:
        """Whether the child has neither ended nor been stopped."""
        return self._process.poll() is None

    @property
    def stopped(self) -> bool:
        """Whether `stop` was called, or a `ChildEndedError` raised."""
        return not self._release.alive

    def resident_bytes(self) -> int:
        """The memory that the child takes now, which is 0 once it has ended."""
        import psutil

        try:
            return psutil.Process(self.pid).memory_info().rss
        except psutil.Error:
            return 0

    def send(self, message: Any) -> None:
        """Give the child a message. Raises `ChildEndedError` if it has ended."""
        try:
            self._channel.send(message)
        except OSError:
            raise self._ended() from None

    def wait(self, seconds: float | None = None) -> bool:
        """Wait until `receive` has something to tell: a message, or the child's end. Returns False at a timeout."""
        deadline = math.inf if seconds is None else time.monotonic() + seconds
        while not self._channel.wait(max(0.0, min(_CHECK_SECONDS, deadline - time.monotonic()))):
            if not self.running:
                self._channel.hang_up()
                return True
            if time.monotonic() >= deadline:
                return False
        return True

    def receive(self) -> Any:
        """The child's message, once `wait` has returned True. Raises `ChildEndedError` if it ended without one."""
        try:
            return self._channel.receive()
        except (EOFError, OSError):
            raise self._ended() from None

    def stop(self, grace_seconds: float = 0.0) -> ExitStatus:
        """End the child and all that it has started. It may be called again, and from another thread.

        With `grace_seconds`, the child first finds its channel closed, and has that long to exit by itself.
        """
        if grace_seconds and not self.stopped:
            self._channel.hang_up()
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(grace_seconds)
        self._release()
        self.memory = memoryview(b"")
        return ExitStatus(self._process.wait())

    def _ended(self) -> ChildEndedError:
        return ChildEndedError(self.stop(_DYING_SECONDS))


def exit_at_once(status: int = 0) -> NoReturn:
    """End this process without Python's tidying up, which is slow, and in a fork would tidy up the parent's things."""
    os._exit(status)


class ProgramResult(NamedTuple):
    """What a program left when it ended."""

    status: ExitStatus
    stdout: bytes
    stderr: bytes

    @property
    def output(self) -> str:
        """Its standard output as text."""
        return self.stdout.decode(errors="replace")

    @property
    def errors(self) -> str:
        """Its standard error as text."""
        return self.stderr.decode(errors="replace")


def run_program(
    command: Sequence[str | Path],
    folder: Path | None = None,
    environment: Mapping[str, str] | None = None,
    stdin: IO[bytes] | None = None,
) -> ProgramResult:
    """Run a program to its end, with `environment` in place of ours. Raises `OSError` if it cannot start.

    The program stays in our process group, so Ctrl-C ends it even while another thread than the main one waits for it.
    """
    done = subprocess.run(
        command, cwd=folder, env=environment, stdin=stdin or subprocess.DEVNULL, capture_output=True, check=False
    )
    return ProgramResult(status=ExitStatus(done.returncode), stdout=done.stdout, stderr=done.stderr)


@contextmanager
def output_of(
    command: Sequence[str], folder: Path | None = None, environment: Mapping[str, str] | None = None
) -> Iterator[Iterator[str]]:
    """Yields the lines that a program prints, on either stream. It ends with the block, as does all that it started."""
    with ExitStack() as stack:
        lifeline = _Lifeline()
        stack.callback(lifeline.close)
        process = subprocess.Popen(
            command,
            cwd=folder,
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            errors="replace",
            pass_fds=(lifeline.child_end,),
            start_new_session=True,
        )
        stack.enter_context(process)
        stack.callback(_kill_group, process.pid)
        lifeline.tie(process.pid)
        assert process.stdout is not None
        yield process.stdout


def version_text(program: Path) -> str:
    """What a program answers to `--version`, or why it cannot be run."""
    try:
        with output_of([str(program), "--version"]) as lines:
            return "".join(lines).strip()
    except OSError as error:
        return str(error)


def python_command(script: Path) -> list[str]:
    """The command that runs a script with this Python. `-P` keeps the script's neighbours from hiding other modules."""
    return [sys.executable, "-P", "-X", "utf8", str(script)]


class _Lifeline:
    """A pipe by which the kernel kills a child's group once the parent's end closes, whatever the child is doing.

    A thread that watched could be kept waiting for the GIL, and `PR_SET_PDEATHSIG` fires when a mere thread ends.
    """

    def __init__(self) -> None:
        self.child_end, parent_end = os.pipe()
        self._child_file = os.fdopen(self.child_end, "rb", buffering=0)
        self._parent_file = os.fdopen(parent_end, "wb", buffering=0)

    def tie(self, group: int) -> None:
        """The settings belong to the open pipe, which the child has inherited, so the parent can make them for it."""
        with self._child_file, suppress(ProcessLookupError):
            fcntl.fcntl(self.child_end, fcntl.F_SETOWN, -group)
            if hasattr(fcntl, "F_SETSIG"):
                fcntl.fcntl(self.child_end, fcntl.F_SETSIG, signal.SIGKILL)
            fcntl.fcntl(self.child_end, fcntl.F_SETFL, os.O_ASYNC)

    def close_parent_end(self) -> None:
        self._parent_file.close()

    def close(self) -> None:
        self._child_file.close()
        self._parent_file.close()


class _Fork:
    """A forked process, with the methods of `subprocess.Popen` that `ChildProcess` uses."""

    def __init__(self, pid: int) -> None:
        self.pid = pid
        self.returncode: int | None = None

    def poll(self) -> int | None:
        return self._reap(os.WNOHANG)

    def wait(self, timeout: float | None = None) -> int:
        deadline = time.monotonic() + (timeout or 0.0)
        while True:
            code = self._reap(0) if timeout is None else self.poll()
            if code is not None:
                return code
            if time.monotonic() > deadline:
                raise subprocess.TimeoutExpired("fork", timeout or 0.0)
            time.sleep(_REAP_SECONDS)

    def _reap(self, options: int) -> int | None:
        if self.returncode is None:
            pid, status = os.waitpid(self.pid, options)
            if pid == self.pid:
                self.returncode = os.waitstatus_to_exitcode(status)
        return self.returncode


def _kill_group(leader: int) -> None:
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(leader, signal.SIGKILL)


def _release(
    process: subprocess.Popen[bytes] | _Fork, channel: MessageChannel, lifeline: _Lifeline, parent: int
) -> None:
    # A fork of the parent also comes here when it exits, and must leave the child alone.
    if os.getpid() == parent:
        _kill_group(process.pid)
        if process.poll() is None:  # The child may have moved to another group.
            with suppress(ProcessLookupError):
                os.kill(process.pid, signal.SIGKILL)
        process.wait()
    channel.close()
    lifeline.close()
