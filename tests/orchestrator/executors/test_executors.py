"""The compiled executor gives the bits of the Python one."""

from hypothesis import given, settings
from hypothesis import strategies as st

from periapse.orchestrator import run
from support import fmus
from support.fmus import V, make_fmu
from support.systems import block, fmu, system

STEPS = st.sampled_from([0.1, 0.25, "1/3", 0.05, 0.7, "1/60"])
TIMES = st.sampled_from([0, 0.1, 0.13, 0.5, "2/3", 1, 1.234567])
NUMBERS = st.floats(-2, 2, width=32)


def sources():
    ports = {"inputs": {"u": 0}, "outputs": {"y": 0.5}, "parameters": {"gain": V(1, tunable=True)}}
    single = ports | {"inputs": {"u": V(0, "Float32")}, "outputs": {"y": V(0.5, "Float32")}}
    step = "y += h * sin(gain * u + t);"
    return [
        fmu(make_fmu("Wavy", **ports, step=step, version=1)) | {"frozen": True},
        fmu(make_fmu("Wavy", **ports, step=step)),
        fmu(make_fmu("Wavy", **ports, step=step)) | {"timing": "sampled"},
        fmu(make_fmu("Single", **single, step=step, version=3)),
        fmu(make_fmu("Lag", **ports, states=["y"], output="der_y = sin(gain * u) - y;")),
        fmu(make_fmu("Quitter", **ports, step=step + "if (t + h > 1.31) STOP(1.31);")),
        fmu(fmus.integrator()) | {"frozen": True},
        block("Echo", gain=0.5),
        block("Noise") | {"frozen": True},
    ]


@st.composite
def systems(draw):
    names = [f"c{index}" for index in range(draw(st.integers(1, 6)))]
    parts = {name: draw(st.sampled_from(sources())) | {"step": draw(STEPS)} for name in names}
    tunable = [name for name in names if not parts[name].pop("frozen", False)]
    sampled = [name for name in names if "python" in parts[name] or "timing" in parts[name]]
    wires = {}
    for index, name in enumerate(names):
        source = draw(st.sampled_from(names))
        backwards = name in sampled and source in sampled and names.index(source) >= index
        wires[f"{name}.u"] = {
            "from": f"{source}.y",
            "previous": backwards or draw(st.booleans()),
            "delay": draw(st.sampled_from([0, 0, 0.1, 0.37])),
            "factor": draw(NUMBERS),
            "offset": draw(NUMBERS),
        }
    signals = st.sampled_from([f"{name}.y" for name in names])
    triggers = st.one_of(
        st.fixed_dictionaries({"at": TIMES}), st.builds(lambda s, x: {"when": f"{s} > {x}"}, signals, NUMBERS)
    )
    events = {
        f"e{index}": draw(triggers)
        | {"set": {f"{draw(st.sampled_from(tunable))}.gain": draw(NUMBERS)}, "stop": draw(st.integers(0, 9)) == 9}
        for index in range(draw(st.integers(0, 3)) if tunable else 0)
    }
    faults = {}
    for index in range(draw(st.integers(0, 3))):
        kind = draw(st.sampled_from(["bias", "scale", "noise", "drift", "stuck", "dropout"]))
        value = {} if kind in ("stuck", "dropout") else {"value": abs(draw(NUMBERS))}
        faults[f"f{index}"] = {"signal": draw(signals), "kind": kind, "after": draw(TIMES), "until": 1.5, **value}
    experiment = {"algorithm": draw(st.sampled_from(["jacobi", "gauss-seidel"])), "seed": draw(st.integers(0, 99))}
    record = {"every": draw(STEPS), "signals": ["*", *wires]}
    metrics = {"m": {"of": draw(signals), "reduce": "rms"}}
    stop = draw(st.sampled_from([2, 1.97]))
    return system(
        parts, wires, stop, draw(STEPS), experiment, events=events, faults=faults, record=record, metrics=metrics
    )


@settings(max_examples=200)
@given(systems())
def test_the_executors_agree_bit_for_bit_on_random_systems(data):
    compiled, reference = run(data), run(data, compiled=False)
    assert compiled.units == reference.units
    for name in compiled.units:
        assert compiled[name].tobytes() == reference[name].tobytes(), name
    for key in ("metrics", "events", "ending"):
        assert compiled.record[key] == reference.record[key]
