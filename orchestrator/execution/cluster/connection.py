"""The Dask cluster that a batch runs on: one of its own, or one that is running."""

from __future__ import annotations

import logging
import os
import shutil
import ssl
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...errors import InputError, Place, listing
from . import dask_worker

_SCHEDULER = Place("--scheduler")
_CONNECT_SECONDS = 10
_TLS_FILES = ("distributed.comm.tls.ca-file", "distributed.comm.tls.client.cert", "distributed.comm.tls.client.key")
_TLS_REMEDY = f"For TLS, set {listing(_TLS_FILES)} in Dask's configuration to the files that the cluster accepts."
_LOCAL_SETTINGS = {
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    # What the user's configuration asks of other clusters means nothing for one without a socket.
    "distributed.comm.tls.ca-file": None,
    "distributed.worker.profile.enabled": False,
    # The only worker lives in this process, so its silence means a laptop that slept.
    "distributed.scheduler.worker-ttl": None,
    "distributed.admin.low-level-log-length": 10,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "1h",
    "distributed.scheduler.work-stealing": False,
    "distributed.scheduler.active-memory-manager.start": False,
    "distributed.diagnostics.computations.max-history": 1,
}


@dataclass(frozen=True)
class Cluster:
    """A cluster that is ready for a batch's tasks."""

    client: Any
    """Dask's client."""
    batch_id: str
    """Tells this command's supervisors from those of others on the same workers."""
    local: bool
    """Whether its worker is in this process, and so can read the batch's own store."""


def _worth_logging(record: logging.LogRecord) -> bool:
    """A Dask connection that closes may leave one of Tornado's timers behind, which asyncio then complains of."""
    error = record.exc_info[1] if record.exc_info else None
    return not (isinstance(error, TimeoutError) and error.args == ("Timeout",) and "never retrieved" in record.msg)


logging.getLogger("asyncio").addFilter(_worth_logging)


@contextmanager
def local_cluster(workers: int | None, scratch: Path, runs: int) -> Iterator[Cluster]:
    """A cluster within this process, which does `workers` runs at a time, or by default one for each core.

    The Dask worker's threads only wait: each has a supervisor, whose processes do the work. Dask's own files go in the
    folder `scratch`, which is removed afterwards.
    """
    import dask.config
    from dask.system import CPU_COUNT

    batch_id = _new_batch_id()
    count = min(workers or CPU_COUNT, runs)
    with ExitStack() as stack:
        stack.callback(_remove_scratch, scratch)
        stack.callback(dask_worker.dismiss_supervisors, batch_id)
        # The supervisors start first, so that they import their modules while this process imports Dask's.
        dask_worker.start_supervisors(batch_id, count)
        from distributed import Client

        from .in_process import in_process_cluster

        stack.enter_context(dask.config.set(_LOCAL_SETTINGS | {"temporary-directory": str(scratch)}))
        cluster = stack.enter_context(in_process_cluster(count))
        client = stack.enter_context(Client(cluster, set_as_default=False))
        # The worker waits for its threads when it closes, so the runs in hand must end before that.
        stack.callback(dask_worker.dismiss_supervisors, batch_id)
        yield Cluster(client=client, batch_id=batch_id, local=True)


def _new_batch_id() -> str:
    return os.urandom(8).hex()


def _remove_scratch(scratch: Path) -> None:
    shutil.rmtree(scratch / "dask-scratch-space", ignore_errors=True)
    with suppress(OSError):
        scratch.rmdir()


@contextmanager
def running_cluster(scheduler: Any) -> Iterator[Cluster]:
    """The cluster of `scheduler`, which is an address, a scheduler file, a Dask cluster or a client.

    Raises `InputError` if it cannot be reached, or if a worker has another version of Periapse.
    """
    from distributed import Client
    from distributed.utils import silence_logging_cmgr

    batch_id = _new_batch_id()
    with ExitStack() as stack:
        client = scheduler
        if not isinstance(scheduler, Client):
            # Dask logs a lost scheduler with pages of tracebacks, and the batch reports it in a sentence.
            stack.enter_context(silence_logging_cmgr(logging.CRITICAL))
            client = stack.enter_context(_connect(scheduler))
        try:
            _check_workers(client)
            yield Cluster(client=client, batch_id=batch_id, local=False)
        finally:
            if client.status == "running":
                with suppress(Exception):  # A supervisor that is not dismissed ends by itself.
                    client.run(dask_worker.dismiss_supervisors, batch_id, on_error="ignore")


def _connect(scheduler: Any) -> Any:
    from distributed import Client

    in_file = isinstance(scheduler, str | Path) and str(scheduler).endswith(".json")
    if in_file and not Path(scheduler).is_file():
        raise InputError(f"there is no scheduler file {scheduler}. Check the path.", _SCHEDULER)
    try:
        where = {"scheduler_file": str(scheduler)} if in_file else {"address": scheduler}
        return Client(**where, timeout=_CONNECT_SECONDS, set_as_default=False)  # pyright: ignore[reportArgumentType]
    except (OSError, ValueError, TypeError, RuntimeError, KeyError) as error:
        raise InputError(_refusal(scheduler, error), _SCHEDULER) from None


def _refusal(scheduler: Any, error: BaseException) -> str:
    """Why the connection failed, with the remedy."""
    import dask.config

    causes = [error]
    while causes[-1].__cause__ is not None:
        causes.append(causes[-1].__cause__)
    if "ssl_context" in str(error):
        return f"the scheduler at {scheduler} takes TLS, and Dask's configuration has no certificate. {_TLS_REMEDY}"
    if "encryption required" in str(error):
        return f"Dask's configuration requires encryption, which {scheduler} lacks. Give an address with tls://."
    tls_error = next((cause for cause in causes if isinstance(cause, ssl.SSLError)), None)
    if tls_error:
        return f"TLS with the scheduler at {scheduler} failed ({tls_error.reason or tls_error}). {_TLS_REMEDY}"
    for key in _TLS_FILES:
        file = dask.config.get(key, None)
        if file and "\n" not in file and not os.access(file, os.R_OK):
            return f"Dask's configuration has {key} = {file}, which cannot be read. Check the path."
    return (
        f"no Dask scheduler accepts a connection at {scheduler} ({error}). Give the address that `dask scheduler` "
        f"printed, such as tcp://127.0.0.1:8786. One that requires TLS has tls:// instead. {_TLS_REMEDY}"
    )


def _check_workers(client: Any) -> None:
    """Workers that join later are checked by their first task."""
    ours = dask_worker.periapse_version()
    for address, theirs in client.run(dask_worker.periapse_version, on_error="return").items():
        if isinstance(theirs, OSError):  # The worker has just gone.
            continue
        if theirs != ours:
            found = f"cannot load Periapse ({theirs})" if isinstance(theirs, BaseException) else f"has {theirs}"
            raise InputError(f"the worker {address} {found}. Install Periapse {ours} there.", _SCHEDULER)
