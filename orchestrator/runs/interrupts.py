"""Ctrl-C, held back while it would leave a file half written."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ..executors import _executor  # pyright: ignore[reportMissingModuleSource]
from ..platform import handle_interrupts, may_handle_interrupts


@contextmanager
def deferred(at_once: Callable[[], bool]) -> Iterator[Callable[[], None]]:
    """Yields a function to call at safe moments, which raises the interrupt that is waiting.

    An interrupt is raised where it arrives if `at_once` says so, and always the second time.
    """
    waiting = False

    def handle() -> None:
        nonlocal waiting
        handle_interrupts(handle)  # Python has control, so a second Ctrl-C need not kill the process.
        if waiting or at_once():
            raise KeyboardInterrupt
        waiting = True

    def raise_if_waiting() -> None:
        if waiting:
            raise KeyboardInterrupt

    is_ours_to_handle = may_handle_interrupts()
    if is_ours_to_handle:
        handle_interrupts(handle)
        is_interactive = hasattr(sys, "ps1") or "ipykernel" in sys.modules
        if not is_interactive:  # An interactive session has more to lose than a hung run.
            _executor.let_second_interrupt_kill()
    try:
        yield raise_if_waiting
    finally:
        if is_ours_to_handle:
            handle_interrupts(None)
