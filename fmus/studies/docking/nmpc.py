"""One nonlinear model predictive controller for several chasers."""

from __future__ import annotations

import math
import threading
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from ....filters.model import Array
from ....filters.rotations import IDENTITY
from ...runtime.block.base import Block, BlockError, Crate
from ...runtime.block.ports import Input, Option, Output, Parameter, Port
from .predictive import preview
from .predictive.braking import braking
from .predictive.fatrop import Fatrop
from .predictive.open_engine import OpenEngine, crate_of
from .predictive.planning import at_rest, plan, resampled
from .predictive.problem import FORCE, RULES, TORQUE, OptimalControlProblem, PlannerSettings, ProblemData, Solver

SOLVERS = ("fatrop", "open")
_TINY = 1e-9
_RETREAT = 0.25
"""The share of its thrust with which a chaser must leave a keep-out that it finds itself in."""
_SOLVING = threading.Lock()
"""Solvers are shared by all instances, and each has one workspace."""


class Nmpc(Block):
    """Steers chasers to stations that move with a target, within their limits and apart from it and each other.

    When a solve fails, they follow the last plan for `patience`, and then brake. They also brake without a target.
    """

    size = Option(1, description="How many chasers there are")
    steps = Option(30, description="How many steps the horizon has")
    solver = Option("fatrop", description="fatrop, which comes with CasADi, or open, which is compiled from Rust")
    rule = Option("midpoint", description="How the prediction steps: midpoint, or euler")
    p = Input(shape=("size", 3), unit="m", description="The chasers' positions, in the world frame")
    v = Input(shape=("size", 3), unit="m/s", description="Their velocities, in the world frame")
    q = Input(IDENTITY, shape=("size", 4), unit="1", description="Their attitudes, body to world")
    omega = Input(shape=("size", 3), unit="rad/s", description="Their rates, in their body frames")
    target_p = Input(shape=3, unit="m", description="The target's position, in the world frame")
    target_v = Input(shape=3, unit="m/s", description="Its velocity, in the world frame")
    target_q = Input(IDENTITY, unit="1", description="Its attitude, body to world")
    target_omega = Input(shape=3, unit="rad/s", description="Its rate, in its body frame")
    target_valid = Input(True, description="Whether the target's motion is known")
    offset_p = Input(shape=("size", 3), unit="m", description="Each station, in the target's frame")
    offset_q = Input(IDENTITY, shape=("size", 4), unit="1", description="Its attitude, chaser to target")
    keep_out = Input(0.45, shape="size", unit="m", description="Each centre's least distance to the target's")
    force = Output(shape=("size", 3), unit="N", description="For the coming period, in each body frame")
    torque = Output(shape=("size", 3), unit="N.m", description="For the coming period, in each body frame")
    failures = Output(dtype=int, description="How many solves have failed so far")
    braking = Output(False, description="Whether the command is the safe one, for want of a plan")
    period = Parameter(0.1, unit="s", minimum=_TINY, description="How long the first command holds; then, a step")
    horizon = Parameter(3.0, unit="s", minimum=_TINY, description="How far it looks ahead")
    falloff = Parameter(0.0, unit="1", minimum=0, maximum=1, description="The share of the weights lost by the horizon")
    mass = Parameter(5.0, unit="kg", minimum=_TINY, description="Of a chaser")
    inertia = Parameter(1 / 30, shape=3, unit="kg.m2", minimum=_TINY, description="Its principal moments")
    force_limit = Parameter(1.0, unit="N", minimum=_TINY, description="On each axis")
    torque_limit = Parameter(0.05, unit="N.m", minimum=_TINY, description="On each axis")
    separation = Parameter(0.45, unit="m", minimum=_TINY, description="The least distance between two chasers")
    max_range = Parameter(2.0, unit="m", minimum=_TINY, description="The greatest distance to the target")
    position_weight = Parameter(65.0, minimum=0, description="The cost of a square metre, in each step")
    attitude_weight = Parameter(35.0, minimum=0, description="That of the error quaternion's squared vector part")
    final_position_weight = Parameter(3250.0, minimum=0, description="What the horizon's end adds")
    final_attitude_weight = Parameter(1750.0, minimum=0, description="What the horizon's end adds")
    force_weight = Parameter(3.5, minimum=0, description="The cost of a square newton, in each step")
    torque_weight = Parameter(40.0, minimum=0, description="That of a square newton metre")
    breach_weight = Parameter(1e5, minimum=_TINY, description="The cost of a metre beyond a distance's limit")
    patience = Parameter(0.5, unit="s", minimum=0, description="How long the last plan is followed while solves fail")
    braking_time = Parameter(0.3, unit="s", minimum=_TINY, description="The time constant of braking")

    def ports(self) -> dict[str, Port]:
        for name, value, choices in (("solver", self.solver, SOLVERS), ("rule", self.rule, RULES)):
            if value not in choices:
                raise BlockError(f"build.{name} is {value!r}, but must be one of {', '.join(choices)}")
        for name, value in (("size", self.size), ("steps", self.steps)):
            if type(value) is not int or value < 1:
                raise BlockError(f"build.{name} is {value!r}, but must be a whole number from 1")
        return {}

    @property
    def problem(self) -> OptimalControlProblem:
        return OptimalControlProblem(self.size, self.steps, self.rule)

    def crates(self) -> dict[str, Crate]:
        problems = (replace(self.problem, chasers=1), self.problem) if self.solver == "open" else ()
        return {_library(problem): crate_of(problem) for problem in problems}

    def setup(self) -> None:
        self._plan = at_rest(self.problem)
        self._planned = -np.inf

    def step(self, t: float, dt: float) -> None:
        instance = self.instance()
        step = self.horizon / self.steps
        if self.target_valid:
            age = t - self._planned
            guess = resampled(self._plan, step, age, step, self.steps) if age < self.horizon else at_rest(self.problem)
            found = self._solve(instance, guess)
            if found is None:
                self.failures += 1
            else:
                self._plan = found
                self._planned = t
        self.braking = not t - self._planned <= min(self.patience, self.horizon) + _TINY
        if self.braking:
            commands = [
                braking(state, self.target_v, instance.settings, self.braking_time) for state in instance.states
            ]
            self.force, self.torque = np.transpose(commands, (1, 0, 2))
        else:
            period = self.period if not dt or math.isclose(dt, self.period) else dt
            shares = resampled(self._plan, step, t - self._planned, period, 1)[0].clip(-1, 1)
            self.force, self.torque = self.force_limit * shares[:, FORCE], self.torque_limit * shares[:, TORQUE]

    def instance(self) -> ProblemData:
        """The problem's data, as the inputs and parameters now are."""
        step = self.horizon / self.steps
        limits = (self.force_limit, self.torque_limit)
        weights = (self.force_weight, self.torque_weight)
        distances = self.max_range, self.separation
        settings = PlannerSettings._make(
            (step, self.mass, *self.inertia, *limits, *weights, self.breach_weight, *distances)
        )
        target = np.concatenate((self.target_p, self.target_v, self.target_q, self.target_omega))
        running = self.position_weight, self.attitude_weight
        final = self.final_position_weight, self.final_attitude_weight
        times = step * np.arange(1, self.steps + 1)
        ranges = np.hypot.reduce(self.p - self.target_p, axis=1)
        return ProblemData(
            settings,
            np.hstack((self.p, self.v, self.q, self.omega)),
            preview.weights(running, final, self.falloff, self.steps),
            *preview.references(target, self.offset_p, self.offset_q, times),
            preview.keep_out(np.maximum(self.keep_out, _TINY), ranges, _RETREAT * self.force_limit / self.mass, times),
        )

    def solver_of(self, problem: OptimalControlProblem) -> Solver:
        return _solver(problem, self.files[_library(problem)] if self.solver == "open" else None)

    def _solve(self, instance: ProblemData, guess: Array) -> Array | None:
        with _SOLVING:
            return plan(self.problem, instance, guess, self.solver_of)


def _library(problem: OptimalControlProblem) -> str:
    return f"open-{problem.chasers}.so"


@lru_cache(maxsize=8)
def _solver(problem: OptimalControlProblem, library: Path | None) -> Solver:
    """Kept apart from the Block, whose state must pickle."""
    return OpenEngine(problem, library) if library else Fatrop(problem)
