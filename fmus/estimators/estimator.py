"""A filter on an FMU, set up and read by the names of the model's quantities."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Collection, Mapping, MutableMapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from ...filters import Ekf, Filter, Innovation, Mekf, Ukf, diagnostics
from ...filters.covariance import deviations
from ..runtime.block.base import BlockError
from ..runtime.fmi.description import MODEL_EXCHANGE, element_names
from ..runtime.fmi.model import CarriedModel
from ..runtime.solver.evaluator import Array
from . import compiled
from .checks.divergence import Watch
from .checks.turns import Turns, TurnTest, assumed_angle
from .checks.unseen import Tour, taken_for_known
from .models.anchor import Anchor
from .models.dynamics import Dynamics, Modes
from .models.switching import SwitchingDynamics
from .variables.layout import StateLayout
from .variables.quantities import Quantity

Settings = Mapping[str, Any]
"""The values of the ports of `Kalman`, by name."""

_FILTERS: dict[str, type[Filter]] = {"ekf": Ekf, "mekf": Mekf, "ukf": Ukf}
_OUTPUTS = ""
"""The sensor that reads every derived output but the quaternions, so that they share one Jacobian."""


def _shaped(values: Array, shape: tuple[int, ...]) -> Any:
    return values if len(shape) == 1 else values.reshape(shape) if shape else values.item()


def _span(slots: np.ndarray | None) -> slice | None:
    """Places that lie side by side are quicker to fill as a slice."""
    return slice(slots[0].item(), slots[-1].item() + 1) if slots is not None and (np.diff(slots) == 1).all() else None


class NoisyInputs(NamedTuple):
    """Each number of the inputs that have noise."""

    slots: np.ndarray
    """Its place in the model's point."""
    sigma: Array
    relative: Array
    """A further σ, as a share of its value."""

    def without(self, slots: np.ndarray) -> NoisyInputs:
        kept = ~np.isin(self.slots, slots)
        return NoisyInputs(self.slots[kept], self.sigma[kept], self.relative[kept])


class _Constant(NamedTuple):
    name: str
    place: int
    """In the filter's state."""
    error: int
    """In its error."""


class EstimatorState(NamedTuple):
    """A moment to which an estimator can return."""

    time: float
    x: Array
    covariance: Array
    modes: Modes | None = None
    turns: dict[str, Turns] | None = None
    sampled: np.ndarray = np.zeros(0, dtype=np.intp)
    """The places in the model's point of the noisy inputs that end the state."""
    samples: Array = np.zeros(0)


class Estimator:
    replacing = False
    """Whether the prediction stands in for an ignored reading. The estimate stays, and its covariance shrinks."""
    repeated: Collection[str] = ()
    """The sensors whose readings are being taken again, and which the watches have therefore seen."""
    outlasting: frozenset[str] = frozenset()
    """The inputs of which one sample has served more than one step. Their errors are carried in the state."""
    _samples: Array = np.zeros(0)
    """The last value given for each input that is carried, or NaN while it has had none."""

    _tour: Tour | None = None
    """Only where two or more numbers are estimated."""
    _examined: tuple[int, ...] = ()
    """The places of the inputs that had noise when it was last decided which of them the filter carries."""
    turns: Mapping[str, Turns] = MappingProxyType({})
    """For each measured quantity that may be an angle."""

    def __init__(self, model: CarriedModel, layout: StateLayout, settings: Settings, time: float) -> None:
        self.layout = layout
        self.dynamics: Dynamics = SwitchingDynamics(model, layout)
        everything = layout.carried | layout.derived
        self.places = {name: at for name, q in everything.items() if (at := layout.places(q)) is not None}
        """Where each quantity is in the state, and in `errors`, where it is in the error."""
        starts = sorted({int(self.places[name][0]) for name in layout.quaternions if name in self.places})
        kept = {name: at[1:] if name in layout.quaternions else at for name, at in self.places.items()}
        self.errors = {name: at - np.searchsorted(starts, at, side="right") for name, at in kept.items()}
        order = list(dict.fromkeys(i for name in layout.carried for i in self.errors[name].tolist()))
        self._order = np.ix_(order, order)
        self.shapes = {name: (q.shape, layout.error_shape(q)) for name, q in (everything | layout.measured).items()}
        self._inputs = {name: self.dynamics.slots(quantity) for name, quantity in layout.inputs.items()}
        self._spans = {name: _span(self._inputs[name]) for name, q in layout.inputs.items() if len(q.shape) < 2}
        self._input_noise: dict[str, tuple[Array, Array]] = {}
        self._plain: dict[str, slice] = {}
        self.derived = self._add_sensors()
        self.set_inputs(settings)
        self.filter = self._start(settings, time, starts)
        self._anchor = self._anchored()
        self._started, self._prior = time, self.filter.sigma
        self.watches = {name: Watch(name, int(settings["divergence_samples"])) for name in layout.measured}
        periods = {name: layout.periods_of(quantity) for name, quantity in layout.measured.items()}
        self.turns = {name: Turns(periods[name]) for name in layout.measured if periods[name]}
        if len(self._plain_constants()) > 1 and not self.dynamics.eventful:
            self._tour = Tour()
        self.tune(settings)
        self.set_inputs(settings)
        self._renew_inputs()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_compiled": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """In an older checkpoint, a filter that has gone back has a clock that is ahead by `_lead`."""
        state["filter"].time -= state.pop("_lead", 0.0)
        vars(self).update(state)

    def _add_sensors(self) -> dict[str, list[Quantity]]:
        derived: dict[str, list[Quantity]] = {}
        for name, quantity in self.layout.derived.items():
            if name not in self.places:
                derived.setdefault(name if name in self.layout.quaternions else _OUTPUTS, []).append(quantity)
        for sensor, read in derived.items():
            self.dynamics.add_sensor(sensor, read)
        for name, quantity in self.layout.measured.items():
            self.dynamics.add_sensor(name + "_measured", [quantity], self.layout.biases.get(name))
        return derived

    def _gathered(self, settings: Settings, ending: str, into: Array, where: Mapping[str, np.ndarray]) -> Array:
        for name in self.layout.carried:
            if name + ending in settings:
                into[where[name]] = np.ravel(settings[name + ending])
        return into

    def _bounds(self, settings: Settings) -> tuple[Array, Array]:
        size = len(self.dynamics.scales)
        lower = self._gathered(settings, "_min", np.full(size, -np.inf), self.places)
        upper = self._gathered(settings, "_max", np.full(size, np.inf), self.places)
        for name, at in self.places.items():
            if (lower[at] > upper[at]).any():
                raise BlockError(f"its {name}_min is above its {name}_max. Swap them")
        return lower, upper

    def _start(self, settings: Settings, time: float, quaternions: list[int]) -> Filter:
        layout = self.layout
        n = self.dynamics.states
        guess = self._gathered(settings, "_guess", np.full(layout.size, np.nan), self.places)
        sigma = self._gathered(settings, "_sigma0", np.zeros(layout.size - len(quaternions)), self.errors)
        (lower, upper) = self._bounds(settings)
        scales = np.ones(layout.size)
        for name, quantity in layout.estimated.items():
            at = self.places[name]
            if not ((lower[at] <= guess[at]) & (guess[at] <= upper[at])).all():
                raise BlockError(f"its {name}_guess is not between {name}_min and {name}_max. Change one of them")
            if name not in layout.quaternions:
                for size in (sigma[self.errors[name]], guess[at], quantity.declared("nominal", 0.0).ravel()):
                    scales[at] = np.where(size != 0, np.abs(size), scales[at])
        self.dynamics.scales = scales
        self.dynamics.upper = upper
        x = np.nan_to_num(guess)
        states, scales[:n], slopes = self.dynamics.begin(x, time)
        x[:n] = np.where(np.isnan(guess[:n]), states, x[:n])
        for name in layout.quaternions:
            if name in self.places and not x[self.places[name]].any():
                raise BlockError(f"its quaternion {name} starts at zero. Give its model a start such as [1, 0, 0, 0]")
        x[layout.discrete], sampling = self.dynamics.first_samples(x, time)
        dual = [int(i) for name in layout.estimated for i in self.places[name] if layout.scheme == "dual"]
        options = {"time": time, "quaternions": quaternions, "scales": scales, "dual": dual}
        made = _FILTERS[layout.method](self.dynamics, x, np.diag(sigma**2), **options)
        # A parameter that sets a state's start value makes that state uncertain too.
        spread = np.eye(layout.size)
        spread[:n] += slopes * np.isnan(guess[:n, None])
        spread[layout.discrete] = sampling @ spread
        root = made.space.projection(made.x) @ spread @ made.space.basis(made.x) * sigma
        made.covariance = root @ root.T
        return made

    def _anchored(self) -> tuple[Anchor, np.ndarray] | None:
        """With the places of its parameters in the error."""
        fixed = {v.name for v in self.layout.parameters if v.variability == "fixed"}
        estimated = self.layout.estimated.items()
        names = [n for n, q in estimated if q.variables[0].name in fixed and n not in self.layout.quaternions]
        if not names or not isinstance(self.filter, Ekf):
            return None
        places, errors = (np.concatenate([where[name] for name in names]) for where in (self.places, self.errors))
        self.filter.about = anchor = Anchor(places, self.filter.x)
        return anchor, errors

    def tune(self, settings: Settings) -> None:
        """Take the parameters that may change during a run."""
        filter = self.filter
        filter.process = self._gathered(settings, "_process", np.zeros(filter.space.dimension), self.errors)
        filter.bound(*self._bounds(settings))
        self.dynamics.upper = filter.upper
        self.dynamics.linearize_every = settings["linearize_every"]
        if isinstance(filter, Ukf):
            filter.alpha, filter.beta, filter.kappa = (settings[f"ukf_{name}"] for name in ("alpha", "beta", "kappa"))
            filter.augmented = settings["ukf_augmented"]
            if filter.beta < filter.alpha**2 or filter.kappa <= -filter.space.dimension:
                raise BlockError("it needs ukf_beta ≥ ukf_alpha², and ukf_kappa above minus the number of its states")
        self.dynamics.input_noise[:] = 0
        self._input_noise = {}
        for name in self._inputs:
            fixed, relative = (np.ravel(settings.get(name + ending, 0.0)) for ending in ("_noise", "_relative_noise"))
            if fixed.any() or relative.any():
                self._input_noise[name] = (fixed, relative)
                self.dynamics.input_noise[self._inputs[name]] = fixed
        self._plain = {name: span for name, span in self._spans.items() if span and not self._has_relative_noise(name)}
        self.noise = {
            name: (
                np.ravel(settings[name + "_noise"]),
                relative if (relative := np.ravel(settings.get(name + "_relative_noise", 0.0))).any() else None,
                settings[name + "_gate"],
            )
            for name in self.layout.measured
        }
        for name, turns in self.turns.items():
            turns.allow(self.noise[name][0], has_bias=name in self.layout.biases)
        self._limit = settings["divergence_sigma"] ** 2
        noisy = self.noisy_inputs().slots
        if tuple(noisy.tolist()) != self._examined:
            self._examined = tuple(noisy.tolist())
            self._choose_carried(self.dynamics.felt(noisy, filter.x, filter.time))
        self._plan()

    @property
    def noisy_names(self) -> Collection[str]:
        """The inputs that have noise."""
        return self._input_noise.keys()

    def outlast(self, names: Collection[str]) -> None:
        """From now on a sample of these inputs may serve several steps, all of which then share its error."""
        self.outlasting = self.outlasting.union(names)
        self._choose_carried(self.dynamics.sampled)

    def is_unchanged(self, name: str) -> bool:
        """Whether this input is carried in the state, and has the value that it had at the last sample."""
        chosen = self._among_carried([name])
        return bool(chosen.any() and (self.dynamics.point[self.dynamics.sampled] == self._samples)[chosen].all())

    def _slots_of(self, names: Collection[str]) -> list[int]:
        return [slot for name in names for slot in np.asarray(self._inputs[name]).tolist()]

    def _among_carried(self, names: Collection[str]) -> np.ndarray:
        slots = self._slots_of(names)
        return np.array([slot in slots for slot in self.dynamics.sampled.tolist()], dtype=bool)

    def _choose_carried(self, felt: np.ndarray) -> None:
        """Carry these numbers of the noisy inputs, and those of the inputs whose samples outlast a step."""
        filter = self.filter
        noisy = self.noisy_inputs().slots
        before = EstimatorState(
            filter.time, filter.x, filter.covariance, sampled=self.dynamics.sampled, samples=self._samples
        )
        self.carry_inputs(noisy[np.isin(noisy, [*felt.tolist(), *self._slots_of(self.outlasting)])])
        self._take_estimate(before)

    def _take_estimate(self, mark: EstimatorState) -> None:
        """The mark may be of a time when other inputs were carried. One that it lacks waits for its next sample."""
        filter = self.filter
        slots = self.dynamics.sampled
        if mark.sampled is slots:
            filter.x = mark.x.copy()
            filter.covariance = mark.covariance.copy()
            self._samples = mark.samples
            return
        now, then = np.nonzero(slots[:, None] == mark.sampled)
        size = self.layout.size
        filter.x = np.concatenate([mark.x[:size], self.dynamics.point[slots]])
        filter.x[size + now] = mark.x[size + then]
        errors = filter.space.dimension - len(slots)
        rows_now = np.concatenate([np.arange(errors), errors + now])
        rows_then = np.concatenate([np.arange(errors), errors + then])
        filter.covariance = np.zeros((filter.space.dimension,) * 2)
        filter.covariance[np.ix_(rows_now, rows_now)] = mark.covariance[np.ix_(rows_then, rows_then)]
        self._samples = np.full(len(slots), np.nan)
        self._samples[now] = mark.samples[then]

    def carry_inputs(self, slots: np.ndarray, spare: int = 0) -> None:
        """Put the true values of these noisy inputs at the end of the filter's state, and `spare` numbers after them.

        One sample of an input may both drive the states and feed a sensor or an output. Its error is then correlated
        with theirs, which the covariance can hold only if the input is in the state.
        """
        filter = self.filter
        dynamics = self.dynamics
        dynamics.carry(slots, spare, filter.x, filter.time)
        filter.resize(self.layout.size)
        filter.resize(self.layout.size + len(slots) + spare)
        filter.x[self.layout.size :][: len(slots)] = dynamics.point[slots]
        dynamics.scales = np.append(dynamics.scales[: self.layout.size], filter.scales[self.layout.size :])
        dynamics.upper = filter.upper
        self._plan()

    def _renew_inputs(self, lasting: Collection[str] = ()) -> None:
        """The inputs that the filter carries have new samples, whose errors owe nothing to the past.

        One that is `lasting` keeps its error. Its value may still move, as that of an interpolated table does.
        """
        dynamics = self.dynamics
        slots = dynamics.sampled
        if not len(slots):
            return
        values = dynamics.point[slots]
        sigma = dynamics.input_noise[slots]
        if lasting:
            kept = self._among_carried(lasting) & np.isfinite(self._samples)
            self.filter.renew(np.diag(kept * 1.0), np.where(kept, values - self._samples, values), sigma * ~kept)
        else:
            self.filter.renew(np.zeros((len(slots),) * 2), values, sigma)
        self._samples = values

    def _plan(self) -> None:
        """Decide how a sample is taken."""
        self._compiled: compiled.NativeEkf | None = None
        self._small = compiled.suits(self)
        # A column of the Jacobian matters only where the filter is in doubt of that number.
        wanted = np.zeros(len(self.dynamics.point), dtype=bool)
        wanted[self.dynamics.in_point] = True
        wanted[self.noisy_inputs().slots] = True
        self.dynamics.motion.restrict(wanted)

    def _has_relative_noise(self, name: str) -> bool:
        return name in self._input_noise and bool(self._input_noise[name][1].any())

    def noisy_inputs(self) -> NoisyInputs:
        slots = [np.zeros(0, dtype=np.intp)]
        fixed: list[Array] = [np.zeros(0)]
        relative: list[Array] = [np.zeros(0)]
        for name, noise in self._input_noise.items():
            at = self._inputs[name]
            assert at is not None
            slots.append(at)
            fixed.append(np.broadcast_to(noise[0], at.shape))
            relative.append(np.broadcast_to(noise[1], at.shape))
        return NoisyInputs(np.concatenate(slots), np.concatenate(fixed), np.concatenate(relative))

    def set_inputs(self, values: Settings) -> None:
        point = self.dynamics.point
        plain = self._plain
        for name, slots in self._inputs.items():
            if name in plain:
                point[plain[name]] = values[name]
                continue
            if slots is None:
                self.dynamics.set_discrete(self.layout.inputs[name].variables, values[name])
                continue
            value = values[name]
            point[slots] = value = value if getattr(value, "ndim", 0) == 1 else np.ravel(value)
            noise = self._input_noise.get(name)
            if noise:
                self.dynamics.input_noise[slots] = np.hypot(noise[0], noise[1] * value)

    def sample(
        self, time: float | None, new: Sequence[bool], state: MutableMapping[str, Any], lasting: Collection[str] = ()
    ) -> None:
        """Predict up to `time`, if there is one, and take the readings that are `new`, in the order of the sensors.

        `state` has the readings under the names of the ports of `Kalman`, and receives the outputs. The inputs
        in `lasting` have no new sample, and so keep their errors. They must have been given to `outlast`.
        """
        if self._tour is not None:
            self._tour.add(self.dynamics, self.filter.x, self.filter.time if time is None else time)
        if self.turns:
            self._mend_turns(new, state)
        if time is not None:
            self._renew_inputs(lasting)
        if self._small and (self._compiled is None or self._compiled.process is not self.filter.process):
            self._compiled = compiled.NativeEkf(self)
        if self._compiled is not None:
            self._compiled.sample(self, time, new, state)
            if self.layout.covariance:
                state["covariance"] = self.filter.covariance[self._order]
            return
        if time is not None:
            self.filter.predict(time)
        for name in itertools.compress(self.watches, new):
            self.take(name, state)
        state.update(self.estimates())

    def _gauge(self, name: str) -> TurnTest:
        return functools.partial(self.dynamics.sweep, name + "_measured", self.filter.x, self.filter.time)

    def _mend_turns(self, new: Sequence[bool], state: Settings) -> None:
        """Give back the turns that came off the readings of a sensor which now proves to count them."""
        filter = self.filter
        for name in itertools.compress(self.watches, new):
            turns = self.turns.get(name)
            if turns is None or not turns.offset.any() or state[name + "_ignore"]:
                continue
            for index, change in turns.mistaken(self._gauge(name), np.ravel(state[name + "_measured"])).items():
                filter.x = self.dynamics.turned(name + "_measured", filter.x, filter.time, index, change)

    def mark(self) -> EstimatorState:
        """All that `rollback` needs to return to this moment."""
        filter = self.filter
        turns = {name: turns.copy() for name, turns in self.turns.items()}
        return EstimatorState(
            time=filter.time,
            x=filter.x.copy(),
            covariance=filter.covariance.copy(),
            modes=self.dynamics.mark(),
            turns=turns,
            sampled=self.dynamics.sampled,
            samples=self._samples,
        )

    def rollback(self, mark: EstimatorState) -> None:
        """Return to an earlier estimate, with the model's time and discrete state as they were then."""
        if mark.time < self.filter.time or mark.modes is not None:
            self.dynamics.rollback(mark.time, mark.modes)
        self.filter.time = mark.time
        self._take_estimate(mark)
        for name, earlier in (mark.turns or {}).items():
            self.turns[name].restore(earlier)

    def take(self, name: str, state: MutableMapping[str, Any]) -> None:
        """One sensor's part of `sample`."""
        innovation = self.update(name, state[name + "_measured"], state[name + "_ignore"])
        state.update(self.innovations(name, innovation))
        state[name + "_nis"] = innovation.nis

    def update(self, name: str, reading: Any, ignore: bool = False) -> Innovation:
        (noise, relative, gate) = self.noise[name]
        reading = np.ravel(reading)
        sensor = name + "_measured"
        attitude = name in self.layout.quaternions
        if attitude and not reading.any():
            reading = reading * np.nan
        if relative is not None:
            # A share of the reading itself would give most weight to those that happen to be small.
            expected, covariance = self.filter.expect(sensor)
            noise = np.sqrt(noise**2 + relative**2 * (expected**2 + covariance.diagonal()))
        turns = self.turns.get(name)
        choose = None if turns is None else functools.partial(turns.choose, self._gauge(name))
        gate = 0.0 if ignore else gate
        innovation = self.filter.update(sensor, reading, noise, attitude=attitude, gate=gate, turns=choose)
        if turns is not None and innovation.used:
            turns.remember(reading, innovation.value, innovation.value / deviations(innovation.covariance))
        if ignore and self.replacing:
            self.filter.update(sensor, self.filter.expect(sensor, attitude=attitude)[0], noise, attitude=attitude)
        if self._anchor is not None:
            self._anchor[0].follow(self.filter.x, self.filter.sigma[self._anchor[1]])
        if not ignore:
            self.watch(name, innovation.nis / len(innovation.value))
        return innovation

    def watch(self, name: str, nis: float) -> None:
        """`nis` is for each number of the reading."""
        if nis and name not in self.repeated:
            self.watches[name].see(self.filter.time, nis, self._limit)

    def innovations(self, name: str, innovation: Innovation) -> dict[str, Any]:
        """The outputs that an update gives, but for the NIS. A missing number has no innovation, so it shows 0."""
        shape = self.shapes[name][1]
        value = np.where(np.isfinite(innovation.value), innovation.value, 0.0)
        sigma = np.sqrt(innovation.covariance.diagonal())
        return {
            name + "_innovation": _shaped(value, shape),
            name + "_normalized": _shaped(value / np.where(sigma, sigma, np.inf), shape),
            name + "_used": innovation.used,
        }

    def estimates(self) -> dict[str, Any]:
        """`NAME` and `NAME_sigma` for every quantity."""
        x = self.filter.x
        sigma = self.filter.sigma
        found = {}
        for name, at in self.places.items():
            shape, error_shape = self.shapes[name]
            found[name], found[name + "_sigma"] = _shaped(x[at], shape), _shaped(sigma[self.errors[name]], error_shape)
        for sensor, read in self.derived.items():
            values, covariance = self.filter.expect(sensor, attitude=sensor != _OUTPUTS)
            sigma = np.sqrt(np.abs(covariance.diagonal()))
            at = 0
            for quantity in read:
                (shape, error_shape) = self.shapes[quantity.name]
                part = slice(at, at := at + quantity.size)
                found[quantity.name] = _shaped(values[part], shape)
                found[quantity.name + "_sigma"] = _shaped(sigma[part], error_shape)
        if self.layout.covariance:
            found["covariance"] = self.filter.covariance[self._order]
        return found

    @property
    def model_notes(self) -> list[str]:
        rejected = f"Its model failed at {self.filter.retreats} trial values, which were rejected for nearer ones."
        assumed = [assumed_angle(name, period) for name, turns in self.turns.items() for period in turns.assumed]
        return self.dynamics.notes + assumed + [rejected] * (self.filter.retreats > 0)

    @property
    def notes(self) -> list[str]:
        notes = self.model_notes + [watch.report for watch in self.watches.values() if watch.report]
        if self.filter.time > self._started and (constants := self.layout.estimated):
            names = [n for name, q in constants.items() for n in element_names(name, self.layout.error_shape(q))]
            at = np.concatenate([self.errors[name] for name in constants])
            groups = diagnostics.undetermined(self._prior[at], self.filter.covariance[np.ix_(at, at)])
            notes += [undetermined([names[index] for index in group]) for group in groups]
            notes += self._overconfidence()
        return notes

    def _plain_constants(self) -> list[_Constant]:
        """Each number that is estimated, but for those of quaternions."""
        return [
            _Constant(*each)
            for name, quantity in self.layout.estimated.items()
            if name not in self.layout.quaternions
            for each in zip(element_names(name, quantity.shape), self.places[name], self.errors[name], strict=True)
        ]

    def _overconfidence(self) -> list[str]:
        if self._tour is None or self.layout.description.interfaces[MODEL_EXCHANGE].once_per_process:
            return []
        constants = self._plain_constants()
        places = np.array([constant.place for constant in constants])
        errors = [constant.error for constant in constants]
        filter = self.filter
        groups = taken_for_known(
            self.dynamics, self._tour.visits, filter.x, places, self._prior[errors], filter.sigma[errors]
        )
        return [
            undetermined([constants[index].name for index in group])
            + " The filter has taken the rest for known too, so its σ are too small."
            for group in groups
        ]


def undetermined(names: Sequence[str]) -> str:
    """What to tell the user of a group that `diagnostics.undetermined` has found."""
    if len(names) == 1:
        return (
            f"Warning: {names[0]} cannot be told from the data, so its estimate rests on its guess. "
            "Measure something that it affects, or excite the model more."
        )
    return (
        f"Warning: {', '.join(names[:-1])} and {names[-1]} cannot be told apart. The data fix only a combination of "
        "them, and the rest comes from the guesses. Give one a known value, or measure more."
    )
