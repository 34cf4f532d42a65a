"""One live instance of a carried model, with its integrator, as native/evaluator.c takes it."""

from __future__ import annotations

import weakref
from ctypes import c_size_t

import numpy as np

from ..fmi.fmu import Fmu, references
from ..fmi.library import native_struct
from ..fmi.memory import discrete_real_count
from ..fmi.model import CarriedModel
from ..structs import address
from .integrator import Integrator
from .members import nominals
from .points import Array, continuous_inputs, pointer_to, state_variables


class LiveModel:
    """Takes over an instance that is in event mode at this time, and holds these continuous inputs.

    The instance is freed by `close`, or else with this object.
    """

    def __init__(self, model: CarriedModel, fmu: Fmu, time: float, inputs: Array) -> None:
        try:
            self.integrator = Integrator([fmu], time, tolerance=model.tolerance, solver=model.solver)
        except BaseException:
            fmu.close()
            raise
        self.fmu = fmu
        self.close = weakref.finalize(self, _free, self.integrator, fmu)
        self.inputs = np.array(inputs, dtype=float)
        """The continuous inputs that the instance holds. The C code keeps them up to date."""
        states = state_variables(model.description)
        input_variables = continuous_inputs(model.description)
        input_scales = [abs(variable.nominal or 1.0) for variable in input_variables for _ in range(variable.size)]
        self.scales = np.concatenate([nominals(fmu), input_scales])
        """The nominal size of each element of a point."""
        real = fmu.accessors["Float64"].suffix
        self._struct = native_struct("ModelEvaluator")(
            integrator=self.integrator.pointer,
            get=fmu.optional("Get" + real),
            set=fmu.optional("Set" + real),
            knowns=references([variable.reference for variable in states + input_variables]),
            state_variables=len(states),
            input_variables=len(input_variables),
            input_count=len(self.inputs),
            inputs=self.inputs,
            scales=self.scales,
        )
        self.address = address(self._struct)

    @property
    def point(self) -> Array:
        """Where the instance stands."""
        return np.concatenate([self.integrator.states, self.inputs])

    @property
    def jumps(self) -> int:
        """How many of its events came from a jump to a point, and not from its motion."""
        return self._struct.jumps

    # Only the Modelica FMUs that Periapse builds have the functions that the rest call.

    def discrete_reals(self) -> Array:
        """Its discrete real variables, with the protected ones."""
        values = np.zeros(discrete_real_count(self.fmu.description))
        if len(values):
            self._exchange_discrete_reals(values, write=False)
        return values

    def set_discrete_reals(self, values: Array) -> None:
        """Set all that `discrete_reals` gives."""
        self._exchange_discrete_reals(values, write=True)

    def _exchange_discrete_reals(self, values: Array, write: bool) -> None:
        self.fmu.library.periapse_discrete_reals(self.fmu.handle, pointer_to(values), write)

    def restore_memory(self, serialized_state: bytes) -> None:
        """Take another instance's state, but for its parameters."""
        size = c_size_t(len(serialized_state))
        self.fmu.check(self.fmu.library.periapse_restore_memory(self.fmu.handle, serialized_state, size), "SetFMUstate")


def _free(integrator: Integrator, fmu: Fmu) -> None:
    integrator.close()
    fmu.close()
