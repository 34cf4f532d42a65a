"""Periapse's Python API. Each name is imported when it is first used, so that the command starts quickly."""

from ..fmus.runtime.lazy import export_lazily

export_lazily(globals())
