"""Makes an FMU whose independent variable is not in seconds look like one that is.

Each FMI function that takes or gives a time, or a rate per time, is replaced by a C-callable one that converts. So the
master, the compiled executor and the integrator all work in seconds, and an FMU in seconds pays nothing.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from ctypes import CFUNCTYPE, POINTER, c_bool, c_double, c_int, c_size_t, c_void_p
from functools import partial
from typing import Any, NamedTuple

from ..structs import address
from .library import native_struct

_DIGITS = 15
"""A converted time is rounded to these, so that 0.007 s is 7 ms and not 7.000000000000001."""
_SAME_TIME = 2e-14
"""The relative error that rounding there and back can leave."""
LAST_SUCCESSFUL_TIME = 2
"""A value of fmi2StatusKind."""
_Doubles = POINTER(c_double)
_Flag = POINTER(c_bool)


class _Converter(NamedTuple):
    """What stands in for one of the FMU's functions."""

    method: Callable[..., int]
    """It takes the FMU's own function, and then that function's arguments."""
    argument_types: list[Any]
    """Those after the instance."""

    def in_place_of(self, original: Any) -> Any:
        """A function that C can call as it would the original."""
        prototype = CFUNCTYPE(c_int, c_void_p, *self.argument_types)
        return prototype(partial(self.method, prototype(address(original))))


def rounded(time: float) -> float:
    """A converted time, without the rounding error of the conversion."""
    return float(f"{time:.{_DIGITS}g}")


class TimeUnit:
    """The conversions for one instance of FMI 2 or 3, whose unit of time is so many `seconds`.

    `find` gives the library's own function of a name, or None.
    """

    def __init__(self, seconds: float, version: int, variable_step: bool, find: Callable[[str], Any]) -> None:
        self.seconds = seconds
        self.variable_step = variable_step
        self.stop = math.inf
        self.next_event = math.inf
        """The time event that the FMU has announced. Like `stop`, it is in the FMU's unit."""
        self.functions: dict[str, Any] = {}
        """Those to call in place of the library's own, by their names without the prefix."""
        for name, converter in self._converters(version).items():
            original = find(name)
            if original is not None:
                self.functions[name] = converter.in_place_of(original)

    def _converters(self, version: int) -> dict[str, _Converter]:
        if version == 2:
            return {
                "SetupExperiment": _Converter(self._set_experiment, [c_int, c_double, c_double, c_int, c_double]),
                "SetTime": _Converter(self._set_time, [c_double]),
                "GetDerivatives": _Converter(self._get_derivatives, [_Doubles, c_size_t]),
                "NewDiscreteStates": _Converter(self._new_discrete_states, [POINTER(native_struct("Fmi2EventInfo"))]),
                "DoStep": _Converter(self._do_step, [c_double, c_double, c_int]),
                "GetRealStatus": _Converter(self._get_status, [c_int, _Doubles]),
                "SetRealInputDerivatives": _Converter(
                    self._set_input_derivatives, [c_void_p, c_size_t, POINTER(c_int), _Doubles]
                ),
            }
        return {
            "EnterInitializationMode": _Converter(self._set_experiment, [c_bool, c_double, c_double, c_bool, c_double]),
            "SetTime": _Converter(self._set_time, [c_double]),
            "GetContinuousStateDerivatives": _Converter(self._get_derivatives, [_Doubles, c_size_t]),
            "UpdateDiscreteStates": _Converter(self._update_discrete_states, [*[_Flag] * 5, _Doubles]),
            "DoStep": _Converter(self._do_step_3, [c_double, c_double, c_bool, *[c_void_p] * 4]),
            "GetIntervalDecimal": _Converter(self._get_intervals, [c_void_p, c_size_t, _Doubles, c_void_p]),
            "GetShiftDecimal": _Converter(self._get_intervals, [c_void_p, c_size_t, _Doubles]),
            "SetIntervalDecimal": _Converter(self._set_intervals, [c_void_p, c_size_t, _Doubles]),
        }

    def _in_seconds(self, time: float) -> float:
        return rounded(time * self.seconds)

    def _in_own_unit(self, seconds: float) -> float:
        """The time of an announced event comes back to the last digit, or the FMU might not know it."""
        time = rounded(seconds / self.seconds)
        return self.next_event if math.isclose(time, self.next_event, rel_tol=_SAME_TIME) else time

    def _announced(self, defined: bool, time: float) -> float:
        self.next_event = time if defined else math.inf
        return self._in_seconds(time)

    def _set_experiment(
        self,
        original: Any,
        instance: int,
        controlled: bool,
        tolerance: float,
        start: float,
        has_stop: bool,
        stop: float,
    ) -> int:
        stop = self._in_own_unit(stop)
        if not self.variable_step:
            # The FMU's last step cannot be shortened by a rounding error.
            stop += _SAME_TIME * abs(stop)
        self.stop = stop if has_stop else math.inf
        return original(instance, controlled, tolerance, self._in_own_unit(start), has_stop, stop)

    def _set_time(self, original: Any, instance: int, time: float) -> int:
        return original(instance, self._in_own_unit(time))

    def _get_derivatives(self, original: Any, instance: int, derivatives: Any, count: int) -> int:
        status = original(instance, derivatives, count)
        for index in range(count):
            derivatives[index] /= self.seconds
        return status

    def _new_discrete_states(self, original: Any, instance: int, info: Any) -> int:
        status = original(instance, info)
        event_info = info.contents
        event_info.next_event = self._announced(event_info.has_next_event, event_info.next_event)
        return status

    def _update_discrete_states(self, original: Any, instance: int, *results: Any) -> int:
        status = original(instance, *results)
        defined, time = results[-2:]
        time[0] = self._announced(defined[0], time[0])
        return status

    def _do_step(self, original: Any, instance: int, begin: float, size: float, *rest: Any) -> int:
        own_begin = self._in_own_unit(begin)
        own_size = rounded(size / self.seconds)
        if self.variable_step:
            own_size = (self._in_own_unit(begin + size) - own_begin) or own_size
            if own_begin + own_size > self.stop:
                own_size = math.nextafter(own_size, 0)
        return original(instance, own_begin, own_size, *rest)

    def _do_step_3(self, original: Any, instance: int, *arguments: Any) -> int:
        """The last argument points to the last successful time."""
        status = self._do_step(original, instance, *arguments)
        reached = c_double.from_address(arguments[-1])
        reached.value = self._in_seconds(reached.value)
        return status

    def _get_status(self, original: Any, instance: int, kind: int, value: Any) -> int:
        status = original(instance, kind, value)
        if kind == LAST_SUCCESSFUL_TIME:
            value[0] = self._in_seconds(value[0])
        return status

    def _set_input_derivatives(
        self, original: Any, instance: int, numbers: int, count: int, orders: Any, values: Any
    ) -> int:
        converted = [values[index] * self.seconds ** orders[index] for index in range(count)]
        return original(instance, numbers, count, orders, (c_double * count)(*converted))

    def _get_intervals(self, original: Any, instance: int, clocks: int, count: int, intervals: Any, *rest: Any) -> int:
        status = original(instance, clocks, count, intervals, *rest)
        for index in range(count):
            intervals[index] = self._in_seconds(intervals[index])
        return status

    def _set_intervals(self, original: Any, instance: int, clocks: int, count: int, intervals: Any) -> int:
        converted = [rounded(intervals[index] / self.seconds) for index in range(count)]
        return original(instance, clocks, count, (c_double * count)(*converted))
