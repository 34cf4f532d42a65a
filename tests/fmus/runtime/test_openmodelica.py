"""Instances of an OpenModelica FMU are kept apart, whether or not its version is one whose insides are known."""

import ctypes
from dataclasses import replace

import pytest

from periapse.fmus.runtime.fmi import openmodelica
from periapse.fmus.runtime.fmi.description import MODEL_EXCHANGE, ModelDescription
from periapse.fmus.runtime.fmi.fmu import ExperimentSetup
from periapse.fmus.runtime.fmi.versions import instantiate
from periapse.orchestrator.build.modelica import build_modelica
from periapse.orchestrator.fmi.archive.unpacked import open_archive

UNTESTED = "OpenModelica Compiler v1.28.0-cmake"


def tumbler(tool=None):
    """The example's model, which claims to come from this tool if one is given."""
    model = open_archive(build_modelica("Periapse.Examples.Tumbler").path).model()
    return replace(model, description=replace(model.description, tool=tool or model.description.tool))


@pytest.mark.parametrize(
    ("tool", "is_tested"),
    [
        ("OpenModelica Compiler v1.26.3-cmake", True),
        ("OpenModelica Compiler OpenModelica 1.27.1", True),
        ("OpenModelica Compiler v1.26.30-cmake", False),
        ("OpenModelica Compiler v11.26.3", False),
        ("OpenModelica Compiler v1.27.1-dev-45-gabcdef0-cmake", False),
        ("OpenModelica Compiler OMCompiler v1.13.2", False),
        ("OpenModelica Compiler", False),
        ("Another tool 1.26.3", False),
    ],
)
def test_only_the_tested_releases_count_as_tested(tool, is_tested):
    assert openmodelica.is_tested_version(ModelDescription("Model", 2, (), {}, tool=tool)) == is_tested


@pytest.mark.parametrize("tool", [None, UNTESTED])
def test_an_instance_keeps_its_start_values_when_another_is_freed(tool):
    model = tumbler(tool)
    variables = model.description.by_name
    first, second = (instantiate(model.folder, model.library, model.description, MODEL_EXCHANGE, "a") for _ in range(2))
    first.prepare(ExperimentSetup(start=0))
    first.set(variables["omega_start[1]"], [3.0])
    second.close()
    others = [model.start(0, {"omega_start[1]": [7.0]}) for _ in range(3)]
    first.initialize([])
    assert first.get(variables["omega[1]"]) == [3]
    for fmu in (first, *others):
        fmu.close()


@pytest.mark.parametrize(("tool", "libraries"), [(None, 1), (UNTESTED, 3)])
def test_only_a_tested_version_shares_its_library_and_has_its_pool_exchanged(tool, libraries, monkeypatch):
    structs = []
    native_struct = openmodelica.native_struct
    monkeypatch.setattr(openmodelica, "native_struct", lambda name: structs.append(name) or native_struct(name))
    instances = [tumbler(tool).start(0) for _ in range(3)]
    assert len({fmu.library._handle for fmu in instances}) == libraries
    assert bool(structs) == (tool is None)
    for fmu in instances:
        fmu.close()


def free_thread_key():
    """The lowest key for thread-local data that the process has left."""
    system = ctypes.CDLL(None)
    key = ctypes.c_ulong()
    assert system.pthread_key_create(ctypes.byref(key), None) == 0
    system.pthread_key_delete(key)
    return key.value


@pytest.mark.parametrize("tool", [None, UNTESTED])
def test_instances_give_their_thread_keys_back(tool):
    """A process has only 1,024."""
    model = tumbler(tool)
    model.start(0).close()
    before = free_thread_key()
    for _ in range(50):
        model.start(0).close()
    assert free_thread_key() <= before + 2
