"""An FMU's instance as the integrator's C code sees it: the struct `Member` of native/integrator.h."""

from __future__ import annotations

from ctypes import c_size_t, c_void_p
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..fmi.fmi1 import Fmi1
from ..fmi.fmu import Fmu
from ..fmi.library import native_struct
from ..structs import CStruct

_GET_DERIVATIVES = {1: "GetDerivatives", 2: "GetDerivatives", 3: "GetContinuousStateDerivatives"}
_UPDATE_DISCRETE_STATES = {1: "EventUpdate", 2: "NewDiscreteStates", 3: "UpdateDiscreteStates"}
_GET_NOMINALS = {
    1: "GetNominalContinuousStates",
    2: "GetNominalsOfContinuousStates",
    3: "GetNominalsOfContinuousStates",
}


def member_struct(fmu: Fmu) -> CStruct:
    """The struct for an instance that has just left initialization mode."""
    description = fmu.description
    # An FMU may lack the functions for what it has none of.
    state_function = fmu.function if description.state_count else fmu.optional
    indicator_function = fmu.function if description.indicator_count else fmu.optional
    completed_step = fmu.optional("CompletedIntegratorStep")
    member = native_struct("Member")(
        instance=fmu.handle,
        version=description.version,
        states=description.state_count,
        indicators=description.indicator_count,
        set_time=fmu.function("SetTime"),
        set_states=state_function("SetContinuousStates"),
        get_states=state_function("GetContinuousStates"),
        get_derivatives=state_function(_GET_DERIVATIVES[description.version]),
        get_indicators=indicator_function("GetEventIndicators"),
        completed_step=completed_step,
        needs_completed_step=fmu.capabilities.needs_completed_step and completed_step is not None,
        update_discrete_states=fmu.function(_UPDATE_DISCRETE_STATES[description.version]),
        directional_derivative=fmu.optional("GetDirectionalDerivative"),
        get_nominals=_nominals_function(fmu),
        survives_errors=description.from_openmodelica,
    )
    if isinstance(fmu, Fmi1):
        member.assign(has_next_event=fmu.first_event.has_next_event, next_event=fmu.first_event.next_event)
    else:
        member.assign(
            enter_event_mode=fmu.function("EnterEventMode"),
            enter_continuous_mode=fmu.function("EnterContinuousTimeMode"),
        )
    if description.stock_openmodelica:
        # It would compute its indicators from old values of the variables that no derivative needs.
        member.assign(refresh=fmu.function("GetReal"))
    if description.modelica_notes.get("history"):
        member.assign(
            history_horizon=fmu.library.periapse_history_horizon, history_record=fmu.library.periapse_history_record
        )
    return member


def _nominals_function(fmu: Fmu) -> Any:
    """None where there is none to trust. OpenModelica's answers 1 whatever the model declares."""
    return None if fmu.description.from_openmodelica else fmu.optional(_GET_NOMINALS[fmu.description.version])


def nominals(fmu: Fmu) -> NDArray[np.float64]:
    """The nominal size of each state, which is positive."""
    description = fmu.description
    values = np.ones(description.state_count)
    get_nominals = _nominals_function(fmu)
    if description.from_openmodelica and description.states:
        values[:] = [description.by_name[name].nominal or 1.0 for name in description.states]
    elif len(values) and get_nominals is not None:
        status = get_nominals(fmu.handle, c_void_p(values.ctypes.data), c_size_t(len(values)))
        fmu.check(status, _GET_NOMINALS[description.version])
    return np.where(np.isfinite(values) & (values != 0), np.abs(values), 1.0)
