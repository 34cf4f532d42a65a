"""A two-mass oscillator, split at its coupling spring, and its closed form.

The first FMU takes a force and gives its motion. The second takes that motion, and gives the force of the spring
and damper between them. Each integrates itself far more exactly than the coupling does.
"""

import numpy as np
from scipy.linalg import expm

from support.fmus import V, make_fmu
from support.systems import fmu, system

# Classical Runge-Kutta in 200 inner steps, with inputs that follow their slopes.
_STEP = """
for (int i = 0; i < 200; i++) {{
    double d = h / 200, X[4], W[4], A[4], offsets[4] = {{0, d / 2, d / 2, d}};
    for (int j = 0; j < 4; j++) {{
        double s = i * d + offsets[j];
        X[j] = x + (j ? offsets[j] * W[j - 1] : 0), W[j] = v + (j ? offsets[j] * A[j - 1] : 0);
        A[j] = {acceleration};
    }}
    x += d / 6 * (W[0] + 2 * W[1] + 2 * W[2] + W[3]), v += d / 6 * (A[0] + 2 * A[1] + 2 * A[2] + A[3]);
}}
{carry}
"""
SLOPES = {"canInterpolateInputs": True}


def halves(able=SLOPES, version=2):
    first = make_fmu(
        "First",
        inputs={"force": 0},
        outputs={"x": 1, "v": 0},
        parameters={"damping": 0},
        states=["x", "v"],
        output="der_x = v, der_v = force - x - damping * v;",
        step=_STEP.format(acceleration="force + s * SLOPE(force) - X[j] - damping * W[j]", carry=""),
        able=able,
        version=version,
    )
    pull = "c * (X[j] - x1 - s * SLOPE(x1)) + b * (W[j] - v1 - s * SLOPE(v1))"
    second = make_fmu(
        "Second",
        inputs={"x1": 0, "v1": 0},
        outputs={"x": 0, "v": 0, "force": V(depends=("x1", "v1"))},
        parameters={"c": 2, "b": 0.1, "damping": 0, "mass": 1},
        states=["x", "v"],
        output="force = c * (x - x1) + b * (v - v1), der_x = v, der_v = (-x - damping * v - force) / mass;",
        step=_STEP.format(
            acceleration=f"(-X[j] - damping * W[j] - ({pull})) / mass",
            carry="x1 += h * SLOPE(x1), v1 += h * SLOPE(v1);",
        ),
        able=able,
        version=version,
    )
    return first, second


def split_oscillator(step, stop=2, c=2.0, b=0.1, damping=0.0, mass=1.0, able=SLOPES, version=2, **experiment):
    first, second = halves(able, version)
    parts = {"a": fmu(first, damping=damping), "b": fmu(second, c=c, b=b, damping=damping, mass=mass)}
    return system(parts, {"a.force": "b.force", "b.x1": "a.x", "b.v1": "a.v"}, stop, step, experiment)


def exact_position(times, c=2.0, b=0.1, damping=0.0, mass=1.0):
    """Of the first mass, which starts at 1."""
    d = damping
    matrix = np.array([[0, 1, 0, 0], [-1 - c, -b - d, c, b], [0, 0, 0, 1], [c, b, -1 - c, -b - d]])
    matrix = matrix / [[1], [1], [1], [mass]]
    return np.array([expm(matrix * time)[0, 0] for time in times])


def error(result, **physics):
    return np.max(np.abs(result["a.x"] - exact_position(result["time"], **physics)))
