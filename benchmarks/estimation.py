"""The estimator's speed on a 50-state FMU, its consistency on `tumbler`, and how well it recovers parameters.

python benchmarks/estimation.py speed
python benchmarks/estimation.py nees
python benchmarks/estimation.py requirements
python benchmarks/estimation.py recovery [--van-der-pol VanDerPol.fmu]
"""

from __future__ import annotations

import argparse
import tempfile
import time
from collections.abc import Callable
from ctypes import POINTER, c_double
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from periapse.filters import diagnostics, rotations
from periapse.fmus.estimators import Kalman
from periapse.fmus.runtime.block.driver import Driver
from periapse.fmus.runtime.solver.evaluator import ModelEvaluator
from periapse.fmus.runtime.solver.jacobian import Jacobian
from periapse.orchestrator.build.modelica import build_modelica
from periapse.orchestrator.fmi.archive.unpacked import UnpackedFmu, open_archive

CHAIN = """model Chain "25 masses on hardening springs, of which every fifth is measured"
  Real x[25](start = {0.5*sin(i) for i in 1:25}, each fixed = true);
  Real v[25](each start = 0, each fixed = true);
  output Real y[5] = {x[5*i] for i in 1:5};
protected
  Real stretch[25] = cat(1, {x[1]}, x[2:25] - x[1:24]);
  Real force[25] = 10*stretch + 4*stretch.^3;
equation
  der(x) = v;
  der(v) = cat(1, force[2:25], {0}) - force - 0.1*v;
end Chain;
"""
OSCILLATOR = """model Oscillator
  parameter Real m = 2, k = 1, c = 1;
  output Real x(start = 1, fixed = true);
  Real v(start = 0, fixed = true);
equation
  der(x) = v;
  m*der(v) = -k*x - c*v;
end Oscillator;
"""
STATES = 50
STEP = 0.02
NOISE = 0.01
PROCESS = 0.05
SAMPLES = 200

Step = Callable[[float, np.ndarray], np.ndarray]


def periapse_filter(archive: UnpackedFmu) -> Step:
    """The whole Block, as a run calls it."""
    driver = Driver(Kalman, {"model": archive.model(), "measure": ["y"]})
    for name, value in {"y_noise": NOISE, "v_process": PROCESS, "x_sigma0": 0.1, "v_sigma0": 0.1}.items():
        driver.set(name, [value] * len(driver.get(name)))
    driver.set("y_measured_time", [-np.inf])
    driver.exit_initialization()
    block: Any = driver.block

    def step(t: float, reading: np.ndarray) -> np.ndarray:
        block.y_measured = reading
        block.y_measured_time = t
        driver.sample(t, STEP)
        return block.x

    return step


def filterpy_filter(archive: UnpackedFmu, whole_step: bool) -> Step:
    """One Runge-Kutta step for each sample, with no error control. The differences are forward ones, either of that
    whole step, or of the derivatives, which is quicker and needs a matrix exponential."""
    from filterpy.kalman import ExtendedKalmanFilter
    from fmpy.fmi2 import FMU2Model
    from scipy.linalg import expm

    description = archive.description
    fmu = FMU2Model(guid=description.token, unzipDirectory=str(archive.folder), modelIdentifier="Chain")
    for call in ("instantiate", "setupExperiment", "enterInitializationMode", "exitInitializationMode"):
        getattr(fmu, call)()
    fmu.enterContinuousTimeMode()
    point = np.zeros(STATES)
    slope = np.zeros(STATES)
    to_point, to_slope = (array.ctypes.data_as(POINTER(c_double)) for array in (point, slope))
    fmu.getContinuousStates(to_point, STATES)
    outputs = [description.by_name[f"y[{i + 1}]"].reference for i in range(5)]
    positions = [description.states.index(f"x[{i + 1}]") for i in range(25)]

    def rate(x: np.ndarray) -> np.ndarray:
        point[:] = x
        fmu.setContinuousStates(to_point, STATES)
        fmu.getDerivatives(to_slope, STATES)
        return slope.copy()

    def read(x: np.ndarray) -> np.ndarray:
        point[:] = x
        fmu.setContinuousStates(to_point, STATES)
        return np.array(fmu.getReal(outputs))

    def flow(x: np.ndarray) -> np.ndarray:
        a = rate(x)
        b = rate(x + STEP / 2 * a)
        c = rate(x + STEP / 2 * b)
        return x + STEP / 6 * (a + 2 * b + 2 * c + rate(x + STEP * c))

    def differences(function: Callable[[np.ndarray], np.ndarray], x: np.ndarray) -> np.ndarray:
        return (np.array([function(moved) for moved in x + 1e-7 * np.eye(STATES)]) - function(x)).T / 1e-7

    ekf: Any = ExtendedKalmanFilter(STATES, 5)
    ekf.x = point.copy()
    ekf.P = 0.01 * np.eye(STATES)
    ekf.R = NOISE**2 * np.eye(5)
    ekf.Q = np.diag([PROCESS**2 * STEP * name.startswith("v") for name in description.states])
    ekf.predict_x = lambda _input: setattr(ekf, "x", flow(ekf.x))

    def step(_t: float, reading: np.ndarray) -> np.ndarray:
        ekf.F = differences(flow, ekf.x) if whole_step else expm(STEP * differences(rate, ekf.x))
        ekf.predict()
        ekf.update(reading, lambda x: differences(read, x), read)
        return ekf.x[positions]

    return step


def readings(archive: UnpackedFmu) -> np.ndarray:
    import fmpy

    options = {"fmi_type": "ModelExchange", "output_interval": STEP, "relative_tolerance": 1e-9}
    truth = fmpy.simulate_fmu(str(archive.path), stop_time=SAMPLES * STEP, **options)
    clean = np.column_stack([truth[f"y[{i + 1}]"] for i in range(5)])[1 : SAMPLES + 1]
    return clean + np.random.default_rng(1).normal(0, NOISE, clean.shape)


def time_steps(archive: UnpackedFmu, rounds: int = 7) -> None:
    makers = {
        "Periapse": periapse_filter,
        "FilterPy, differences of the derivatives": lambda archive: filterpy_filter(archive, False),
        "FilterPy, differences of the step": lambda archive: filterpy_filter(archive, True),
    }
    best = dict.fromkeys(makers, np.inf)
    ends = {}
    data = readings(archive)
    for _ in range(rounds):
        for name, make in makers.items():
            step = make(archive)
            began = time.process_time()
            for k, reading in enumerate(data, 1):
                ends[name] = step(k * STEP, reading)
            best[name] = min(best[name], (time.process_time() - began) / len(data))
    for name, seconds in best.items():
        ratio = seconds / best["Periapse"]
        gap = np.abs(ends[name] - ends["Periapse"]).max()
        print(f"EKF step  {name:42}{1e6 * seconds:8.0f} µs {ratio:6.1f} ×   final estimate within {gap:.0e}")


def time_jacobians(archive: UnpackedFmu, rounds: int = 7, count: int = 1000) -> None:
    import casadi

    model = archive.model()
    probe = ModelEvaluator(model)
    partials = Jacobian(model.description, None, inputs=True)
    partials.check(probe, 0, start := probe.begin(0, np.empty(0), {}), {})
    points = start + np.random.default_rng(2).normal(0, 0.1, (count, STATES))
    function = casadi.DaeBuilder("chain", str(archive.folder)).create("f", ["x"], ["ode"])
    jacobian = function.factory("jacobian", ["x"], ["jac:ode:x"])
    # CasADi's buffers spare it the conversion of its arguments, and the dense copy of its result.
    (buffer, evaluate) = jacobian.buffer()
    point = np.zeros(STATES)
    entries = np.zeros(jacobian.nnz_out(0))
    buffer.set_arg(0, memoryview(point))
    buffer.set_res(0, memoryview(entries))

    def theirs(x: np.ndarray) -> None:
        point[:] = x
        evaluate()

    calls = {
        "Periapse": lambda x: probe.differentiate(partials, 0, x, {})[1],
        "CasADi": jacobian,
        "CasADi, on its own buffers": theirs,
    }
    best = dict.fromkeys(calls, np.inf)
    for _ in range(rounds):
        for name, call in calls.items():
            began = time.process_time()
            for x in points:
                call(x)
            best[name] = min(best[name], (time.process_time() - began) / count)
    for name, seconds in best.items():
        print(f"Jacobian  {name:42}{1e6 * seconds:8.1f} µs {seconds / best['Periapse']:6.1f} ×")
    gap = np.abs(np.array(jacobian(points[0])) - calls["Periapse"](points[0])).max()
    print(f"They agree within {gap:.0e}. Periapse takes {partials.evaluations} directional derivatives.")


def built(name: str, text: str) -> Path:
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder) / f"{name}.mo"
        source.write_text(text)
        return build_modelica(name, files=[source]).path


def speed() -> None:
    archive = open_archive(built("Chain", CHAIN))
    time_steps(archive)
    time_jacobians(archive)


def nees(seeds: range) -> None:
    """Each row's NEES is averaged over the seeds, which are independent, as the rows are not."""
    from periapse.orchestrator import load, run

    system = load("tumbler", variant="matched")
    (low, high) = diagnostics.mean_interval(9, len(seeds))
    print(f"The 99% interval of the mean NEES over {len(seeds)} seeds is {low:.2f} to {high:.2f}.")
    for method in ("ekf", "mekf", "ukf"):
        values = []
        for seed in seeds:
            result = run(system, set={"components.ekf.build.method": method}, seed=seed)
            turns = list(map(rotations.between, result["ekf.q"], result["plant.q"]))
            biases = result["gyro.true_bias"] - result["ekf.omega_bias"]
            errors = np.hstack([result["plant.omega"] - result["ekf.omega"], turns, biases])
            values.append(list(map(diagnostics.nees, errors, result["ekf.covariance"].reshape(-1, 9, 9))))
        means = np.mean(values, axis=0)
        inside = 100 * np.mean((low <= means) & (means <= high))
        print(f"{method:5} mean {means.mean():.2f}, at the end {means[-1]:.2f}; inside at {inside:.1f}% of the times")


def requirements(seeds: range) -> None:
    from periapse.orchestrator import load, run

    system = load("tumbler")
    metrics = [run(system, seed=seed).metrics for seed in seeds]
    for name in metrics[0]:
        values = [found[name]["value"] for found in metrics]
        passed = sum(found[name]["passed"] for found in metrics)
        print(f"{name}: median {np.median(values):.4f}, worst {max(values):.4f}; met on {passed} of {len(seeds)} seeds")


def recover(seeds: range, problem: dict[str, Any], true: dict[str, float], rate: Any, start: list[float]) -> None:
    """400 readings at random times in 20 s, made by SciPy. The guesses are 50% high and low in turn."""
    from scipy.integrate import solve_ivp

    from periapse.scenarios.estimation import estimate

    [(output, noise)], scores, widths = problem["measure"].items(), [], []
    with tempfile.TemporaryDirectory() as folder:
        for seed in seeds:
            rng = np.random.default_rng(seed)
            data = Path(folder) / "data.csv"
            times = np.append(0, np.sort(rng.uniform(0, 20, 399)))
            values = solve_ivp(rate, (0, 20), start, t_eval=times, rtol=1e-10, atol=1e-12).y[0]
            rows = np.column_stack([times, values + rng.normal(0, noise, 400)])
            np.savetxt(data, rows, delimiter=",", header=f"time,{output}", comments="")
            guesses = {name: {"guess": x * (0.5 + seed % 2), "sigma": x / 2} for name, x in true.items()}
            found = estimate(problem | {"data": data, "parameters": guesses}).record["estimates"]
            scores += [(found[name]["value"] - x) / found[name]["sigma"] for name, x in true.items()]
            widths += [3 * found[name]["sigma"] / x for name, x in true.items()]
    title = f"{', '.join(true)} by {problem['method']}"
    inside = np.sum(np.abs(scores) < 3)
    rms = np.sqrt(np.mean(np.square(scores)))
    print(f"{title:40}{inside} of {len(scores)} within 3σ; RMS error {rms:.2f} σ; widest 3σ {max(widths):.1%}")


def recovery(seeds: range, van_der_pol: Path | None) -> None:
    oscillator = {"fmu": built("Oscillator", OSCILLATOR), "measure": {"x": 0.02}}
    for method in ("ekf", "least-squares"):
        true = {"k": 50, "c": 0.8}
        recover(seeds, oscillator | {"method": method}, true, lambda _t, x: [x[1], -25 * x[0] - 0.4 * x[1]], [1, 0])
        if van_der_pol is not None:
            problem = {"fmu": van_der_pol, "measure": {"x0": 0.05}, "method": method}
            recover(seeds, problem, {"mu": 1}, lambda _t, x: [x[1], (1 - x[0] ** 2) * x[1] - x[0]], [2, 0])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("study", choices=["speed", "nees", "requirements", "recovery"], nargs="?", default="speed")
    parser.add_argument("--seeds", type=int, help="how many: by default 50 for requirements, and else 100")
    parser.add_argument("--first", type=int, default=1, help="the first seed")
    parser.add_argument("--van-der-pol", type=Path, help="the Reference FMU of that name, for recovery")
    given = parser.parse_args()
    seeds = range(given.first, given.first + (given.seeds or (50 if given.study == "requirements" else 100)))
    studies = {
        "speed": speed,
        "nees": lambda: nees(seeds),
        "requirements": lambda: requirements(seeds),
        "recovery": lambda: recovery(seeds, given.van_der_pol),
    }
    with threadpool_limits(1):
        studies[given.study]()


if __name__ == "__main__":
    main()
