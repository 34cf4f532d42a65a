"""The estimator block."""

from __future__ import annotations

import contextlib
import itertools
import logging
import math
import operator
from collections.abc import Collection, MutableMapping
from typing import Any

from ...filters import ModelError
from ..runtime.block.base import Block, BlockError
from ..runtime.block.ports import COMPANION, NEVER, ModelOption, Option, Output, Parameter, Port
from .estimator import Estimator
from .late_readings.history import History
from .late_readings.timeline import Timeline
from .variables import interface
from .variables.layout import StateLayout


class Kalman(Block):
    """Estimates the states and parameters of any model-exchange FMU from its sensors."""

    model = ModelOption()
    measure = Option(description="The outputs that sensors measure, in the order of the updates")
    method = Option("ekf", description="ekf, mekf or ukf")
    scheme = Option("joint", description="joint or dual")
    estimate = Option((), description="The parameters, inputs and constant states to estimate")
    biases = Option((), description="The measurements whose sensors have a bias to estimate")
    quaternions = Option((), description="The states and outputs that are unit quaternions")
    periods = Option(None, description="For a measured angle, the period at which it wraps, or 0 if it never does")
    current = Option((), description="The model's inputs that are read at this tick, rather than the one before")
    outputs = Option(None, description="The further variables to estimate. The default is the model's real outputs")
    output_measured = Option(True, description="Whether the measured variables are estimated too, if not in `outputs`")
    output_covariance = Option(False, description="Whether the whole covariance is an output")

    linearize_every = Parameter(math.inf, unit="s", minimum=1e-12, description="Longest time that one Jacobian serves")
    divergence_sigma = Parameter(5.0, minimum=0, description="It has diverged if the median innovation is beyond this")
    divergence_samples = Parameter(25, dtype=int, minimum=1, description="How many readings that median is over")
    stop_on_divergence = Parameter(False, description="Whether divergence fails the run, rather than being reported")
    diverged = Output(False, description="Whether a sensor's recent readings are far from their predictions")

    _timeline: Timeline | None = None

    def ports(self) -> dict[str, Port]:
        self._layout = StateLayout(self.model.description, vars(self))
        own = (name for cls in type(self).__mro__ for name, value in vars(cls).items() if not _stands_in(value))
        return interface.ports(self._layout, {*own, "files", "experiment"})

    def setup(self) -> None:
        self._parameters = operator.itemgetter(*(n for n, port in self._ports.items() if isinstance(port, Parameter)))
        self._warned = False
        self._times = [f"{name}_measured{COMPANION}" for name in self._layout.measured]
        self._nis = [name + "_nis" for name in self._layout.measured]
        # Only its outputs are kept, for a `previous` input that reads them at the start. A fault shows at the first
        # sample, unless the inputs that are connected by then mend it.
        with contextlib.suppress(BlockError):
            self._begun(self.experiment.start)

    def _estimator_type(self) -> type[Estimator]:
        return Estimator

    def _begun(self, t: float) -> Estimator:
        state = vars(self)
        try:
            estimator = self._estimator_type()(self.model, self._layout, state, t)
            state.update(estimator.estimates())
        except ModelError as error:
            raise BlockError(f"its model fails at its start values and guesses: {error}") from None
        self._tuned = self._parameters(state)
        return estimator

    def step(self, t: float, dt: float) -> None:
        if not dt:
            # The inputs are known only now, and the model's initial states may depend on them.
            self._estimator = self._begun(t)
            self._timeline = None
        state = vars(self)
        estimator = self._estimator
        timeline = self._timeline
        if timeline is None:
            timeline = self._timeline = self._new_timeline()
        if not all(map(operator.is_, tuning := self._parameters(state), self._tuned)):
            estimator.tune(state)
            self._tuned = tuning
            timeline.note_noisy_inputs()
        estimator.set_inputs(state)
        seen = self._seen
        times = [state[name] for name in self._times]
        new = [state[name] > seen.get(name, NEVER) for name in self._times]  # as `is_new`, with its names ready
        lasting = [name for name, port in timeline.timed_inputs if state[port] <= seen.get(port, NEVER)]
        try:
            if lasting or self._ticks_to_keep() or timeline.history.is_needed(times, new, t, dt):
                new = timeline.sample(self, t, dt, new, lasting)
            else:
                self._take(t if dt else None, new, state, lasting)
        except (ModelError, OverflowError) as error:
            reports = "".join(f" {watch.report}" for watch in estimator.watches.values() if watch.report)
            raise BlockError(f"its model fails at the estimate: {error}.{reports}") from None
        for name in itertools.compress(self._nis, new):
            setattr(self, name, state[name])  # which advances its companion
        self._watch()

    def _new_timeline(self) -> Timeline:
        parameters = [name for name, port in self._ports.items() if isinstance(port, Parameter)]
        return Timeline(self._estimator, parameters)

    def _take(
        self, time: float | None, new: list[bool], ports: MutableMapping[str, Any], lasting: Collection[str]
    ) -> None:
        """Go through one moment, as `Estimator.sample` does. It may be an earlier one, with `ports` of its own."""
        self._estimator.sample(time, new, ports, lasting)

    def _ticks_to_keep(self) -> int:
        """How many earlier ticks `_reconsider` needs."""
        return 0

    def _reconsider(self, history: History, flagged: list[str]) -> None:
        """Change earlier moments, now that readings of these sensors have arrived with a flag."""

    def _watch(self) -> None:
        lost = [watch for watch in self._estimator.watches.values() if watch.lost]
        self.diverged = bool(lost)
        if lost and self.stop_on_divergence:
            raise BlockError(lost[0].report)
        if lost and not self._warned:
            self._warned = True
            logging.getLogger("periapse").warning(lost[0].report)

    @property
    def notes(self) -> list[str]:
        """Which Jacobians it uses, and whether it has diverged."""
        notes = self._estimator.notes if "_estimator" in vars(self) else []
        return notes + (self._timeline.history.notes if self._timeline else [])


def _stands_in(value: object) -> bool:
    """Whether a class attribute is the one that `Block` makes for another instance's measurement."""
    return getattr(value, "port", ...) is None
