import ctypes

from periapse.fmus.runtime.fmi.description import MODEL_EXCHANGE
from periapse.fmus.runtime.fmi.fmu import Experiment
from periapse.fmus.runtime.fmi.versions import instantiate
from periapse.orchestrator.build.modelica import build_modelica
from periapse.orchestrator.fmi.archive.unpacked import open_archive


def test_an_openmodelica_instance_keeps_its_start_values_when_another_is_freed():
    model = open_archive(build_modelica("Periapse.Examples.Tumbler").path).model()
    first, second = (instantiate(model.folder, model.library, model.description, MODEL_EXCHANGE, "a") for _ in range(2))
    rate, start = (model.description.by_name[name] for name in ("omega[1]", "omega_start[1]"))
    first.set(start, [3.0])
    second.close()
    others = [model.start(0, {start.name: [7.0]}) for _ in range(3)]
    first.prepare(Experiment(start=0))
    first.enter_initialization()
    first.exit_initialization()
    assert first.get(rate) == [3]
    for fmu in (first, *others):
        fmu.close()


def test_a_thousand_openmodelica_instances_leave_the_process_its_thread_keys():
    model, system = open_archive(build_modelica("Periapse.Examples.Tumbler").path).model(), ctypes.CDLL(None)
    for _ in range(1100):
        model.start(0).close()
    key = ctypes.c_ulong()
    assert system.pthread_key_create(ctypes.byref(key), None) == 0
    system.pthread_key_delete(key)
