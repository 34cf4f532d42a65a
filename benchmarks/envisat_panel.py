"""The pictures of docs/envisat-panel.md.

python -m benchmarks.envisat_panel
"""

import math
from collections.abc import Sequence

from periapse.orchestrator.report import Line, Plot
from periapse.scenarios.envisat.calibration import CHASER, ENVISAT
from periapse.scenarios.envisat.calibration.pictures import mode_plots, sweep_plots
from periapse.scenarios.envisat.calibration.procedure import calibrate_panel

from .pictures import picture


def draw(name: str, plots: Sequence[Plot], columns: int) -> None:
    """Write the plots as one picture: a grid with one legend."""
    rows = math.ceil(len(plots) / columns)
    with picture(name, rows, columns, height=4.6) as grid:
        for axes, plot in zip(grid.flat, plots, strict=False):
            for line in plot.traces:
                assert isinstance(line, Line)
                axes.plot(line.series.x, line.series.y, label=line.name)
            axes.set(title=plot.title, xlabel=plot.x_label, ylabel=plot.unit)
            if plot.logarithmic:
                axes.set_yscale("log")
                axes.minorticks_off()
        for unused in grid.flat[len(plots) :]:
            unused.remove()
        first = grid.flat[0]
        first.figure.legend(*first.get_legend_handles_labels(), loc="outside upper center", ncols=4)


def main() -> None:
    """Calibrate both panels, and draw the modes and the sweep of each."""
    for panel in (ENVISAT, CHASER):
        calibration = calibrate_panel(panel)
        stem = f"{panel.name.lower()}-panel"
        draw(f"{stem}-modes", mode_plots(calibration), columns=3)
        draw(f"{stem}-sweep", sweep_plots(calibration), columns=2)


if __name__ == "__main__":
    main()
