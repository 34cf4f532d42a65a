"""The linear model of one component, taken from its live instance at the end of a run."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ....fmus.runtime.block.base import BlockError
from ....fmus.runtime.fmi.description import ModelDescription, Variable, element_names
from ....fmus.runtime.fmi.library import FmuError
from ....fmus.runtime.fmi.model import CarriedModel
from ....fmus.runtime.solver.evaluator import ModelEvaluator
from ....fmus.runtime.solver.jacobian import Jacobian
from ....fmus.runtime.solver.points import state_variables
from ...executors.state import SimulationState
from ...fmi.binary_instance import BinaryInstance
from ...fmi.cosimulation import CoSimulation
from ...fmi.instance import Instance
from ...fmi.model_exchange import ModelExchange
from ...planning.wiring.components import PlannedComponent
from .state_space import Array

_DIFFERENCE = 6e-6
"""The cube root of the rounding error balances a central difference's two errors."""
_LATER_SAMPLES = 3
"""A Block has no memory if a change of its inputs leaves no trace in this many further samples."""


class NotLinearizable(Exception):
    """The text completes the sentence "Its outputs are held, since ..."."""


@dataclass(frozen=True)
class ComponentModel:
    """`matrix` is [[A, B], [C, D]]. `values` are those of the states, the inputs and the outputs."""

    states: Sequence[Variable]
    inputs: Sequence[Variable]
    outputs: Sequence[Variable]
    matrix: Array
    values: Array
    notes: Sequence[str]


def linearize_component(
    state: SimulationState, component: PlannedComponent, inputs: list[Variable], outputs: list[Variable]
) -> ComponentModel:
    """Its model at the present time. This uses its instance up. Raises `NotLinearizable` if it can have none."""
    instance = state.instances[component]
    time = state.time
    if component.is_table:
        raise NotLinearizable("it is a table")
    if isinstance(instance, ModelExchange):
        return _model_exchange(instance, outputs, time)
    if component.description.block:
        return _block(instance, inputs, outputs, time, float(component.step))
    if not isinstance(instance, CoSimulation):
        raise NotLinearizable("it needs a process of its own")
    return _co_simulation(state, component, instance, inputs, outputs)


def _values_of(instance: Instance, variables: Sequence[Variable]) -> Array:
    return _flattened(map(instance.get, variables))


def _flattened(values: Iterable[Sequence[float]]) -> Array:
    return np.array([value for own in values for value in own], dtype=float)


def _named_states(description: ModelDescription) -> ModelDescription:
    """FMI 1 does not name them."""
    if description.states or not description.state_count:
        return description
    names = element_names("state", [description.state_count])
    rates = [f"der({name})" for name in names]
    added = tuple(Variable(name, 0) for name in names + rates)
    return dataclasses.replace(
        description, variables=description.variables + added, states=tuple(names), derivatives=tuple(rates)
    )


def _model_exchange(instance: ModelExchange, outputs: list[Variable], time: float) -> ComponentModel:
    binary = instance.binary
    description = _named_states(binary.description)
    integrator = instance.integrator
    assert integrator is not None
    integrator.enter_event_mode()
    BinaryInstance.set_inputs(instance)
    evaluator = ModelEvaluator(CarriedModel(binary.folder, binary.library, description))
    point = evaluator.adopt(instance.fmu, integrator.time)
    time = max(time, integrator.time)

    # A local variable has no directional derivative, and must not cost the outputs theirs.
    true_outputs = [variable for variable in outputs if variable.causality == "output"]
    local_variables = [variable for variable in outputs if variable.causality != "output"]
    jacobians = []
    matrices = []
    values = [point]
    # A Jacobian without unknowns is that of the states' derivatives.
    for unknowns in (None, true_outputs, local_variables):
        jacobian = Jacobian(description, unknowns, inputs=True)
        jacobian.compare(evaluator, time, point, {})
        if not evaluator.is_live:
            raise FmuError(jacobian.warnings[-1])
        value, matrix = evaluator.differentiate(jacobian, time, point, {})
        jacobians.append(jacobian)
        matrices.append(matrix)
        if unknowns is not None:
            values.append(value)
    evaluator.close()
    return ComponentModel(
        states=state_variables(description),
        inputs=evaluator.inputs,
        outputs=[*true_outputs, *local_variables],
        matrix=np.vstack(matrices),
        values=np.concatenate(values),
        notes=_notes_on(jacobians),
    )


def _notes_on(jacobians: Sequence[Jacobian]) -> list[str]:
    methods = {"directional derivatives" if each.exact else "finite differences" for each in jacobians if each.rows}
    notes = [f"It is linearized by {' and '.join(sorted(methods))}."] if methods else []
    return notes + [f"Warning: {warning}." for jacobian in jacobians for warning in jacobian.warnings]


def _co_simulation(
    state: SimulationState,
    component: PlannedComponent,
    instance: CoSimulation,
    inputs: list[Variable],
    outputs: list[Variable],
) -> ComponentModel:
    """FMI forbids a get after a set. So the outputs are read first, and moved along their gains to the new inputs."""
    fmu = instance.fmu
    description = fmu.description
    if not fmu.capabilities.directional_derivatives or any(variable.causality != "output" for variable in outputs):
        raise NotLinearizable("it is a co-simulation without the directional derivatives that this needs")
    states = state_variables(description)
    derivatives = [description.by_name[name] for name in description.derivatives]

    read = instance.reading if state.was_set(component) else instance.get
    x = _flattened(map(read, states))
    old_u = _flattened(map(read, inputs))
    old_y = _flattened(map(read, outputs))
    slots = {variable.name: slot for variable, slot in instance.wires.inputs}
    u = _flattened(
        state.bus.read(variable, slots[variable.name]) if variable.name in slots else state.read(component, variable)
        for variable in inputs
    )

    with state.calling(component):
        instance.set_inputs()
        matrix = np.zeros((len(x) + len(old_y), len(x) + len(u)))
        for column, seed in enumerate(np.eye(matrix.shape[1])):
            matrix[:, column] = fmu.directional_derivative(derivatives + outputs, states + inputs, seed)
    matrix[: len(x)] /= description.time_unit or 1.0
    feedthrough = matrix[len(x) :, len(x) :]
    y = old_y + feedthrough @ (u - old_u)
    return ComponentModel(
        states=states,
        inputs=inputs,
        outputs=outputs,
        matrix=matrix,
        values=np.concatenate([x, u, y]),
        notes=["It is linearized by directional derivatives. States that it does not declare are left out."],
    )


def _block(
    instance: Instance, inputs: list[Variable], outputs: list[Variable], time: float, step: float
) -> ComponentModel:
    """Each trial starts from the same saved state, and so draws the same noise."""
    instance.options = dataclasses.replace(instance.options, stop=math.inf)
    point = _values_of(instance, inputs)
    values = _values_of(instance, outputs)
    ends = np.cumsum([variable.size for variable in inputs])
    varied = {variable.name for variable in inputs}
    wired = [variable for variable, _ in instance.wires.inputs]
    companions = [variable for variable in wired if variable.name.endswith("_time") and variable.name not in varied]

    def trial(first_inputs: Array, sample_count: int) -> Array:
        """The outputs of each sample. All but the first have the inputs of the operating point."""
        instance.deserialize(saved)
        samples = []
        for index in range(sample_count):
            end = time + (index + 1) * step
            for variable, elements in zip(inputs, np.split(point if index else first_inputs, ends), strict=False):
                instance.set(variable, elements.tolist())
            for companion in companions:
                instance.set(companion, [end] * companion.size)
            instance.step(time + index * step, end, step)
            samples.append(_values_of(instance, outputs))
        return np.array(samples)

    sizes = _DIFFERENCE * np.maximum(np.abs(point), 1)
    gains = np.zeros((len(values), len(point)))
    try:
        saved = instance.serialize()
        undisturbed = trial(point, 1 + _LATER_SAMPLES)
        for column, change in enumerate(np.diag(sizes)):
            above = trial(point + change, 1 + _LATER_SAMPLES)
            if not np.array_equal(above[1:], undisturbed[1:], equal_nan=True):
                raise NotLinearizable("it is a Block with a memory of its own")
            below = trial(point - change, 1)
            gains[:, column] = (above[0] - below[0]) / (2 * sizes[column])
    except (BlockError, FmuError) as error:
        raise NotLinearizable(f"a trial sample failed: {error}") from None
    if not gains.any():
        raise NotLinearizable("they do not follow small changes of its inputs at once")
    return ComponentModel(
        states=[],
        inputs=inputs,
        outputs=outputs,
        matrix=gains,
        values=np.concatenate([point, values]),
        notes=[f"It is taken as a gain, by finite differences. Its sampling, every {step:g} s, is left out."],
    )
