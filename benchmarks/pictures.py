"""The manual's pictures, as small SVG files that are the same each time."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

FOLDER = Path(__file__).parents[1] / "docs" / "pictures"
_STYLE = {
    "svg.fonttype": "none",
    "svg.hashsalt": "periapse",
    "font.size": 9,
    "lines.linewidth": 1,
    "axes.grid": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "grid.alpha": 0.3,
    "legend.frameon": False,
}


@contextmanager
def picture(name: str, rows: int = 1, columns: int = 1, height: float = 3.2, **options: Any) -> Iterator[Any]:
    """Yields what `Figure.subplots` returns, and then writes `docs/pictures/NAME.svg`. The height is in inches."""
    with matplotlib.rc_context(_STYLE):
        figure = Figure(figsize=(7.5, height), layout="constrained")
        yield figure.subplots(rows, columns, **options)
        figure.savefig(FOLDER / f"{name}.svg", metadata={"Date": None, "Creator": None, "Format": None, "Type": None})
