"""Noticing that a filter has lost track of what its sensors say."""

from __future__ import annotations

import statistics
from collections import deque


class DivergenceWatch:
    """A sensor's last readings. Their median is judged, so outliers and a short transient do not count."""

    def __init__(self, sensor: str, samples: int) -> None:
        self.sensor = sensor
        self.lost = False
        """Whether the filter has diverged, and has not recovered since."""
        self._recent: deque[float] = deque(maxlen=samples)
        self.report: str | None = None
        """What to tell the user, once it has diverged."""
        self.time: float | None = None
        """When it first diverged."""

    def see(self, time: float, nis: float, limit: float) -> None:
        """Take a reading's NIS for each of its numbers, which should be near 1. `limit` is that of their median."""
        self._recent.append(nis)
        if len(self._recent) != self._recent.maxlen or (nis <= limit and not self.lost):
            return
        median = statistics.median(self._recent)
        self.lost = median > limit
        if self.lost and self.report is None:
            self.time = time
            self.report = (
                f"The filter diverged at t = {time:.6g} s: its last {len(self._recent)} readings of {self.sensor} were "
                f"typically {median**0.5:.3g} sigma from their predictions. Check that sensor, its unit and its noise, "
                "the model and its guesses, or allow more process noise."
            )
