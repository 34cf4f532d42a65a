"""The HTML report of a run, and the pieces that other pages and panels are made of.

A panel is a function from a `Run` to `Section`s, named in the entry point group `periapse.panels`:

    def speed(run: Run) -> Iterator[Section]:
        if "plant.v" in run.arrays:
            [norm] = run.derive(["plant.v"], lambda v: np.linalg.norm(v, axis=1))
            yield Section("Speed", [Plot("norm(plant.v)", [Line("speed", norm)], unit="m/s")])
"""

from .decimation import Series
from .notebook import figure
from .page import write_page
from .pieces import (
    GREY,
    Band,
    Cell,
    Drawing,
    Figure,
    Line,
    Mark,
    Page,
    Picture,
    Plot,
    Scene,
    Section,
    Shape,
    Table,
    Text,
)
from .run_page import Panel, write_report
from .run_view import Run
from .signals import Signal

__all__ = [
    "GREY",
    "Band",
    "Cell",
    "Drawing",
    "Figure",
    "Line",
    "Mark",
    "Page",
    "Panel",
    "Picture",
    "Plot",
    "Run",
    "Scene",
    "Section",
    "Series",
    "Shape",
    "Signal",
    "Table",
    "Text",
    "figure",
    "write_page",
    "write_report",
]
