"""Completes the runtime that OpenModelica puts in an FMU's sources.

As it comes, it takes one Euler step for each `fmi2DoStep`, cannot save its state, keeps the history of a delay to no
tolerance, and crashes at `terminate()`. The C files in `c/` mend that, with Periapse's own integrator.
"""

import shutil
from pathlib import Path

from lxml import etree  # pyright: ignore[reportAttributeAccessIssue]

from ....fmus.runtime.solver import integrator
from ...errors import InputError
from .model_memory import ModelMemory
from .repairs.generated import INTERFACE, Generated

_OWN_FOLDER = Path(__file__).with_name("c")
_INTEGRATOR_FOLDER = Path(integrator.__file__).parents[1] / "native"
_INTEGRATOR_FILES = ("integrator.h", "integrator.c", "crossings.c", "dormand_prince.c", "members.c")
UNIT = "fmi-export/periapse_runtime.c"
"""The one file that is compiled. It and OpenModelica's interface include the others, from the folder `periapse`."""

_REPLACED_IN_THE_INTERFACE = (
    *("fmi2Instantiate", "fmi2FreeInstance", "fmi2Reset", "fmi2EnterInitializationMode", "fmi2ExitInitializationMode"),
    *("fmi2SetReal", "fmi2SetInteger", "fmi2SetBoolean", "fmi2SetString", "fmi2SetRealInputDerivatives"),
    *("fmi2GetFMUstate", "fmi2SetFMUstate", "fmi2FreeFMUstate"),
    *("fmi2SerializedFMUstateSize", "fmi2SerializeFMUstate", "fmi2DeSerializeFMUstate"),
    *("fmi2EnterContinuousTimeMode", "fmi2DoStep", "fmi2GetRealStatus", "fmi2GetBooleanStatus"),
    *("updateIfNeeded", "internalEventUpdate", "internal_CompletedIntegratorStep"),
    "internalGetNominalsOfContinuousStates",
)
_REPLACED_IN_SPATIAL_DISTRIBUTION = (
    *("initSpatialDistribution", "storeSpatialDistribution"),
    *("spatialDistribution", "spatialDistributionZeroCrossing"),
)
_TERMINATE = "extern void periapse_terminate(threadData_t *, const char *); periapse_terminate(threadData, "
_OPENMODELICA_TOLERANCE = 1e-6
"""What OpenModelica writes into the default experiment of a model that asks for none."""


def runtime_files() -> list[Path]:
    """The C files that are added to each FMU."""
    return [*sorted(_OWN_FOLDER.glob("*.[ch]")), *(_INTEGRATOR_FOLDER / name for name in _INTEGRATOR_FILES)]


def complete_runtime(unpacked: Path, identifier: str) -> None:
    """Edit the sources and the description of an unpacked FMU, before it is compiled."""
    generated = Generated(unpacked, identifier, identifier)
    memory = ModelMemory(generated)
    _add_files(generated.sources, memory)
    _edit_interface(generated)
    _edit_histories(generated)
    for file in generated.sources.glob("*.c"):
        generated.edit(file.name, r"omc_terminate\(info, ", _TERMINATE)
    _edit_description(unpacked / "modelDescription.xml", memory)


def unknown_runtime(file: str) -> InputError:
    return InputError(
        f"This OpenModelica's {file} is not as Periapse knows it from 1.26 and 1.27. Unset OPENMODELICAHOME, and run "
        "`periapse doctor --install` with a network: Periapse then uses an OpenModelica of its own."
    )


def _replace(generated: Generated, name: str, pattern: str, replacement: str) -> None:
    """To go on without one of these edits would give an FMU with wrong results."""
    if not generated.edit(name, pattern, replacement):
        raise unknown_runtime(name)


def _add_files(sources: Path, memory: ModelMemory) -> None:
    added = sources / "periapse"
    added.mkdir()
    for file in runtime_files():
        shutil.copyfile(file, sources / UNIT if file.name == Path(UNIT).name else added / file.name)
    lines = ["/* What interface.c must know of this model. */", f"#define SAVES_STATE {int(memory.unsaved is None)}"]
    if memory.time_tables:
        lines.append(f"#define TIME_TABLES {', '.join(map(str, memory.time_tables))}")
        lines.append(f"typedef struct {{{memory.time_table_fields()}}} TimeTable;")
    (added / "model.h").write_text("\n".join(lines) + "\n", encoding="latin-1")


def _edit_interface(generated: Generated) -> None:
    for name in _REPLACED_IN_THE_INTERFACE:
        # The name stays declared, so that the file's other functions call the one that replaces it.
        definition = rf"(?m)^(\w+) {name}(\([^)]*\))(?=\s*\{{)"
        _replace(generated, INTERFACE, definition, rf"\1 {name}\2;\nstatic \1 stock_{name}\2")
    # The indicators would be computed from the equations of the derivatives, which need not be those that they use.
    _replace(
        generated,
        INTERFACE,
        r"/\* eval needed equations\*/\s*if \(comp->_need_update\)\s*\{[^}]*\}",
        "comp->fmuData->callback->functionLocalKnownVars(comp->fmuData, comp->threadData);\n"
        "    comp->fmuData->callback->function_ZeroCrossingsEquations(comp->fmuData, comp->threadData);",
    )
    # A failed assert jumps to `mmc_jumper`, which events, derivatives and indicators would leave null.
    _replace(
        generated,
        INTERFACE,
        r"(?s)MMC_TRY_INTERNAL\(simulationJumpBuffer\)(.*?)MMC_CATCH_INTERNAL\(simulationJumpBuffer\)",
        "{ jmp_buf *outer_jumper = threadData->mmc_jumper;\n"
        "  MMC_TRY_INTERNAL(simulationJumpBuffer) threadData->mmc_jumper = threadData->simulationJumpBuffer;"
        r"\1MMC_CATCH_INTERNAL(simulationJumpBuffer) threadData->mmc_jumper = outer_jumper; }",
    )
    _replace(generated, INTERFACE, r"\Z", '\n#include "../periapse/interface.c"\n')
    header = INTERFACE.removesuffix(".c") + ".h"
    _replace(generated, header, r"(?m)^\} ModelInstance;", r"  struct Completion *completion;\n\g<0>")


def _edit_histories(generated: Generated) -> None:
    _replace(generated, "simulation/solver/delay.c", r"(?s)\A.+\Z", "/* See periapse/history.c. */\n")
    for name in _REPLACED_IN_SPATIAL_DISTRIBUTION:
        _replace(generated, "simulation/solver/spatialDistribution.c", rf"(?m)^(\w+) {name}\(", rf"\1 stock_{name}(")


def _edit_description(file: Path, memory: ModelMemory) -> None:
    tree = etree.parse(file, etree.XMLParser(huge_tree=True))
    root = tree.getroot()
    for interface in root.iterchildren("ModelExchange", "CoSimulation"):
        for ability in ("canGetAndSetFMUstate", "canSerializeFMUstate"):
            interface.set(ability, "false" if memory.unsaved else "true")
        for listed in interface.iterchildren("SourceFiles"):
            etree.SubElement(listed, "File", name=UNIT)
    for experiment in root.iterchildren("DefaultExperiment"):
        # Importers pass this on to the FMU's solver, which should be as accurate for them as it is for Periapse.
        if float(experiment.get("tolerance", "0")) == _OPENMODELICA_TOLERANCE:
            experiment.set("tolerance", repr(integrator.TOLERANCE))
    notes = {
        "remembers": memory.reason or "",
        "remembersStart": "true" if memory.remembers_start else "",
        "discreteReals": str(memory.discrete_reals),
        "history": "true" if memory.has_history else "",
    }
    annotations = root.find("VendorAnnotations")
    if annotations is None:
        annotations = etree.Element("VendorAnnotations")
        root.insert(root.index(next(root.iterchildren("ModelVariables"))), annotations)
    tool = annotations.find("Tool[@name='Periapse']")
    if tool is None:
        tool = etree.SubElement(annotations, "Tool", name="Periapse")
    etree.SubElement(tool, "Modelica", notes)
    tree.write(file, encoding="UTF-8", xml_declaration=True)
