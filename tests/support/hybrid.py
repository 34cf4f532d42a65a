"""Models with events, and their motion in closed form."""

import numpy as np

from .ode_fmu import SAVES_STATE, ode_fmu

GRAVITY = 9.81


def heater(path, saves_state, shows_mode=False):
    """It warms at the rate `gain` up to 20, and cools at the rate 1 down to 10. It remembers which it is doing."""
    return ode_fmu(
        path,
        "der_T = R(off) > 0 ? -1 : gain; twice = 2 * T; power = R(off) > 0 ? 0 : gain;",
        states={"T": 15.0},
        parameters={"gain": 2.0},
        outputs={"off": 0.0, "twice": 0.0, "power": 0.0},
        indicator="R(off) > 0 ? T - 10 : 20 - T",
        event="if (R(T) >= 20) off = 1; if (R(T) <= 10) off = 0;",
        attributes={"gain": {"variability": "tunable"}, "off": {"variability": "discrete"} if shows_mode else {}},
        capabilities=SAVES_STATE if saves_state else None,
    )


def temperature(times, start=15.0, gain=2.0):
    rise = 10 / gain
    phase = np.mod(times + (start - 10) / gain, rise + 10)
    return np.where(phase < rise, 10 + gain * phase, 20 - (phase - rise))


def ball(path, saves_state):
    """It bounces whenever it passes below the floor, whichever way it is going."""
    return ode_fmu(
        path,
        f"der_h = v; der_v = -{GRAVITY};",
        states={"h": 1.0, "v": 0.0},
        parameters={"e": 0.8},
        outputs={"below": 0.0},
        indicator="h",
        event="if (R(h) <= 0 && R(below) == 0) v *= -e; below = R(h) <= 0;",
        attributes={"h": {"unit": "m"}, "v": {"unit": "m/s"}},
        capabilities=SAVES_STATE if saves_state else None,
    )


def flight(time, h=1.0, v=0.0, e=0.8):
    """The ball's height and velocity."""
    while True:
        impact = np.sqrt(v * v + 2 * GRAVITY * h)
        duration = (v + impact) / GRAVITY
        if time < duration:
            return np.array([h + v * time - GRAVITY * time**2 / 2, v - GRAVITY * time])
        time -= duration
        h = 0.0
        v = e * impact
