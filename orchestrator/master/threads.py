"""Stepping components that do not depend on each other on threads, where their measured time shows that it pays."""

from __future__ import annotations

import os
from collections import defaultdict
from collections.abc import Hashable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from time import perf_counter

from ...fmus.runtime.fmi.library import take_warnings
from ..build.products import FmuProduct
from ..executors.operations import Call, DoStep, Ending, Gather, Operation
from ..fmi.isolation.isolated import Isolated
from ..planning.timing.clock import ANY
from .program import Program
from .state import SimulationState

_WORTH_A_THREAD = 200e-6
"""Seconds of a step. Handing one to a thread and back takes about a quarter of this."""


class Threads:
    """It changes no result: outcomes are taken in the order in which the steps would have run."""

    def __init__(self, state: SimulationState) -> None:
        self.state = state
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        self.most = state.experiment.threads or cores
        self.undecided = self.most > 1 and len(state.plan.components) > 1
        self.used = 1
        self._pool: ThreadPoolExecutor | None = None

    def arrange(self, program: Program) -> Program | None:
        """The program with its slow steps side by side, or None if it has none."""
        self.undecided = False
        operations: list[Operation] = []
        batch: list[DoStep] = []
        for operation in (*program.operations[: program.closing], None):
            if isinstance(operation, DoStep) and _worth_it(operation):
                batch.append(operation)
            elif isinstance(operation, Gather) and not any(self._reads(operation, step) for step in batch):
                operations.append(operation)  # it may go before the batch, whose outputs it does not need
            else:
                operations += batch if len(_queues(batch)) < 2 else [self._together(batch)]
                operations += [operation] if operation is not None else []
                batch = []
        if self.used == 1:
            return None
        self._pool = ThreadPoolExecutor(self.used - 1, thread_name_prefix="periapse-step")
        return replace(
            program, operations=[*operations, *program.operations[program.closing :]], closing=len(operations)
        )

    def _reads(self, gather: Gather, step: DoStep) -> bool:
        span = self.state.routing.spans[step.part]
        reached = self.state.routing.reached[step.part]
        inputs = [slot + i for variable, slot in step.instance.wires.inputs for i in range(variable.size)]
        return any(slot in span or slot in (reached, *inputs) for slot in gather.sources.tolist())

    def _together(self, steps: Sequence[DoStep]) -> Call:
        queues = _queues(steps)
        self.used = max(self.used, min(self.most, len(queues)))
        # The slowest go first, each to the thread that has least to do.
        costs = {step: step.seconds / step.timings for step in steps}
        shares: list[list[DoStep]] = [[] for _ in range(min(self.most, len(queues)))]
        for queue in sorted(queues, key=lambda queue: -sum(costs[step] for step in queue)):
            min(shares, key=lambda share: sum(costs[member] for member in share)).extend(queue)
        for step in steps:
            step.spent = step.spent + step.seconds
            step.seconds = 0.0
            step.timings = 0

        def perform(time: float) -> Ending | None:
            assert self._pool is not None
            outcomes: dict[DoStep, Ending | BaseException | None] = {}
            others = [self._pool.submit(self._share, share, time, outcomes) for share in shares[1:]]
            self._share(shares[0], time, outcomes)
            for future in others:
                future.result()
            return self._first(steps, outcomes, time)

        return Call(ANY, perform)

    def _share(
        self, steps: Sequence[DoStep], time: float, outcomes: dict[DoStep, Ending | BaseException | None]
    ) -> None:
        for step in steps:
            if self.state.clock.due[step.gate]:
                began = perf_counter()
                try:
                    outcomes[step] = step.perform(time)
                except Exception as error:
                    outcomes[step] = error
                step.spent += perf_counter() - began
        self.state.warnings += take_warnings()

    def _first(
        self, steps: Sequence[DoStep], outcomes: dict[DoStep, Ending | BaseException | None], time: float
    ) -> Ending | None:
        ending = None
        for step in steps:
            outcome = outcomes.get(step)
            if isinstance(outcome, BaseException):
                self.state.busy = step.part
                raise outcome
            if outcome is not None and outcome.time < time:
                return outcome
            ending = ending or outcome
        return ending

    def close(self) -> None:
        if self._pool is not None:
            self._pool.shutdown()


def _queues(steps: Sequence[DoStep]) -> list[list[DoStep]]:
    """Instances that share static data take turns on one thread, in their usual order."""
    queues: dict[Hashable, list[DoStep]] = defaultdict(list)
    for step in steps:
        shared = step.instance.shared_code
        queues[step if shared is None else shared].append(step)
    return list(queues.values())


def _worth_it(step: DoStep) -> bool:
    """Python components hold the GIL, so they would only take turns."""
    product = step.part.product
    compiled = isinstance(product, FmuProduct) and not (product.archive.folder / "resources/slavemodule.txt").exists()
    return (compiled or isinstance(step.instance, Isolated)) and step.seconds > _WORTH_A_THREAD * max(1, step.timings)
