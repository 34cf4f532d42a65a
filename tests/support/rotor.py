"""A damped rotor, whose angle is shown in each of the ways in which one may wrap or count its turns."""

import numpy as np

from .ode_fmu import ode_fmu

DAMPING = 0.08
NOISE = 0.05
"""In radians."""
TIMES = np.arange(160) / 10

_EQUATIONS = """
der_phi = w; der_w = -c * w;
signed_ = atan2(sin(R(phi)), cos(R(phi)));
positive = R(phi) - 2 * M_PI * floor(R(phi) / (2 * M_PI));
compass = positive * 180 / M_PI;
degrees = phi * 180 / M_PI;
bare = signed_; bare_compass = compass; bare_count = phi;
"""
_UNITS = {"phi": "rad", "w": "rad/s", "signed_": "rad", "positive": "rad", "compass": "deg", "degrees": "deg"}
IN_DEGREES = ("compass", "degrees", "bare_compass")


def rotor(path, wraps_its_state=False, fixed_step=False, **options):
    """Its `phi` and `degrees` count their turns, unless it wraps its state. The outputs `bare...` have no unit."""
    if wraps_its_state:
        options["indicator"] = "phi * phi - M_PI * M_PI"
        options["event"] = "if (fabs(R(phi)) > M_PI) phi -= copysign(2 * M_PI, R(phi));"
    return ode_fmu(
        path,
        _EQUATIONS,
        states={"phi": 0.0, "w": 3.0},
        parameters={"c": DAMPING},
        outputs=dict.fromkeys(["signed_", "positive", "compass", "degrees", "bare", "bare_compass", "bare_count"], 0.0),
        attributes={name: {"unit": unit} for name, unit in _UNITS.items()} | {"c": {"variability": "tunable"}},
        capabilities={
            "providesDirectionalDerivative": "false",
            "canHandleVariableCommunicationStepSize": str(not fixed_step).lower(),
        },
        **options,
    )


def angle(times=TIMES, start=0.0, rate=3.0):
    return start + rate / DAMPING * (1 - np.exp(-DAMPING * times))


def signed(radians):
    return np.angle(np.exp(1j * radians))


SENSORS = {
    "signed": signed,
    "positive": lambda radians: np.mod(radians, 2 * np.pi),
    "counting": lambda radians: radians,
}

CASES = [
    ("signed_", "signed"),
    ("signed_", "positive"),
    ("signed_", "counting"),
    ("positive", "signed"),
    ("compass", "positive"),
    ("compass", "counting"),
    ("phi", "signed"),
    ("phi", "positive"),
    ("degrees", "positive"),
    ("bare", "signed"),
    ("bare", "counting"),
    ("bare_count", "signed"),
    ("bare_compass", "positive"),
]
"""The model's variable that is measured, and the kind of sensor."""


def readings(variable, sensor, radians, seed=0):
    """With their σ, both in the variable's unit."""
    scale = 180 / np.pi if variable in IN_DEGREES else 1.0
    noise = np.random.default_rng(seed).normal(0, NOISE, len(radians))
    return scale * SENSORS[sensor](radians + noise), scale * NOISE
