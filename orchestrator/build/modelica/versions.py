"""The versions of OpenModelica whose insides Periapse knows."""

import re

TESTED_SERIES = ((1, 26), (1, 27))


def series_of(text: str) -> tuple[int, int] | None:
    """The first two numbers of the version in a text."""
    found = re.search(r"(\d+)\.(\d+)", text)
    return (int(found[1]), int(found[2])) if found else None


def is_tested(text: str) -> bool:
    """Whether the version in a text is of a series that the tests have met."""
    return series_of(text) in TESTED_SERIES
