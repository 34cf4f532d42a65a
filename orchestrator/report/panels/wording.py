"""How the panels write a time and a count."""

from ..pieces import printed


def time_text(time: float | None) -> str:
    """A simulated time with its unit, or a dash for none."""
    return printed(None) if time is None else f"{time:.12g} s"


def counted(count: int, noun: str) -> str:
    """A count with its noun, such as "1 warning" or "2 warnings"."""
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"
