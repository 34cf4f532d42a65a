"""A Block behind pythonfmu's C interface. This runs inside an exported FMU."""

from __future__ import annotations

import base64
import functools
import itertools
import json
import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any

from pythonfmu import Fmi2Slave

from ..block.driver import explain
from ..block.ports import HELD
from ..exact import exact
from ..fmi.description import ModelDescription
from ..fmi.model import CarriedModel
from ..scope.private_driver import driver_of
from .carried import recipe_in

MANIFEST = "block.json"


class _Failure(Exception):
    """pythonfmu logs an exception's repr, and uses it as a printf format."""

    def __repr__(self) -> str:
        return str(self).replace("%", "%%")


def _explained(method: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(method)
    def call(*arguments: Any, **keywords: Any) -> Any:
        try:
            return method(*arguments, **keywords)
        except (Exception, SystemExit) as error:
            raise _Failure(explain(error)) from None

    return call


class BlockSlave(Fmi2Slave):
    """Each scalar has a reference of its own, in the order of the Block's description."""

    @_explained
    def __init__(self, **keywords: Any) -> None:
        super().__init__(**keywords)
        resources = Path(keywords["resources"])
        manifest = json.loads((resources / MANIFEST).read_text(encoding="utf-8"))
        options = manifest["options"]
        model = manifest["model"]
        if model:
            folder = resources / "model"
            description = ModelDescription.from_data(model["description"])
            options["model"] = CarriedModel(
                folder, folder / model["library"], description, model["tolerance"], model["solver"]
            )
        files = {name: resources / path for name, path in manifest["files"].items()}
        self.driver = driver_of(recipe_in(manifest, resources), options, files)
        presets = resources / "presets.json"
        if presets.exists():
            for name, values in json.loads(presets.read_text(encoding="utf-8")).items():
                self.driver.set(name, values)
        # The order comes from the manifest, since a class that has been pickled has lost its own.
        variables = self.driver.describe().by_name
        self.scalars = [(variables[name], i) for name in manifest["variables"] for i in range(variables[name].size)]
        self.time = self.size = Fraction(0)

    def setup_experiment(self, start_time: float, stop_time: float | None, tolerance: float | None) -> None:
        self.driver.begin(start_time, stop_time)
        self.time = exact(start_time)

    @_explained
    def exit_initialization_mode(self) -> None:
        self.driver.exit_initialization()

    @_explained
    def do_step(self, current_time: float, step_size: float) -> bool:
        """The sample's time is found as a fraction, since `current_time + step_size` may miss it in the last digit."""
        slack = 2 * math.ulp(abs(current_time) + step_size)
        if abs(self.time - current_time) > slack:
            self.time = exact(current_time)
        if abs(self.size - step_size) > slack:
            stop = self.driver.span.stop
            last = stop is not None and abs(current_time + step_size - stop) <= slack
            self.size = exact(stop) - self.time if last and stop is not None else exact(step_size)
        self.time += self.size
        self.driver.sample(float(self.time), float(self.size))
        return not self.driver.terminating

    @_explained
    def terminate(self) -> None:
        self.driver.check_at_end()

    @_explained
    def get_real(self, vrs: Sequence[int]) -> list[Any]:
        values: list[Any] = []
        for (held, name), group in itertools.groupby(vrs, lambda n: (n >= HELD, self.scalars[n % HELD][0].name)):
            whole = self.driver.held(name) if held else self.driver.get(name)
            values += [whole[self.scalars[number % HELD][1]] for number in group]
        return values

    @_explained
    def set_real(self, vrs: Sequence[int], values: Sequence[Any]) -> None:
        for name, group in itertools.groupby(zip(vrs, values, strict=True), lambda pair: self.scalars[pair[0]][0].name):
            numbers, given = zip(*group, strict=True)
            if self.scalars[numbers[0]][0].type == "Binary":
                given = [base64.b64decode(text) for text in given]
            self.driver.set(name, given, [self.scalars[number][1] for number in numbers])

    get_integer = get_boolean = get_real
    set_integer = set_boolean = set_string = set_real

    def get_string(self, vrs: Sequence[int]) -> list[str]:
        if list(vrs) == [HELD - 1]:
            return ["\n".join(self.driver.notes())]
        return [base64.b64encode(v).decode() if isinstance(v, bytes) else v for v in self.get_real(vrs)]

    @_explained
    def _get_fmu_state(self) -> Any:
        return self.driver.serialize()

    @_explained
    def _set_fmu_state(self, state: Any) -> None:
        self.driver.deserialize(state)

    @staticmethod
    def _fmu_state_to_bytes(state: Any) -> bytes:
        return state

    @staticmethod
    def _fmu_state_from_bytes(state: bytes) -> Any:
        return state
