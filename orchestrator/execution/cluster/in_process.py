"""A Dask cluster within this process, which opens no port.

Whoever reaches a Dask scheduler or worker can run any code there, and a port on the loopback address is open to every
user of the machine. Dask's `inproc` transport has no socket at all.
"""

from __future__ import annotations

import logging
from typing import Any

from distributed import Scheduler, Security, SpecCluster, Worker
from distributed.comm import inproc


class _WithoutHttp:
    """Dask starts an HTTP server on each node even without a dashboard, and has no setting against it."""

    def start_http_server(self, *_arguments: Any, **_keywords: Any) -> None:
        pass


class _Scheduler(_WithoutHttp, Scheduler):  # pyright: ignore[reportIncompatibleMethodOverride]
    pass


class _Worker(_WithoutHttp, Worker):  # pyright: ignore[reportIncompatibleMethodOverride]
    pass


def in_process_cluster(threads: int) -> SpecCluster:
    """A scheduler, and one worker with so many threads."""
    # An inproc address holds this machine's IP address as a mere label. To find it, Dask would look up the route to a
    # public server, and warn where there is none.
    if inproc.global_manager._ip is None:
        inproc.global_manager._ip = "127.0.0.1"
    security = Security(require_encryption=False)
    node = {"protocol": "inproc://", "security": security, "dashboard": False}
    return SpecCluster(
        scheduler={"cls": _Scheduler, "options": node},
        workers={0: {"cls": _Worker, "options": node | {"nthreads": threads, "memory_limit": 0}}},
        security=security,
        silence_logs=logging.CRITICAL,  # pyright: ignore[reportArgumentType]
    )
