"""When the model of a fit communicates, and which inputs it is given then."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...fmus.runtime.fmi.description import MODEL_EXCHANGE, ModelDescription
from ..recording import Recording

_MOST_STEPS = 100_000
"""The FMU's default step is taken up to this many times in a simulation. Beyond that, the steps are longer."""
_SLIVER = 1e-9
"""The share of a step in which a co-simulation takes the inputs that its outputs must show at the step's end."""
_ROUNDING = 1e-9
"""Two times that differ by this share of a fixed step are the same."""


@dataclass(frozen=True)
class CommunicationGrid:
    """The communication points, in s."""

    points: np.ndarray
    fixed_step: float | None
    """The size of every step, if the FMU needs them all the same. Else the recording's times are among the points."""


@dataclass(frozen=True)
class Ticks:
    """The ticks of a simulation. Inputs have a column for each of their elements."""

    times: np.ndarray
    inputs: np.ndarray
    """For each tick, the inputs of the step that begins there. For the first, those of the initialization."""
    first_step_inputs: np.ndarray
    of_points: np.ndarray
    """For each point of the grid, the tick at which the outputs are read."""
    inputs_at_points: np.ndarray
    """For each point of the grid, the recording's inputs at that very time."""


def communication_grid(
    times: np.ndarray, description: ModelDescription, interface: str, step: float | None
) -> CommunicationGrid:
    """The grid for a recording's times. `step` is the longest step that the user allows, in s."""
    times = np.unique(times)
    gaps = np.diff(times)
    span = times[-1] - times[0]
    if interface != MODEL_EXCHANGE:
        capabilities = description.interfaces[interface]
        default_step = description.experiment.get("step")
        if span and (capabilities.fixed_step or not capabilities.variable_step):
            size = float(step or capabilities.fixed_step or default_step or np.median(gaps))
            count = math.ceil(span / size - _ROUNDING)
            return CommunicationGrid(points=times[0] + size * np.arange(count + 1), fixed_step=size)
        if step is None and default_step:
            step = max(default_step, span / _MOST_STEPS)
    # A gap that is a millionth of a step longer than whole steps takes no further one.
    counts = np.maximum(np.ceil(gaps / (step or math.inf) - 1e-6), 1).astype(int)
    pieces = [begin + gap * np.arange(count) / count for begin, gap, count in zip(times, gaps, counts, strict=False)]
    return CommunicationGrid(points=np.concatenate([*pieces, times[-1:]]), fixed_step=None)


def plan_ticks(grid: CommunicationGrid, recording: Recording, interface: str, has_feedthrough: bool) -> Ticks:
    """A tick for each point, and a second where the outputs must show inputs that the step before did not have.

    The master reads outputs at the end of a step, so such inputs get a very short step of their own. For model
    exchange it follows the point, and takes no time or one rounding error. For a co-simulation, whose solver may not
    take so short a step, it is the last sliver before the point. An FMU with a fixed step can have neither.
    """
    points = grid.points
    gaps = np.diff(points)
    at_points = _inputs(recording, grid, ahead=0.0)
    during_steps = _inputs(recording, grid, ahead=np.append(gaps, 0.0) / 2)
    differs = np.zeros(len(points), dtype=bool)
    if has_feedthrough and grid.fixed_step is None:
        differs[1:] = (at_points[1:] != during_steps[:-1]).any(axis=1)

    doubled = np.flatnonzero(differs)
    of_points = np.arange(len(points)) + np.cumsum(differs)
    second_ticks = of_points[doubled]
    first_ticks = second_ticks - 1
    times = np.repeat(points, 1 + differs)
    inputs = np.repeat(during_steps, 1 + differs, axis=0)
    inputs[first_ticks] = at_points[doubled]
    inputs[0] = at_points[0]
    gaps_before = gaps[doubled - 1]
    if interface == MODEL_EXCHANGE:
        # The table tells ticks apart by their times, which it need do only if their inputs differ.
        must_differ = (inputs[first_ticks] != inputs[second_ticks]).any(axis=1)
        times[second_ticks] += must_differ * np.spacing(np.maximum(np.abs(points[doubled]), gaps_before))
    else:
        times[first_ticks] -= np.maximum(_SLIVER * gaps_before, np.spacing(np.abs(points[doubled])))
    return Ticks(
        times=times,
        inputs=inputs,
        first_step_inputs=during_steps[0],
        of_points=of_points,
        inputs_at_points=at_points,
    )


def _inputs(recording: Recording, grid: CommunicationGrid, ahead: np.ndarray | float) -> np.ndarray:
    """The inputs from each point on. One that is interpolated is taken so many seconds `ahead` of the point."""
    slack = _ROUNDING * (grid.fixed_step or 0.0)
    rows = np.searchsorted(recording.times, grid.points + slack, side="right") - 1
    columns = [np.empty((len(grid.points), 0))]
    for name, values in recording.inputs.items():
        if recording.is_interpolated(name):
            columns += [np.interp(grid.points + ahead, recording.times, column)[:, None] for column in values.T]
        else:
            columns.append(values[rows])
    return np.hstack(columns)
