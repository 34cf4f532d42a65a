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
class Local:
    """`matrix` is [[A, B], [C, D]]. `values` are those of the states, the inputs and the outputs."""

    states: Sequence[Variable]
    inputs: Sequence[Variable]
    outputs: Sequence[Variable]
    matrix: Array
    values: Array
    notes: Sequence[str]


def linearized(
    machine: SimulationState, part: PlannedComponent, inputs: list[Variable], outputs: list[Variable]
) -> Local:
    """This uses the component's instance up."""
    instance = machine.instances[part]
    time = machine.time
    if part.is_table:
        raise NotLinearizable("it is a table")
    if isinstance(instance, ModelExchange):
        return _model_exchange(instance, outputs, time)
    if part.description.block:
        return _block(instance, inputs, outputs, time, float(part.step))
    if not isinstance(instance, CoSimulation):
        raise NotLinearizable("it needs a process of its own")
    return _co_simulation(machine, part, instance, inputs, outputs)


def _flat(instance: Instance, variables: Sequence[Variable]) -> Array:
    return _joined(map(instance.get, variables))


def _joined(values: Iterable[Sequence[float]]) -> Array:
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


def _model_exchange(instance: ModelExchange, outputs: list[Variable], time: float) -> Local:
    binary = instance.binary
    description = _named_states(instance.binary.description)
    assert instance.integrator is not None
    instance.integrator.enter_event_mode()
    BinaryInstance.set_inputs(instance)
    evaluator = ModelEvaluator(CarriedModel(binary.folder, binary.library, description))
    point = evaluator.adopt(instance.fmu, instance.integrator.time)
    # A local variable has no directional derivative, and must not cost the outputs theirs.
    groups = [[v for v in outputs if (v.causality == "output") == wanted] for wanted in (True, False)]
    matrices = []
    values = []
    notes = []
    exact = set()
    for unknowns in (None, *groups):
        jacobian = Jacobian(description, unknowns, inputs=True)
        jacobian.compare(evaluator, max(time, instance.integrator.time), point, {})
        if not evaluator.is_live:
            raise FmuError(jacobian.warnings[-1])
        value, matrix = evaluator.differentiate(jacobian, max(time, instance.integrator.time), point, {})
        matrices.append(matrix)
        values.append(point if unknowns is None else value)
        if jacobian.rows:
            exact.add(jacobian.exact)
        notes += [f"Warning: {warning}." for warning in jacobian.warnings]
    evaluator.close()
    kinds = [kind for kind, used in (("directional derivatives", True), ("finite differences", False)) if used in exact]
    notes[:0] = [f"It is linearized by {' and '.join(kinds)}."] * bool(kinds)
    states = state_variables(description)
    return Local(states, evaluator.inputs, [*groups[0], *groups[1]], np.vstack(matrices), np.concatenate(values), notes)


def _co_simulation(
    machine: SimulationState,
    part: PlannedComponent,
    instance: CoSimulation,
    inputs: list[Variable],
    outputs: list[Variable],
) -> Local:
    """FMI forbids a get after a set. So the outputs are read first, and moved along their gains to the new inputs."""
    fmu = instance.fmu
    description = instance.fmu.description
    if not fmu.capabilities.directional_derivatives or any(v.causality != "output" for v in outputs):
        raise NotLinearizable("it is a co-simulation without the directional derivatives that this needs")
    states = state_variables(description)
    rates = [description.by_name[name] for name in description.derivatives]
    read = instance.reading if machine.was_set(part) else instance.get
    x, old_u, old_y = (_joined(map(read, variables)) for variables in (states, inputs, outputs))
    slots = {variable.name: slot for variable, slot in instance.wires.inputs}
    u = _joined(machine.bus.read(v, slots[v.name]) if v.name in slots else machine.read(part, v) for v in inputs)
    with machine.calling(part):
        instance.set_inputs()
        matrix = np.zeros((len(x) + len(old_y), len(x) + len(u)))
        for column, seed in enumerate(np.eye(matrix.shape[1])):
            matrix[:, column] = fmu.directional_derivative(rates + outputs, states + inputs, seed)
    matrix[: len(x)] /= description.time_unit or 1.0
    y = old_y + matrix[len(x) :, len(x) :] @ (u - old_u)
    values = np.concatenate([x, u, y])
    note = "It is linearized by directional derivatives. States that it does not declare are left out."
    return Local(states, inputs, outputs, matrix, values, [note])


def _block(instance: Instance, inputs: list[Variable], outputs: list[Variable], time: float, step: float) -> Local:
    """Each trial starts from the same saved state, and so draws the same noise."""
    instance.options = dataclasses.replace(instance.options, stop=math.inf)
    point = _flat(instance, inputs)
    values = _flat(instance, outputs)
    ends = np.cumsum([variable.size for variable in inputs])
    times = [
        v for v in instance.wires.inputs if v[0].name.endswith("_time") and v[0].name not in {i.name for i in inputs}
    ]

    def samples(first: Array, count: int) -> Array:
        instance.deserialize(saved)
        found = []
        for index in range(count):
            for variable, part in zip(inputs, np.split(point if index else first, ends), strict=False):
                instance.set(variable, part.tolist())
            for companion, _ in times:
                instance.set(companion, [time + (index + 1) * step] * companion.size)
            instance.step(time + index * step, time + (index + 1) * step, step)
            found.append(_flat(instance, outputs))
        return np.array(found)

    try:
        saved = instance.serialize()
        sizes = _DIFFERENCE * np.maximum(np.abs(point), 1)
        later = samples(point, 1 + _LATER_SAMPLES)[1:]
        matrix = np.zeros((len(values), len(point)))
        for column, change in enumerate(np.diag(sizes)):
            ahead = samples(point + change, 1 + _LATER_SAMPLES)
            if not np.array_equal(ahead[1:], later, equal_nan=True):
                raise NotLinearizable("it is a Block with a memory of its own")
            matrix[:, column] = (ahead[0] - samples(point - change, 1)[0]) / (2 * sizes[column])
    except (BlockError, FmuError) as error:
        raise NotLinearizable(f"a trial sample failed: {error}") from None
    if not matrix.any():
        raise NotLinearizable("they do not follow small changes of its inputs at once")
    note = f"It is taken as a gain, by finite differences. Its sampling, every {step:g} s, is left out."
    return Local([], inputs, outputs, matrix, np.concatenate([point, values]), [note])
