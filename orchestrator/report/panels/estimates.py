"""Each `X` that has an `X_sigma`, in its 3σ band, and its error where the truth was recorded."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ....fmus.runtime.fmi.description import Unit
from ...errors import InputError
from ...units import Conversion, conversion
from ..decimation import Series
from ..pieces import Band, Line, Plot, Section, Text
from ..run_view import Run
from ..signals import Signal, plot_groups
from .plots import short_name

_SIGMAS = 3
# A filter's first σ is often a thousand times its last, and on its scale the rest of the run is a flat line.
_SETTLED_AFTER = 0.2
_ZOOM_WORTH_IT = 5


@dataclass(frozen=True)
class _Partner:
    """A column that goes with an estimate, and how it comes to the estimate's unit."""

    name: str
    convert: Conversion


def estimates(run: Run) -> Iterator[Section]:
    sections = []
    for name, elements in run.arrays.items():
        if run.rows and (sigmas := _partners(run, elements, f"{name}_sigma")):
            component = elements[0].component
            like = run.record["components"].get(component, {}).get("like")
            truths = _partners(run, elements, like + name.removeprefix(component)) if like else {}
            plots = [plot for group in plot_groups(elements) for plot in _plots(run, group, sigmas, truths)]
            sections.append(Section(name, plots))
    hint = Text("An error is the estimate less the truth. Double-click a plot to see its whole range.", "muted")
    yield Section("Estimates", [hint, *sections] if sections else [])


def _partners(run: Run, elements: tuple[Signal, ...], array: str) -> dict[Signal, _Partner]:
    """For each element, that of another array. Nothing, unless the two agree in shape and in dimension."""
    others = run.arrays.get(array, ())
    if [s.index for s in others] != [s.index for s in elements] or any(s.kind == "other" for s in (*others, *elements)):
        return {}
    try:
        return {
            element: _Partner(other.name, conversion(*(Unit(s.unit) if s.unit else None for s in (other, element))))
            for element, other in zip(elements, others, strict=True)
        }
    except InputError:
        return {}


def _plots(
    run: Run, group: list[Signal], sigmas: dict[Signal, _Partner], truths: dict[Signal, _Partner]
) -> Iterator[Plot]:
    traces: list[Line | Band] = []
    errors = []
    for colour, signal in enumerate(group):
        name = short_name(signal)
        truth = truths.get(signal)
        (lower, upper, *against_truth), within = _derived(run, signal, sigmas[signal], truth)
        traces += [Band(f"{name} + 3σ", lower, upper, colour), Line(name, run.series([signal.name])[0], colour=colour)]
        if truth:
            true, error, bound = against_truth
            traces.append(Line(f"{name} true", true, "dashed", colour))
            band = Band.about_zero("3σ", bound)
            y_range = _settled_range(error, bound)
            caption = "" if within is None else f"{100 * within:.1f}% within 3σ"
            caption += "; zoomed in" if y_range else ""
            lines = [Line("error", error, colour=colour), band]
            errors.append(Plot(f"{signal.name} error", lines, signal.unit, caption, y_range=y_range))
    caption = "± 3σ" + (f", with {run.signals[truths[group[0]].name].array} dashed" if truths else "")
    yield Plot(group[0].array, traces, group[0].unit, caption)
    yield from errors


def _derived(run: Run, signal: Signal, sigma: _Partner, truth: _Partner | None) -> tuple[list[Series], float | None]:
    """The band's edges; with a truth also it, the error and 3σ, and the share of all rows that lie within."""
    within = tested = 0

    def derive(estimate: np.ndarray, deviation: np.ndarray, *true: np.ndarray) -> np.ndarray:
        nonlocal within, tested
        bound = _SIGMAS * sigma.convert.factor * deviation
        columns = [estimate - bound, estimate + bound]
        if truth:
            converted = truth.convert(true[0])
            error = estimate - converted
            within += np.count_nonzero(abs(error) <= bound)
            tested += np.count_nonzero(~np.isnan(error + bound))
            columns += [converted, error, bound]
        return np.stack(columns).T

    series = run.derive([signal.name, sigma.name, *([truth.name] if truth else [])], derive)
    return series, within / tested if tested else None


def _settled_range(error: Series, bound: Series) -> tuple[float, float] | None:
    size = np.nan_to_num(np.fmax(abs(error.y), bound.y), posinf=0)
    settled = float(size[int(_SETTLED_AFTER * len(size)) :].max())
    return (-2 * settled, 2 * settled) if 0 < _ZOOM_WORTH_IT * settled < size.max() else None
