"""Modelica FMUs under FMPy, which stands as the independent runner."""

import shutil
import socketserver
import threading
from contextlib import contextmanager
from pathlib import Path

import fmpy
import numpy as np
import pytest
from fmpy.fmi2 import FMU2Model

from periapse.orchestrator.build.modelica import build_modelica
from periapse.orchestrator.errors import InputError

MODELS = Path(__file__).parents[1] / "orchestrator" / "build" / "models"


def component(name, parameters=None):
    """The table of one of the models in that folder."""
    return {"modelica": name, "files": [str(MODELS / f"{name}.mo")], "parameters": parameters or {}}


def scalars(name, values):
    """An array as the scalars of an FMU."""
    values = np.asarray(values, dtype=float)
    return {f"{name}[{','.join(str(i + 1) for i in index)}]": float(value) for index, value in np.ndenumerate(values)}


def columns(result, name, size):
    return np.column_stack([result[f"{name}[{i + 1}]"] for i in range(size)])


def simulate(fmu, stop, start_values=None):
    """Integrate the model-exchange interface, far more finely than any test's tolerance."""
    return fmpy.simulate_fmu(
        str(fmu),
        fmi_type="ModelExchange",
        stop_time=stop,
        output_interval=stop / 10,
        relative_tolerance=1e-10,
        start_values=start_values or {},
    )


def jacobian(fmu, start_values, states, inputs):
    """The directional derivatives of the named states' rates with respect to those states and inputs, at the start."""
    description = fmpy.read_model_description(str(fmu))
    variables = {v.name.replace("_D_outputAlias_", "state "): v.valueReference for v in description.modelVariables}
    states = [f"state {name}" if f"state {name}" in variables else name for name in states]
    folder = fmpy.extract(str(fmu))
    model = FMU2Model(
        guid=description.guid, unzipDirectory=folder, modelIdentifier=description.modelExchange.modelIdentifier
    )
    try:
        model.instantiate()
        model.setupExperiment(startTime=0)
        model.setReal([variables[name] for name in start_values], list(start_values.values()))
        model.enterInitializationMode()
        model.exitInitializationMode()
        model.enterContinuousTimeMode()
        rates = [variables[f"der({name})"] for name in states]
        return np.array([model.getDirectionalDerivative(rates, [variables[x]], [1.0]) for x in states + inputs]).T
    finally:
        model.freeInstance()
        shutil.rmtree(folder)


def write(file, text, encoding="utf-8"):
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_bytes(text.encode(encoding))
    return file


def refusal(model, **options):
    with pytest.raises(InputError) as caught:
        build_modelica(model, **options)
    return caught.value


@contextmanager
def network_down(monkeypatch):
    """Send all web traffic to a local proxy that refuses it. Yields the requests that it has had."""
    requests = []

    class Refuse(socketserver.StreamRequestHandler):
        def handle(self):
            requests.append(self.rfile.readline())
            self.wfile.write(b"HTTP/1.1 403 Forbidden\r\nContent-Length: 0\r\n\r\n")

    with socketserver.TCPServer(("127.0.0.1", 0), Refuse) as server:
        for name in ("http_proxy", "https_proxy", "all_proxy", "no_proxy"):
            value = "" if name == "no_proxy" else f"http://127.0.0.1:{server.server_address[1]}"
            monkeypatch.setenv(name, value)
            monkeypatch.setenv(name.upper(), value)
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield requests
        finally:
            server.shutdown()
