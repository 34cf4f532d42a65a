"""Stepping components that do not depend on each other on threads, where their measured time shows that it pays."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from time import perf_counter

from ...fmus.runtime.fmi.library import take_warnings
from ..build.products import FmuProduct
from ..executors.operations import Call, DoStep, Ending, Gather, Operation
from ..executors.state import SimulationState
from ..fmi.isolation.isolated import Isolated
from ..planning.timing.clock import ANY
from ..platform import usable_cores
from .program import Program

_WORTH_A_THREAD = 200e-6
"""Seconds of a step. Handing one to a thread and back takes about a quarter of this."""

_Outcomes = dict[DoStep, Ending | BaseException | None]
"""What each step has returned or raised."""


class Threads:
    """It changes no result: outcomes are taken in the order in which the steps would have run."""

    def __init__(self, state: SimulationState) -> None:
        self.state = state
        self.most = state.experiment.threads or usable_cores()
        self.undecided = self.most > 1 and len(state.plan.components) > 1
        self.used = 1
        self._pool: ThreadPoolExecutor | None = None

    def arrange(self, program: Program) -> Program | None:
        """The program with its slow steps side by side, or None if it has none."""
        self.undecided = False
        operations: list[Operation] = []
        batch: list[DoStep] = []
        for operation in program.operations[: program.closing]:
            if isinstance(operation, DoStep) and _is_worth_a_thread(operation):
                batch.append(operation)
            elif isinstance(operation, Gather) and not any(self._must_follow(operation, step) for step in batch):
                operations.append(operation)
            else:
                operations += [*self._side_by_side(batch), operation]
                batch = []
        operations += self._side_by_side(batch)
        if self.used == 1:
            return None
        self._pool = ThreadPoolExecutor(self.used - 1, thread_name_prefix="periapse-step")
        closing = program.operations[program.closing :]
        return replace(program, operations=[*operations, *closing], closing=len(operations))

    def _must_follow(self, gather: Gather, step: DoStep) -> bool:
        """Whether it reads or writes a slot of this step. If not, it may as well go before it."""
        routing = self.state.routing
        slots = {*routing.spans[step.component], routing.reached[step.component]}
        for variable, first in step.instance.wires.inputs:
            slots.update(range(first, first + variable.size))
        return not slots.isdisjoint([*gather.sources.tolist(), *gather.targets.tolist()])

    def _side_by_side(self, steps: Sequence[DoStep]) -> list[Operation]:
        """One operation that takes these steps on threads, or the steps themselves if they must take turns."""
        queues = _queues(steps)
        if len(queues) < 2:
            return list(steps)
        shares = _shared_out(queues, min(self.most, len(queues)))
        self.used = max(self.used, len(shares))
        # The executor no longer times these steps.
        for step in steps:
            step.spent += step.seconds
            step.seconds = 0.0
            step.timings = 0
        return [Call(ANY, partial(self._perform, steps, shares))]

    def _perform(self, steps: Sequence[DoStep], shares: Sequence[list[DoStep]], time: float) -> Ending | None:
        assert self._pool is not None
        outcomes: _Outcomes = {}
        others = [self._pool.submit(self._perform_share, share, time, outcomes) for share in shares[1:]]
        self._perform_share(shares[0], time, outcomes)
        for future in others:
            future.result()
        return self._first_outcome(steps, outcomes, time)

    def _perform_share(self, steps: Sequence[DoStep], time: float, outcomes: _Outcomes) -> None:
        for step in steps:
            if self.state.clock.due[step.rate_group]:
                began = perf_counter()
                try:
                    outcomes[step] = step.perform(time)
                except Exception as error:
                    outcomes[step] = error
                step.spent += perf_counter() - began
        self.state.warnings += take_warnings()

    def _first_outcome(self, steps: Sequence[DoStep], outcomes: _Outcomes, time: float) -> Ending | None:
        ending = None
        for step in steps:
            outcome = outcomes.get(step)
            if isinstance(outcome, BaseException):
                self.state.busy = step.component
                raise outcome
            if outcome is not None and outcome.time < time:
                return outcome
            ending = ending or outcome
        return ending

    def close(self) -> None:
        """End the threads."""
        if self._pool is not None:
            self._pool.shutdown()


def _queues(steps: Sequence[DoStep]) -> list[list[DoStep]]:
    """Instances that share static data take turns on one thread, in their usual order."""
    queues: dict[Hashable, list[DoStep]] = defaultdict(list)
    for step in steps:
        shared = step.instance.shared_code
        queues[step if shared is None else shared].append(step)
    return list(queues.values())


def _shared_out(queues: Sequence[list[DoStep]], threads: int) -> list[list[DoStep]]:
    """The steps of each thread. The slowest queues go first, each to the thread that has least to do."""

    def seconds(steps: Sequence[DoStep]) -> float:
        return sum(step.seconds / step.timings for step in steps)

    shares: list[list[DoStep]] = [[] for _ in range(threads)]
    for queue in sorted(queues, key=seconds, reverse=True):
        min(shares, key=seconds).extend(queue)
    return shares


def _is_worth_a_thread(step: DoStep) -> bool:
    """Python components in this process hold the GIL, so they would only take turns."""
    if step.seconds <= _WORTH_A_THREAD * max(1, step.timings):
        return False
    if isinstance(step.instance, Isolated):
        return True
    product = step.component.product
    return isinstance(product, FmuProduct) and not (product.archive.folder / "resources/slavemodule.txt").exists()
