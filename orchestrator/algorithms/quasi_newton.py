"""A multi-secant quasi-Newton method for the fixed point u = F(u), whose residual is r = F(u) - u.

The next guess is u + H r, where H estimates the inverse of -dr/du. It begins as the identity, which is plain
fixed-point iteration. With the last moves of the guess as the columns of U, and the residual's falls as those of R,

    H <- H + (U - H R) R⁺

is the least change to H that maps each fall to the move that caused it.
"""

from __future__ import annotations

from collections import deque

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

_STAGNATION = 1e-4
"""What will do, relative to a nominal value, where the FMUs' own solvers let the residual fall no further."""
_STALLS_OF_STAGNATION = 3
"""The residual has stagnated after this many iterations in a row that did not halve it."""
_RESTART_EVERY = 4
"""While the residual stalls, H is set back to its first value this often."""
_ROUNDING = 1e-13
"""A relative fall of the residual below this says nothing of the Jacobian."""
_RANK_CUTOFF = 1e-7


class QuasiNewton:
    """One search for a fixed point. In turn, `observe` a guess, and ask for the `next_guess`."""

    def __init__(self, inverse: Array, floors: Array, nominals: Array) -> None:
        """`inverse` is the first H. A residual is relative to its unknown's size, or to its floor if that is more."""
        self.inverse = inverse
        self.size = np.inf
        """The largest relative residual of the last guess."""
        self._first_inverse = inverse
        self._floors = floors
        self._nominals = nominals
        self._scale = floors
        self._guesses: deque[Array] = deque(maxlen=len(floors) + 1)
        self._residuals: deque[Array] = deque(maxlen=len(floors) + 1)
        self._best_size = np.inf
        self._stalls = 0

    def observe(self, guess: Array, residual: Array) -> None:
        """Take note of a guess and its residual."""
        self._guesses.append(guess)
        self._residuals.append(residual)
        self._scale = np.maximum(np.abs(guess), self._floors)
        self.size = float(np.max(np.abs(residual) / self._scale, initial=0.0))
        if self.size < self._best_size / 2:
            self._best_size = self.size
            self._stalls = 0
        else:
            self._stalls += 1

    def has_stagnated(self) -> bool:
        """Whether the residual no longer falls, and is small enough to be the noise of the FMUs' own solvers."""
        if self._stalls < _STALLS_OF_STAGNATION:
            return False
        noise = _STAGNATION * np.maximum(self._scale, self._nominals)
        return bool(np.all(np.abs(self._residuals[-1]) <= noise))

    def next_guess(self) -> Array:
        """Update H, and correct the last guess with it."""
        if self._stalls % _RESTART_EVERY == _RESTART_EVERY - 1:
            self.inverse = self._first_inverse
        elif len(self._guesses) > 1:
            self.inverse = self._updated_inverse()
        return self._guesses[-1] + self.inverse @ self._residuals[-1]

    def _updated_inverse(self) -> Array:
        """The pseudo-inverse is taken of relative falls of unit length, so that no unit or iteration dominates it."""
        scale = self._scale[:, None]
        moves = np.diff(np.array(self._guesses).T)
        falls = -np.diff(np.array(self._residuals).T)
        lengths = np.linalg.norm(falls / scale, axis=0)
        useful = lengths > _ROUNDING
        moves = moves[:, useful] / lengths[useful]
        falls = falls[:, useful] / lengths[useful]
        mismatch = moves - self.inverse @ falls
        return self.inverse + mismatch @ np.linalg.pinv(falls / scale, rcond=_RANK_CUTOFF) / self._scale
