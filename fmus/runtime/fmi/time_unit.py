"""Makes an FMU whose independent variable is not in seconds look like one that is.

Each FMI function that takes or gives a time, or a rate per time, is replaced by a C-callable one that converts. So the
master, the compiled executor and the integrator all work in seconds, and an FMU in seconds pays nothing.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from ctypes import CFUNCTYPE, POINTER, Structure, c_bool, c_double, c_int, c_size_t, c_void_p
from typing import Any

_DIGITS = 15
"""A converted time is rounded to these, so that 0.007 s is 7 ms and not 7.000000000000001."""
_SAME_TIME = 2e-14
"""The relative error that rounding there and back can leave."""
_LAST_SUCCESSFUL_TIME = 2
"""A value of fmi2StatusKind."""
_Doubles = POINTER(c_double)


class _EventInfo(Structure):
    _fields_ = [("flags", c_int * 4), ("has_next", c_int), ("next", c_double)]


def rounded(time: float) -> float:
    return float(f"{time:.{_DIGITS}g}")


class TimeUnit:
    """For one instance of FMI 2 or 3. `find` gives the library's own function of a name, or None."""

    def __init__(self, seconds: float, version: int, variable_step: bool, find: Callable[[str], Any]) -> None:
        self.seconds = seconds
        self.variable_step = variable_step
        self.stop = math.inf
        self.next_event = math.inf
        """The time event that the FMU has announced. Like `stop`, it is in the FMU's unit."""
        self.functions: dict[str, Any] = {}
        for name, (converter, *types) in self._converters(version).items():
            own = find(name)
            if own is not None:
                prototype = CFUNCTYPE(c_int, c_void_p, *types)
                self.functions[name] = _converting(prototype, converter, own)

    def _converters(self, version: int) -> dict[str, tuple[Any, ...]]:
        """For each function, what stands in for it, and the types of its arguments after the instance."""
        if version == 2:
            return {
                "SetupExperiment": (self._set_experiment, c_int, c_double, c_double, c_int, c_double),
                "SetTime": (self._set_time, c_double),
                "GetDerivatives": (self._get_derivatives, _Doubles, c_size_t),
                "NewDiscreteStates": (self._new_discrete_states, POINTER(_EventInfo)),
                "DoStep": (self._do_step, c_double, c_double, c_int),
                "GetRealStatus": (self._get_status, c_int, _Doubles),
                "SetRealInputDerivatives": (self._set_slopes, c_void_p, c_size_t, POINTER(c_int), _Doubles),
            }
        return {
            "EnterInitializationMode": (self._set_experiment, c_bool, c_double, c_double, c_bool, c_double),
            "SetTime": (self._set_time, c_double),
            "GetContinuousStateDerivatives": (self._get_derivatives, _Doubles, c_size_t),
            "UpdateDiscreteStates": (self._update_discrete_states, *[POINTER(c_bool)] * 5, _Doubles),
            "DoStep": (self._do_step_3, c_double, c_double, c_bool, *[c_void_p] * 4),
            "GetIntervalDecimal": (self._get_spans, c_void_p, c_size_t, _Doubles, c_void_p),
            "GetShiftDecimal": (self._get_spans, c_void_p, c_size_t, _Doubles),
            "SetIntervalDecimal": (self._set_spans, c_void_p, c_size_t, _Doubles),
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
        self, own: Any, instance: int, controlled: bool, tolerance: float, start: float, has_stop: bool, stop: float
    ) -> int:
        stop = self._in_own_unit(stop)
        if not self.variable_step:
            # Its last step cannot be shortened by a rounding error.
            stop += _SAME_TIME * abs(stop)
        self.stop = stop if has_stop else math.inf
        return own(instance, controlled, tolerance, self._in_own_unit(start), has_stop, stop)

    def _set_time(self, own: Any, instance: int, time: float) -> int:
        return own(instance, self._in_own_unit(time))

    def _get_derivatives(self, own: Any, instance: int, rates: Any, count: int) -> int:
        status = own(instance, rates, count)
        for index in range(count):
            rates[index] /= self.seconds
        return status

    def _new_discrete_states(self, own: Any, instance: int, info: Any) -> int:
        status = own(instance, info)
        info[0].next = self._announced(info[0].has_next, info[0].next)
        return status

    def _update_discrete_states(self, own: Any, instance: int, *results: Any) -> int:
        status = own(instance, *results)
        defined, time = results[-2:]
        time[0] = self._announced(defined[0], time[0])
        return status

    def _do_step(self, own: Any, instance: int, begin: float, size: float, *rest: Any) -> int:
        own_begin = self._in_own_unit(begin)
        own_size = rounded(size / self.seconds)
        if self.variable_step:
            own_size = (self._in_own_unit(begin + size) - own_begin) or own_size
            if own_begin + own_size > self.stop:
                own_size = math.nextafter(own_size, 0)
        return own(instance, own_begin, own_size, *rest)

    def _do_step_3(self, own: Any, instance: int, *arguments: Any) -> int:
        status = self._do_step(own, instance, *arguments)
        reached = c_double.from_address(arguments[-1])
        reached.value = self._in_seconds(reached.value)
        return status

    def _get_status(self, own: Any, instance: int, kind: int, value: Any) -> int:
        status = own(instance, kind, value)
        if kind == _LAST_SUCCESSFUL_TIME:
            value[0] = self._in_seconds(value[0])
        return status

    def _set_slopes(self, own: Any, instance: int, numbers: int, count: int, orders: Any, values: Any) -> int:
        converted = [values[index] * self.seconds ** orders[index] for index in range(count)]
        return own(instance, numbers, count, orders, (c_double * count)(*converted))

    def _get_spans(self, own: Any, instance: int, clocks: int, count: int, spans: Any, *rest: Any) -> int:
        status = own(instance, clocks, count, spans, *rest)
        for index in range(count):
            spans[index] = self._in_seconds(spans[index])
        return status

    def _set_spans(self, own: Any, instance: int, clocks: int, count: int, spans: Any) -> int:
        converted = [rounded(spans[index] / self.seconds) for index in range(count)]
        return own(instance, clocks, count, (c_double * count)(*converted))


def _converting(prototype: Any, converter: Callable[..., int], own: Any) -> Any:
    typed = prototype(c_void_p.from_buffer(own).value)
    return prototype(lambda *arguments: converter(typed, *arguments))
