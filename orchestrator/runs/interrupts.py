"""Ctrl-C, held back while it would leave a file half written."""

from __future__ import annotations

import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ..executors import _executor  # pyright: ignore[reportMissingModuleSource]


@contextmanager
def deferred(at_once: Callable[[], bool]) -> Iterator[Callable[[], None]]:
    """Yields a function to call at safe moments, which raises the interrupt that is waiting.

    An interrupt is raised where it arrives if `at_once` says so, and always the second time.
    """
    waiting = False

    def handle(*_arguments: object) -> None:
        nonlocal waiting
        signal.signal(signal.SIGINT, handle)  # Python has control, so a second one need not kill
        if waiting or at_once():
            raise KeyboardInterrupt
        waiting = True

    def safe_moment() -> None:
        if waiting:
            raise KeyboardInterrupt

    ours = (
        threading.current_thread() is threading.main_thread()
        and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    )
    if ours:
        signal.signal(signal.SIGINT, handle)
        if not hasattr(sys, "ps1") and "ipykernel" not in sys.modules:  # an interactive session has more to lose
            _executor.let_second_interrupt_kill()
    try:
        yield safe_moment
    finally:
        if ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)
