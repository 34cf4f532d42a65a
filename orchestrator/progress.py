"""Long work says how far it has come. Whoever runs it decides whether and how that is shown."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar

Update = Callable[[float, str], None]
"""Takes the part that is done, from 0 to 1, and a few words on the state."""

Display = Callable[[str], AbstractContextManager[Update]]
"""Takes a task's title, and shows the task for as long as its context is open."""

_display: ContextVar[Display | None] = ContextVar("display", default=None)


@contextmanager
def task(title: str) -> Iterator[Update]:
    """A piece of long work. Until its first update, it is shown as being of unknown length."""
    display = _display.get()
    if display is None:
        yield lambda _done, _state: None
    else:
        with display(title) as update:
            yield update


@contextmanager
def shown_by(display: Display) -> Iterator[None]:
    """Show the tasks that start within the block."""
    token = _display.set(display)
    try:
        yield
    finally:
        _display.reset(token)
