"""Every recorded signal, by component."""

from collections.abc import Iterator

from ...errors import listing
from ..pieces import Line, Plot, Section, Text
from ..run_view import Run
from ..signals import Signal, plot_groups, worth_plotting

# Beyond this, a heading for each component would leave a lone plot in each row.
_MOST_HEADINGS = 24
# A larger matrix, a covariance or a body's outline, would fill the page with plots that nobody reads.
_LARGEST_MATRIX = 36


def signals(run: Run) -> Iterator[Section]:
    """Yield the section with a plot of every recorded array, and a list of those that cannot be plotted."""
    large = [name for name, array in run.arrays.items() if len(array) > _LARGEST_MATRIX and len(array[0].index) > 1]
    chosen = [signal for signal in worth_plotting(run.arrays) if signal.array not in large]
    if not run.rows or not run.signals:
        yield Section("Signals", [Text("The run recorded nothing.", "muted")])
        return
    by_component = _plots_by_component(run, chosen)
    items: list[Text | Plot | Section] = []
    if run.rows > run.points:
        note = f"The {run.rows:,} rows are drawn as the least and the greatest value of each short stretch."
        items.append(Text(f"{note} results.parquet has them all.", "muted"))
    if len(by_component) > _MOST_HEADINGS:
        items += [plot for plots in by_component.values() for plot in plots]
    else:
        items += [Section(component, plots) for component, plots in by_component.items()]
    if large:
        items.append(Text(f"Recorded, but too large to plot: {listing(large)}.", "muted"))
    others = [signal.name for signal in run.signals.values() if signal.kind == "other"]
    if others:
        items.append(Text(f"Recorded, but not numbers: {listing(others)}.", "muted"))
    yield Section("Signals", items)


def _plots_by_component(run: Run, chosen: list[Signal]) -> dict[str, list[Plot]]:
    series = dict(zip(chosen, run.series([signal.name for signal in chosen]), strict=True))
    by_component: dict[str, list[Plot]] = {}
    for group in plot_groups(chosen):
        lines = [
            Line(short_name(signal), series[signal], "solid" if signal.kind == "real" else "steps") for signal in group
        ]
        first = group[0]
        title = first.name if len(group) == 1 else first.array
        plot = Plot(title, lines, unit=first.unit, caption=first.description)
        by_component.setdefault(first.component, []).append(plot)
    return by_component


def short_name(signal: Signal) -> str:
    """An element's name in a legend, under a title that names its array."""
    if signal.index:
        return f"[{','.join(map(str, signal.index))}]"
    return signal.name.removeprefix(f"{signal.component}.")
