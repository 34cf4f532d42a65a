"""Python components. Subclass `Block` to write your own."""

from .runtime.lazy import export_lazily

export_lazily(globals())
