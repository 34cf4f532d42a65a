"""Models for the filters that are written as Python functions, and the textbook Kalman filter to hold them against."""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.linalg import expm

from periapse.filters import ModelError, Motion


def complex_step(function, x):
    return np.array([np.imag(function(x + 1e-30j * direction)) / 1e-30 for direction in np.eye(len(x))]).T


class Equations:
    """dx/dt = rate(x), with a function for each sensor. It fails wherever `valid` is false."""

    def __init__(self, rate, valid=lambda x: True, **sensors):
        self.rate, self.valid, self.sensors = rate, valid, sensors

    def flow(self, x, dt):
        self.admit(x, 0)
        return solve_ivp(lambda t, x: self.rate(x), (0, dt), x, "DOP853", rtol=1e-12, atol=1e-14).y[:, -1]

    def linearize(self, x, start, stop):
        middle = self.flow(x, (stop - start) / 2)
        return Motion(self.flow(x, stop - start), middle[None], complex_step(self.rate, middle)[None])

    def propagate(self, points, start, stop):
        return np.array([self.flow(x, stop - start) for x in points])

    def sensitivity(self, sensor, x, time):
        return self.sensors[sensor](x), complex_step(self.sensors[sensor], x)

    def observe(self, sensor, points, time):
        for x in points:
            self.admit(x, time)
        return np.array([self.sensors[sensor](x) for x in points])

    def admit(self, x, time):
        if not self.valid(x):
            raise ModelError("outside its domain")


class Linear(Equations):
    def __init__(self, a, valid=lambda x: True, **sensors):
        self.a = np.array(a, dtype=float)
        readers = {name: (lambda x, h=h: np.array(h) @ x) for name, h in sensors.items()}
        super().__init__(lambda x: self.a @ x, valid, **readers)

    def flow(self, x, dt):
        self.admit(x, 0)
        return expm(self.a * dt) @ x


def van_loan(a, density, dt):
    n = len(a)
    blocks = expm(np.block([[-a, density], [np.zeros((n, n)), a.T]]) * dt)
    return blocks[n:, n:].T, blocks[n:, n:].T @ blocks[:n, n:]


def exact_kalman(a, process, h, noise, x, covariance, times, readings):
    """The estimate and its covariance after each row of readings. The first is at the start."""
    a, h, x, found = np.array(a, float), np.array(h, float), np.array(x, float), []
    for dt, reading in zip(np.diff(times, prepend=times[0]), readings, strict=True):
        transition, added = van_loan(a, np.diag(np.square(process)), dt)
        x, covariance = transition @ x, transition @ covariance @ transition.T + added
        there = np.isfinite(reading)
        spread = h[there] @ covariance @ h[there].T + np.diag(np.square(noise)[there])
        gain = covariance @ h[there].T @ np.linalg.inv(spread)
        x, covariance = x + gain @ (reading[there] - h[there] @ x), covariance - gain @ spread @ gain.T
        found.append((x, covariance))
    return found
