"""The leap seconds of UTC, as the IERS has announced them in its Bulletin C."""

import numpy as np

_MONTHS_AFTER_ONE = """
    1972-07 1973-01 1974-01 1975-01 1976-01 1977-01 1978-01 1979-01 1980-01 1981-07 1982-07 1983-07 1985-07 1988-01
    1990-01 1991-01 1992-07 1993-07 1994-07 1996-01 1997-07 1999-01 2006-01 2009-01 2012-07 2015-07 2017-01
"""
_ENDS = np.array(_MONTHS_AFTER_ONE.split(), dtype="datetime64[ns]").astype(np.int64)


def leap_seconds_before(nanoseconds: np.ndarray | int) -> np.ndarray:
    """How many there were up to each UTC time, which is counted from 1970 in days of 86,400 s."""
    return np.asarray(np.searchsorted(_ENDS, nanoseconds, side="right"))
