"""Sensors. Each takes the truth, and gives `measured` with its companion `measured_time`."""

from ..runtime.lazy import export_lazily

export_lazily(globals())
