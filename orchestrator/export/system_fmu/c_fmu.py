"""A system's FMU that is all C: the native executor, the integrator, the plan as data, and the components' FMUs."""

from __future__ import annotations

import os
import shutil
from collections.abc import Sequence
from pathlib import Path

from ....fmus import runtime
from ....fmus.runtime.solver.integrator import sundials_pattern
from ... import executors, progress
from ...build.c.wrapper import toolchain_key
from ...c_compiler import Compiler, compile_each, standard_headers
from ...cache import cached, digest
from ...fmi.archive.unpacked import UnpackedFmu
from ...master.execution import Execution
from ...master.instances import binary_of
from ...planning.wiring.components import PlannedComponent
from ...platform import FMI_PLATFORMS, SHARED_SUFFIX
from .description import model_identifier
from .plan_source import CarriedFmu, PlanSource
from .variables import ExposedVariable

_OWN_FOLDER = Path(__file__).with_name("c")
_EXECUTOR_FOLDER = Path(executors.__file__).parent
_RUNTIME_FOLDER = Path(runtime.__file__).with_name("native")
_RUNTIME_SOURCES = ("integrator.c", "members.c", "crossings.c", "dormand_prince.c", "cvode.c", "host.c", "log.c")
_FOLDERS = (_OWN_FOLDER, _EXECUTOR_FOLDER, _RUNTIME_FOLDER)
_HIDDEN = "-fvisibility=hidden"
"""With this option only FMI's functions are exported, so that no name clashes with one of the importer's."""


def write_c_fmu(root: Path, execution: Execution, variables: Sequence[ExposedVariable], guid: str) -> bool:
    """Put the binary and the resources into the folder of an unpacked FMU. Returns whether it carries CVODE.

    Parameters
    ----------
    root
        The folder.
    execution
        An initialized run of a plan that needs no Python.
    variables
        The FMU's own.
    guid
        That of its model description.
    """
    plan = execution.plan
    resources = root / "resources"
    carried = _carry_components(list(plan.components.values()), resources)
    source = PlanSource(execution)
    if source.solvers.may_use_cvode:
        _carry_sundials(resources / "sundials")
    library = root / "binaries" / FMI_PLATFORMS[-1] / f"{model_identifier(plan.system)}{SHARED_SUFFIX}"
    library.parent.mkdir(parents=True)
    scratch = root.parent
    (scratch / "plan.c").write_text(source.text(variables, carried, guid), encoding="ascii")
    compiler = Compiler.of_system()
    plan_object = compiler.compile(scratch, "plan.c", _options(), scratch / "plan.o")
    compiler.link([plan_object, *_common_objects(compiler), "-Wl,-S", "-ldl"], library)
    return source.solvers.may_use_cvode


def _carry_components(components: Sequence[PlannedComponent], resources: Path) -> dict[PlannedComponent, CarriedFmu]:
    """Each FMU once, with its binary for this platform, its resources and its documentation."""
    folders: dict[str, str] = {}
    carried = {}
    for component in components:
        archive: UnpackedFmu = component.product.archive  # pyright: ignore[reportAttributeAccessIssue]
        folder = folders.setdefault(archive.key, f"components/{len(folders) + 1}")
        library = binary_of(component).library
        is_own = library.is_relative_to(archive.folder)
        place = library.relative_to(archive.folder) if is_own else Path("binaries", FMI_PLATFORMS[-1], library.name)
        for name in ("resources", "documentation", place.parent):
            (resources / folder / name).mkdir(parents=True, exist_ok=True)
            if (archive.folder / name).is_dir():
                shutil.copytree(archive.folder / name, resources / folder / name, dirs_exist_ok=True)
        shutil.copyfile(archive.folder / "modelDescription.xml", resources / folder / "modelDescription.xml")
        shutil.copyfile(library, resources / folder / place)
        carried[component] = CarriedFmu(folder, place.as_posix())
    return carried


def _carry_sundials(folder: Path) -> None:
    """The integrator changes to CVODE where a model proves stiff, and takes the very libraries that a run does."""
    pattern = Path(os.fsdecode(sundials_pattern() or b""))
    folder.mkdir()
    for library in pattern.parent.glob(pattern.name):
        shutil.copyfile(library, folder / library.name)


def _options() -> list[str]:
    return ["-std=gnu11", _HIDDEN, *(f"-I{folder}" for folder in (*_FOLDERS, standard_headers()))]


def _common_objects(compiler: Compiler) -> list[Path]:
    """All but the plan is the same for every system, and so is compiled once."""
    sources = [*sorted(_OWN_FOLDER.glob("*.c")), _EXECUTOR_FOLDER / "executor.c"]
    sources += [_RUNTIME_FOLDER / name for name in _RUNTIME_SOURCES]
    headers = [header for folder in _FOLDERS for header in sorted(folder.glob("*.h"))]

    def make(folder: Path) -> None:
        def compile_one(index: int) -> Path:
            return compiler.compile(sources[index].parent, sources[index].name, _options(), folder / f"{index}.o")

        with progress.task("Compiling the executor") as update:
            compile_each([source.name for source in sources], compile_one, update)

    folder = cached("system-runtime", digest(toolchain_key(compiler), *sources, *headers), make)
    return [folder / f"{index}.o" for index in range(len(sources))]
