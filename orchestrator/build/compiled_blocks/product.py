"""A Block as an FMU of C. Once that is in the cache, nothing is translated or compiled, nor the translator imported."""

from __future__ import annotations

import shutil
from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ....fmus.runtime.block.driver import SEED, Driver
from ....fmus.runtime.fmi.description import ModelDescription
from ...c_compiler import Compiler
from ...cache import cached, digest
from ...errors import InputError
from ..c.program import END_RUN, FAIL, INTERVAL, MEMORY, RANDOM_SEED, STOP_TIME, TIME, CPort, CProgram
from ..c.wrapper import build_fmu, toolchain_key
from ..python.classes import BlockCode
from ..python.product import BlockProduct
from .fingerprint import fingerprint

if TYPE_CHECKING:
    from .output.files import CSource

Presets = Mapping[str, tuple[Any, ...]]
_FMU = "block.fmu"


def why_not_compiled() -> str | None:
    """A note for the user if this machine has no C compiler, and else None."""
    try:
        Compiler.of_system()
    except InputError as error:
        return f"It runs in Python, which is slower. {error}"
    return None


def compiled_fmu(product: BlockProduct, presets: Presets | None = None) -> Path:
    """Compile a Block into an FMU that needs no Python, or find that in the cache.

    Parameters
    ----------
    product
        The Block with its options.
    presets
        Other defaults for its parameters, as flat values by name.

    Returns
    -------
    Path
        The .fmu file, in the cache.

    Raises
    ------
    InputError
        At the first line of Python that C cannot follow, or if there is no C compiler.
    """
    driver = product.driver()
    description = with_presets(product.description, presets or {})

    def build() -> Path:
        return build_fmu(_program(source_of(driver, product.code, description), description))

    def keep(folder: Path) -> None:
        shutil.copyfile(build(), folder / _FMU)

    known = fingerprint(driver.block)
    if known is None:
        return build()
    key = digest(known, repr(description), _translator_key(), toolchain_key(Compiler.of_system()))
    return cached("compiled-blocks", key, keep) / _FMU


def with_presets(description: ModelDescription, presets: Presets) -> ModelDescription:
    """The description with these start values."""
    variables = [replace(each, start=presets.get(each.name, each.start)) for each in description.variables]
    return replace(description, variables=tuple(variables))


def source_of(driver: Driver, code: BlockCode, description: ModelDescription, name: str | None = None) -> CSource:
    """Translate an instance that has not been set up. Its files and functions are called `name`, or after its class."""
    from .output.files import c_source
    from .python.source import Sources
    from .python.translation import translate

    modules = code.recipe.sources.found.values()
    imported = {str(module.path): module.source for module in modules if module.source is not None}
    return c_source(translate(driver, Sources(imported, code.defined_in)), description, name)


@cache
def _translator_key() -> str:
    package = Path(__file__).parent
    return digest(np.__version__, *sorted(file for ending in ("py", "c") for file in package.rglob(f"*.{ending}")))


def _program(source: CSource, description: ModelDescription) -> CProgram:
    name = source.type_name
    prefix = source.prefix
    ports = [
        CPort(variable=variable, expression=f"{MEMORY}->{variable.causality}s.{source.fields[variable.name]}")
        for variable in description.variables
        if variable.name != SEED
    ]
    state, parameters, inputs, outputs = (f"&{MEMORY}->{each}" for each in ("state", "parameters", "inputs", "outputs"))
    check = f'if (status < 0) {FAIL}("%s", {prefix}_message({state}));'
    seeding = [f"{MEMORY}->parameters.{SEED} = (double){RANDOM_SEED};"] if source.has_random else []
    init = [
        *seeding,
        f"const int status = {prefix}_init({state}, {parameters}, {outputs}, {TIME}, {STOP_TIME});",
        check,
    ]
    step = [
        f"const int status = {prefix}_step({state}, {parameters}, {inputs}, {outputs}, {TIME}, {INTERVAL});",
        check,
        f"if (status > 0) {END_RUN};",
    ]
    return CProgram(
        name=name,
        ports=tuple(ports),
        files=source.files,
        sources=(f"{prefix}.c",),
        headers=(f"{prefix}.h",),
        members=tuple(f"{name}{each} {each.lower()}" for each in ("Parameters", "Inputs", "Outputs", "State")),
        init="\n".join(init),
        step="\n".join(step),
        summary=description.summary,
        licenses=source.licenses,
        is_self_contained=True,
    )
