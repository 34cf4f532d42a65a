"""What a source becomes: something that can describe itself, make instances, and be stored as a file."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...fmus.runtime.block.base import declarations
from ...fmus.runtime.block.ports import ModelOption, Option
from ...fmus.runtime.fmi.description import MODEL_EXCHANGE, ModelDescription
from ...fmus.runtime.solver.integrator import SOLVERS
from ..errors import InputError, suggest
from ..fmi.archive.unpacked import UnpackedFmu, open_archive
from ..fmi.table import TableTrack, describe_table
from ..system.spec import Source
from .python.classes import first_copy
from .python.product import BlockProduct, described
from .python.read_log import ReadLog

if TYPE_CHECKING:
    from ..tables import TimeSpan

_FMU_OPTIONS = ("solver", "event_mode", "shortest_pulse")
_MODELICA_OPTIONS = ("solver", "shortest_pulse", "flags")
"""Any other key of a Modelica model's `build` is a modifier."""


@dataclass(frozen=True, eq=False)
class FmuProduct:
    archive: UnpackedFmu
    solver: str = "auto"
    event_mode: bool | None = None
    notes: tuple[str, ...] = ()
    versions: Mapping[str, str] = field(default_factory=dict)
    """Those of the compiler and the libraries that built it."""
    origin: str | None = None
    """If Periapse built it, a hash of what the user supplied."""

    @property
    def description(self) -> ModelDescription:
        return self.archive.description


@dataclass(frozen=True, eq=False)
class TableProduct:
    path: Path
    tracks: tuple[TableTrack, ...]
    description: ModelDescription
    span: TimeSpan
    notes: tuple[str, ...] = ()
    versions: Mapping[str, str] = field(default_factory=dict)


Product = FmuProduct | BlockProduct | TableProduct


class Builder:
    """Builds each source once, however many components have it."""

    def __init__(self, offline: bool = False) -> None:
        self.offline = offline
        self._built: dict[str, Product | InputError] = {}

    def product(self, source: Source) -> Product:
        key = _key(source)
        if key not in self._built:
            try:
                self._built[key] = getattr(self, f"_{source.kind}")(source)
            except InputError as error:
                self._built[key] = error
        built = self._built[key]
        if isinstance(built, InputError):
            raise built
        return built

    def _fmu(self, source: Source) -> Product:
        _refuse_unknown(source.options, _FMU_OPTIONS, "an FMU")
        archive = open_archive(source.target)
        notes: tuple[str, ...] = ()
        if archive.description.stock_openmodelica and MODEL_EXCHANGE in archive.description.interfaces:
            archive, notes = _with_accurate_history(archive, source)
        return FmuProduct(_with_pulse(archive, source), _solver(source), source.options.get("event_mode"), notes)

    def _modelica(self, source: Source) -> Product:
        from .modelica import build_modelica

        flags = source.options.get("flags", [])
        built = build_modelica(
            source.target,
            files=source.files,
            libraries=source.libraries,
            resources=source.packed,
            flags=[str(flag) for flag in flags] if isinstance(flags, list) else str(flags).split(),
            modifiers={key: value for key, value in source.options.items() if key not in _MODELICA_OPTIONS},
            offline=self.offline,
        )
        versions = {"OpenModelica": built.compiler, **built.libraries}
        archive = _with_pulse(open_archive(built.path), source)
        return FmuProduct(archive, _solver(source), None, built.notes, versions, built.origin)

    def _table(self, source: Source) -> Product:
        from ..tables import read_table

        options = source.options
        reading: dict[str, Any] = {key: options.get(key) for key in ("time", "origin", "decimal", "sheet")}
        table = read_table(source.target, **reading)
        tracks = tuple(
            TableTrack(table, column, options.get("interpolate") == "linear") for column in table.columns.values()
        )
        empty = [name for name, track in zip(table.columns, tracks, strict=True) if not len(track.values)]
        notes = tuple(f'Its column "{name}" is empty, and reads as 0.' for name in empty)
        return TableProduct(source.target, tracks, describe_table(source.target.stem, table), table.span, notes)

    def _python(self, source: Source) -> Product:
        reads = ReadLog()
        code, block = first_copy(source.target, source.folder, reads.recorder)
        declared = declarations(block.cls)
        _refuse_unknown(source.options, [n for n, d in declared.items() if isinstance(d, Option)], block.cls.__name__)
        options = dict(source.options)
        notes = ()
        versions = {}
        if source.model is not None:
            if not isinstance(declared.get("model"), ModelOption):
                raise InputError(f"{block.cls.__name__} takes no `model`. A Block declares `model = ModelOption()` to.")
            model = self.product(source.model)
            if not isinstance(model, FmuProduct) or MODEL_EXCHANGE not in model.description.interfaces:
                raise InputError(f"its model, {source.model}, has no model exchange, so its states cannot be set.")
            options["model"] = model.archive.model(source.model.tolerance, model.solver)
            notes = tuple(f"Its model: {note}" for note in model.notes)
            versions = model.versions
        product = described(code, block, reads, options, source.packed, self.offline)
        return replace(product, notes=notes, versions=versions)


def _key(source: Source) -> str:
    target = id(source.target) if isinstance(source.target, type) else source.target
    folder = source.folder if source.kind == "python" else None
    model = source.model and (_key(source.model), source.model.tolerance)
    return repr((source.kind, target, folder, source.files, source.libraries, source.options, source.packed, model))


def _with_accurate_history(archive: UnpackedFmu, source: Source) -> tuple[UnpackedFmu, tuple[str, ...]]:
    """For an FMU that OpenModelica exported without Periapse. Also gives what its user should be told."""
    from . import stock_openmodelica as stock

    if not stock.has_history(archive):
        return archive, ()
    completed = stock.with_error_control(archive)
    if completed is not None:
        return completed, (stock.REBUILT,)
    if "shortest_pulse" not in source.options:
        raise InputError(stock.NO_ERROR_CONTROL)
    return archive, ()


def _with_pulse(archive: UnpackedFmu, source: Source) -> UnpackedFmu:
    if "shortest_pulse" not in source.options:
        return archive
    from .pulses import with_shortest_pulse

    return with_shortest_pulse(archive, source.options["shortest_pulse"])


def _solver(source: Source) -> str:
    solver = source.options.get("solver", "auto")
    if solver not in SOLVERS:
        raise InputError(f'there is no solver "{solver}".{suggest(str(solver), SOLVERS, "Choose from")}')
    return solver


def _refuse_unknown(options: Mapping[str, Any], known: Any, owner: str) -> None:
    for key in options:
        if key not in known:
            hint = suggest(key, known, "Its options are") or " It has none; values go in `parameters`."
            raise InputError(f'{owner} has no build option "{key}".{hint}')
