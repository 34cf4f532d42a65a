"""The interface of a coupling algorithm, which users import from `periapse.orchestrator.algorithms`.

The planner checks a user's class against it, and reads what the class declares.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .instance import Stateful


class CoupledComponent(ABC):
    """A continuous component, as an algorithm sees it.

    When a step begins, its inputs hold the values that its connections had at the end of its last step. The master
    converts units and applies faults on the way. A component that is not due ignores every command.

    Attributes
    ----------
    name : str
        Its name in the system file.
    position : int
        Its place in the order of the data, from 0. Outside feedback loops, a source comes before its consumers.
    sources : list of CoupledComponent
        The continuous components that feed it, other than through `previous`.
    input_names : list of str
        Its n coupled inputs: the real scalars that continuous components feed with no `delay` or `previous`.
    """

    name: str
    position: int
    sources: list[CoupledComponent]
    input_names: list[str]

    @property
    @abstractmethod
    def time(self) -> float:
        """The time that it has reached, in seconds."""

    @abstractmethod
    def step_to(self, time: float) -> None:
        """Step with the inputs held, and update the outputs.

        If the component asks to terminate before the end of the step, this does not return, and the run ends there.

        Parameters
        ----------
        time : float
            In seconds. It is the end of the step, or, under `needs_variable_step`, any time on the way there.
        """

    @abstractmethod
    def take_inputs(self, sources: Iterable[CoupledComponent] | None = None) -> None:
        """Give its inputs, of every type, the present outputs of its sources.

        Parameters
        ----------
        sources : iterable of CoupledComponent, optional
            Only the inputs that these feed are changed. The default is all of `sources`.
        """

    @abstractmethod
    def get_inputs(self) -> NDArray[np.float64]:
        """The values that its coupled inputs hold.

        Returns
        -------
        ndarray, shape (n,)
            A copy, in the order of `input_names` and in the FMU's own units.
        """

    @abstractmethod
    def set_inputs(self, values: ArrayLike) -> None:
        """Give its coupled inputs other values, for its next `step_to`.

        Parameters
        ----------
        values : array_like, shape (n,)
            In the order of `input_names` and in the FMU's own units.
        """

    @abstractmethod
    def save_state(self) -> None:
        """Keep its state for `rollback`, until the step ends or it is saved again. This needs `needs_rollback`."""

    @abstractmethod
    def rollback(self) -> None:
        """Take its time, state and outputs back to the last `save_state`. Its inputs stay as they are."""


class Algorithm(Stateful, ABC):
    """Decides how continuous components exchange values. The master sees to samples, events, faults and the record.

    Each run makes its own instance, with the keywords in `algorithm_parameters`, and calls its methods in this order:

    1. `setup`, once, after the components have been initialized.
    2. `restore_state`, once, if the run resumes from a checkpoint.
    3. `do_step`, at each tick at which a continuous component is due. `save_state` may come between two steps.
    4. `statistics`, once, when the run has ended. An exception here costs only those figures.

    An exception in one of them fails the run, with the file and the line that raised it. By default, its attributes
    are the state that a checkpoint keeps.

    Attributes
    ----------
    needs_rollback : bool
        Whether it saves components and rolls them back. One that cannot go back is then refused before the run.
    needs_variable_step : bool
        Whether it steps components to times within a step. An FMU with a fixed step is then refused before the run.
    has_lag : bool
        Whether inputs lag their sources by up to a step. If so, `check` names the loops and the feedthrough that this
        affects, and a run estimates the coupling error.
    fixed_schedule : bool
        Whether `do_step` makes the same calls of `take_inputs` and `step_to(end)` at every step, and does nothing
        else. It is then called only once, with all components, and the compiled executor repeats those calls for the
        ones that are due. A subclass does not inherit this, so that none of its overrides is bypassed.
    """

    needs_rollback: ClassVar[bool] = False
    needs_variable_step: ClassVar[bool] = False
    has_lag: ClassVar[bool] = True
    fixed_schedule: ClassVar[bool] = False

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        cls.fixed_schedule = vars(cls).get("fixed_schedule", False)

    def setup(self, components: Sequence[CoupledComponent]) -> None:
        """Get ready for a run.

        Parameters
        ----------
        components : sequence of CoupledComponent
            All continuous components but tables, in the order of the data. None of them is due yet.
        """

    @abstractmethod
    def do_step(self, components: Sequence[CoupledComponent], end: float) -> None:
        """Bring each of these components to the end of its step.

        Parameters
        ----------
        components : sequence of CoupledComponent
            Those that are due, in the order of the data. Where their steps differ, so does the `time` of each.
        end : float
            The time of this tick, in seconds.
        """

    def statistics(self) -> dict[str, float]:
        """Figures of the run, such as a count of iterations.

        Returns
        -------
        dict of str to number
            These become `coupling` in run.json.
        """
        return {}
