"""Lays a small EKF out for native/ekf.c, which takes a whole sample in one call."""

from __future__ import annotations

import ctypes
import math
from collections.abc import MutableMapping, Sequence
from ctypes import c_double, c_size_t, c_void_p
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ...filters import Ekf
from ..runtime.fmi.library import WARNING, native
from ..runtime.solver.evaluator import Array

if TYPE_CHECKING:
    from .estimator import Estimator

LARGEST = 24
"""With more states and noisy inputs than this, NumPy's products outrun the plain loops in C."""
_MOST_NUMBERS = 128
"""Of a sensor, and of the model's point. The C code keeps their matrices on its stack."""
_OLD, _NEW, _IGNORED, _EXPECT_ONLY, _REPLACED = range(5)
_UNUSUAL = 10
_NOT_FINITE = 11
_OUTSIDE = 12


def _fields(sizes: str, pointers: str) -> list[tuple[str, Any]]:
    return [(name, kind) for names, kind in ((sizes, c_size_t), (pointers, c_void_p)) for name in names.split()]


class _NativeSensor(ctypes.Structure):
    _fields_ = _fields(
        "task rows attitude columns", "partials selection noise relative gate reading offset half_turn surprise results"
    )


class _Ekf(ctypes.Structure):
    _fields_ = _fields("size dimension additive", "quaternions elements") + _fields(
        "states width carried_count noisy_count sensor_count stage",
        "carried in_point noisy inputs input_noise input_relative process scales lower upper motion sensors "
        "x sigma covariance work",
    )


@cache
def _sample() -> Any:
    function = native().periapse_ekf_sample
    function.argtypes = [c_void_p, c_void_p, c_double, c_double, c_size_t]
    return function


def suits(estimator: Estimator) -> bool:
    """The dual scheme, events and sensitivities by finite differences stay in Python."""
    filter = estimator.filter
    dynamics = estimator.dynamics
    layout = estimator.layout
    noisy = len(estimator.noisy_inputs().without(dynamics.sampled).slots)
    widest = max(len(dynamics.point), *(len(sensor.selection) for sensor in dynamics.sensors.values()))
    return (
        isinstance(filter, Ekf)
        and not dynamics.eventful
        and not (layout.parameters or (layout.scheme == "dual" and layout.estimated))
        and 0 < filter.space.size <= LARGEST - noisy
        and widest <= _MOST_NUMBERS
    )


class _Outputs:
    """Where the Block's outputs are in the results."""

    def __init__(self) -> None:
        self.scalars: list[tuple[str, int]] = []
        self.vectors: list[tuple[str, Any]] = []

    def add(self, name: str, at: ArrayLike, shape: tuple[int, ...]) -> None:
        at = np.asarray(at)
        if not shape:
            self.scalars.append((name, int(at[0])))
        elif len(shape) == 1 and (np.diff(at) == 1).all():
            self.vectors.append((name, slice(int(at[0]), int(at[-1]) + 1)))
        else:
            self.vectors.append((name, at.reshape(shape)))

    def give(self, results: Array, state: MutableMapping[str, Any]) -> None:
        for name, where in self.vectors:
            state[name] = results[where]
        for name, index in self.scalars:
            state[name] = results.item(index)


class NativeEkf:
    """It holds the estimator's tuning of the moment, and no state: the estimate stays in the estimator's filter."""

    def __init__(self, estimator: Estimator) -> None:
        filter = estimator.filter
        dynamics = estimator.dynamics
        space = estimator.filter.space
        self.process = filter.process
        self._kept = []
        self._names = list(estimator.layout.measured)
        keys = [*(name + "_measured" for name in self._names), *estimator.derived]
        size = space.size + space.dimension
        room = [2 * len(dynamics.sensors[key].selection) + 2 for key in keys]
        self._results = np.zeros(size + sum(room))
        self._covariance = np.zeros(filter.covariance.shape)
        self._x = self._results[: space.size]
        self._work = np.zeros(0)
        self._estimates = _Outputs()
        for name, at in estimator.places.items():
            self._estimates.add(name, at, estimator.shapes[name][0])
            self._estimates.add(name + "_sigma", space.size + estimator.errors[name], estimator.shapes[name][1])
        self._sensors = (_NativeSensor * len(keys))()
        self._measured = []
        for index, key in enumerate(keys):
            self._lay(estimator, key, self._sensors[index], size + sum(room[:index]))
        noisy = estimator.noisy_inputs().without(dynamics.sampled)
        self._struct = _Ekf(
            *(space.size, space.dimension, space.additive),
            *(self._keep(indices, np.uintp) for indices in (space.quaternions, space.elements)),
            *(dynamics.states, len(dynamics.point), len(dynamics.carried), len(noisy.slots), len(keys), 0),
            *(self._keep(indices, np.uintp) for indices in (dynamics.carried, dynamics.in_point, noisy.slots)),
            dynamics.point.ctypes.data,
            *map(self._keep, (noisy.sigma, noisy.relative, filter.process, filter.scales, filter.lower, filter.upper)),
            *(dynamics.motion.address, ctypes.addressof(self._sensors)),
            *(array.ctypes.data for array in (self._x, self._results[space.size :], self._covariance)),
        )
        self._address = ctypes.addressof(self._struct)
        self._pieces = 0

    def _keep(self, values: ArrayLike, dtype: type = float) -> int:
        self._kept.append(np.array(values, dtype=dtype, order="C"))
        return self._kept[-1].ctypes.data

    def _lay(self, estimator: Estimator, key: str, laid: _NativeSensor, at: int) -> None:
        sensor = estimator.dynamics.sensors[key]
        name = key if key in estimator.derived else key.removesuffix("_measured")
        laid.rows = len(sensor.selection)
        laid.selection = self._keep(sensor.selection)
        laid.attitude = name in estimator.layout.quaternions
        laid.results = self._results[at:].ctypes.data
        if sensor.partials is not None:
            laid.partials = sensor.partials.address
            laid.columns = sensor.partials.columns
        count = laid.rows - laid.attitude
        if key in estimator.derived:
            laid.task = _EXPECT_ONLY
            for quantity in estimator.derived[key]:
                shape, error_shape = estimator.shapes[quantity.name]
                self._estimates.add(quantity.name, at + np.arange(quantity.size), shape)
                sigma = at + laid.rows + np.arange(quantity.size - laid.attitude)
                self._estimates.add(quantity.name + "_sigma", sigma, error_shape)
                at += quantity.size
            return
        noise, relative, gate = estimator.noise[name]
        laid.noise = self._keep(np.broadcast_to(noise, count))
        laid.gate = self._keep([gate])
        laid.relative = self._keep(np.broadcast_to(0.0 if relative is None else relative, count))
        reading = np.zeros(estimator.shapes[name][0])
        outputs = _Outputs()
        laid.reading = reading.ctypes.data
        turns = estimator.turns.get(name)
        if turns is not None:
            laid.offset = turns.offset.ctypes.data
            laid.half_turn = turns.half_turn.ctypes.data
            laid.surprise = turns.surprise.ctypes.data
        for offset, ending in ((0, "_innovation"), (count, "_normalized")):
            outputs.add(name + ending, at + offset + np.arange(count), estimator.shapes[name][1])
        ports = (key, name + "_ignore", name + "_nis", name + "_used")
        self._measured.append((name, laid, reading, outputs, at + 2 * count, count, ports))

    def sample(
        self, estimator: Estimator, time: float | None, new: Sequence[bool], state: MutableMapping[str, Any]
    ) -> None:
        """As `Estimator.sample`."""
        filter = estimator.filter
        dynamics = estimator.dynamics
        struct = self._struct
        ignored = _REPLACED if estimator.replacing else _IGNORED
        for is_new, (_, laid, reading, _, _, _, ports) in zip(new, self._measured, strict=True):
            laid.task = _OLD if not is_new else ignored if state[ports[1]] else _NEW
            if is_new:
                reading[...] = state[ports[0]]
        struct.stage, time = (1, filter.time) if time is None else (0, time)
        pieces = max(1, math.ceil((time - filter.time) / dynamics.linearize_every - 1e-6))
        if pieces > self._pieces:
            self._pieces = pieces
            self._work = np.zeros(pieces * dynamics.states * (2 + len(dynamics.point)))
            struct.work = self._work.ctypes.data
        while True:
            self._x[:], self._covariance[:] = filter.x, filter.covariance
            first = struct.stage
            probe = dynamics.ready(filter.x, filter.time)
            status = _sample()(self._address, probe, filter.time, time, pieces)
            results = self._results.copy()
            stage = struct.stage
            if stage:
                filter.x = self._x.copy()
                filter.covariance = self._covariance.copy()
                filter.time = time
            for name, laid, reading, outputs, at, count, ports in self._measured[max(first - 1, 0) : max(stage - 1, 0)]:
                if laid.task:
                    outputs.give(results, state)
                    nis = state[ports[2]] = results.item(at)
                    state[ports[3]] = bool(results.item(at + 1))
                    if laid.offset and state[ports[3]]:
                        innovation = results[at - 2 * count : at - count]
                        estimator.turns[name].remember(reading, innovation, results[at - count : at])
                    if laid.task == _NEW:
                        estimator.watch(name, nis / count)
            if status <= WARNING:
                self._estimates.give(results, state)
                return
            if status == _OUTSIDE:
                filter.x = filter.within_bounds(filter.x, filter.covariance)
                continue
            self._take_over(estimator, status, stage, state)
            struct.stage += 1

    def _take_over(self, estimator: Estimator, status: int, stage: int, state: MutableMapping[str, Any]) -> None:
        """Python takes an update at which the C code has stopped. Any other stage has failed for good."""
        if status == _NOT_FINITE:
            raise OverflowError("the model's Jacobian is too large")
        if status != _UNUSUAL:
            error = estimator.dynamics.failure(status)
            if not 0 < stage <= len(self._names):
                raise error
        estimator.take(self._names[stage - 1], state)
