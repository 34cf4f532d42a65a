"""Controllers."""

from ..runtime.lazy import export_lazily

export_lazily(globals())
