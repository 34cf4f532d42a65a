"""Generated code with global variables flies `tumbler`. The guide's test does so for functions that take structs."""

from pathlib import Path

import numpy as np

from periapse.orchestrator import run


def test_it_matches_the_python_controller():
    source = Path(__file__).with_name("simulink") / "ctrl.c"
    table = {"c": [str(source)], "build": {"inputs": "ctrl_U", "outputs": "ctrl_Y", "parameters": "ctrl_P"}}
    in_python = run("tumbler").data
    in_c = run("tumbler", swap={"controller": table}).data
    assert in_python["controller.torque[1]"].abs().max() > 0.1
    np.testing.assert_allclose(in_c[in_python.columns].astype(float), in_python.astype(float), rtol=0, atol=1e-9)
