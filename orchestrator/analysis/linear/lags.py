"""What sampling and delays do to a loop, since its linear model leaves them out."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ...errors import InputError, listing
from ...planning.wiring.links import Link
from .joining import JoinedModels
from .state_space import Array

_PADE_A = np.array([[0, math.sqrt(12)], [-math.sqrt(12), -6]])
_PADE_B = np.array([0, 1])
_PADE_C = np.array([0, -12])
"""Padé's approximation of the second order to a delay of 1 s. Its feedthrough is 1, and its own damping 0.87."""
_GROWING = -1e-4
"""The damping ratio below which a mode grows by more than the error of its eigenvalue."""
_AT_REST = 1e-6
"""An eigenvalue below this share of the largest is a zero, and has no damping."""
_NOTABLE_LOSS = 0.05
_WELL_DAMPED = 0.8


def lag_of(link: Link) -> float:
    """How old the link's value is on average when it acts, in seconds."""
    source = link.source.component
    target = link.target.component
    lag = link.delay
    if link.previous:
        lag += source.step
    if source.sampled:
        # A sample is held for a step. A sampled target takes it when it is new, and then at its own steps.
        longest_wait = source.step - target.step if target.sampled else source.step
        lag += max(longest_wait, 0) / 2
    return float(lag)


def judge_lags(joined: JoinedModels, links: Sequence[Link], without_lags: Array) -> list[str]:
    """Refuses a model that would hide an instability. Returns a note where it would only overstate the damping."""
    inside = [link for link in links if link.source in joined.outputs]
    lagging = [link for link in inside if lag_of(link)]
    if not lagging:
        return []
    ideal = _dampings(without_lags)
    real = _dampings(_with_lags(joined, inside, lagging))
    if np.count_nonzero(real < _GROWING) > np.count_nonzero(ideal < _GROWING):
        raise InputError(
            f"as it runs, this loop is unstable: the sampling or delay of "
            f"{listing(dict.fromkeys(link.connection.source for link in lagging))} leaves it a damping of about "
            f"{real.min():.2g}. A continuous model would hide that. Shorten the step or the delay, lower the gains, "
            "or open the loop with --hold COMPONENT."
        )
    least = real.min(initial=1)
    if least < min(ideal.min(initial=1) - _NOTABLE_LOSS, _WELL_DAMPED):
        return [f"With the sampling and the delays, the least damping is about {least:.2g}."]
    return []


def _dampings(matrix: Array) -> Array:
    values = np.linalg.eigvals(matrix)
    values = values[np.abs(values) > _AT_REST * np.abs(values).max(initial=0)]
    return -values.real / np.abs(values)


def _with_lags(joined: JoinedModels, links: Sequence[Link], lagging: Sequence[Link]) -> Array:
    """The closed loop's matrix, with two more states z for each lag: u = feedback · y + from_lags · z."""
    feedback = joined.feedback(links)
    size = 2 * len(lagging)
    of_lags = np.zeros((size, size))
    into_lags = np.zeros((size, len(joined.outputs)))
    from_lags = np.zeros((len(joined.inputs), size))
    for number, link in enumerate(lagging):
        own = slice(2 * number, 2 * number + 2)
        of_lags[own, own] = _PADE_A / lag_of(link)
        into_lags[own, joined.outputs[link.source]] = _PADE_B * link.factor / lag_of(link)
        from_lags[joined.inputs[link.target], own] = _PADE_C
    loop = np.eye(len(joined.outputs)) - joined.d @ feedback
    outputs = np.linalg.solve(loop, np.hstack([joined.c, joined.d @ from_lags]))
    unconnected = np.block([[joined.a, joined.b @ from_lags], [np.zeros((size, len(joined.a))), of_lags]])
    return unconnected + np.vstack([joined.b @ feedback, into_lags]) @ outputs
