import filterpy.kalman
import numpy as np
import pytest
from scipy.linalg import expm
from scipy.optimize import least_squares
from scipy.spatial.transform import Rotation

from periapse.filters import Ekf, Mekf, Ukf, rotations, smooth
from support.equations import Equations, Linear, complex_step, exact_kalman, van_loan

every_filter = pytest.mark.parametrize("kind", [Ekf, Mekf, Ukf])
A = np.array([[0, 1, 0], [-4, -0.3, 1], [0, 0, -0.5]])
H = np.array([[1.0, 0, 0], [0, 1, 2]])
PROCESS, NOISE, START = np.array([0.01, 0.2, 0.1]), np.array([0.1, 0.3]), np.array([1.0, 0, -1])
PRIOR = np.array([[1, 0.2, 0], [0.2, 2, 0.1], [0, 0.1, 0.5]])


def samples(count=30):
    rng = np.random.default_rng(2)
    readings = rng.normal(size=(count, 2))
    readings[rng.random((count, 2)) < 0.2] = np.nan
    return np.cumsum(np.r_[0, rng.uniform(0.02, 0.4, count - 1)]), readings


def filtered(filter, times, readings, noise=NOISE):
    found, predictions = [], []
    for time, reading in zip(times, readings, strict=True):
        if time > filter.time:
            predictions.append(filter.predict(time))
        filter.update("y", reading, noise)
        found.append((filter.x, filter.covariance))
    return found, predictions


@every_filter
def test_on_a_linear_model_it_is_the_exact_kalman_filter_with_uneven_times_and_missing_numbers(kind):
    times, readings = samples()
    ours, _ = filtered(kind(Linear(A, y=H), START, PRIOR, PROCESS), times, readings)
    for got, exact in zip(ours, exact_kalman(A, PROCESS, H, NOISE, START, PRIOR, times, readings), strict=True):
        assert got[0] == pytest.approx(exact[0], abs=1e-11)
        assert got[1] == pytest.approx(exact[1], abs=1e-11)


@every_filter
def test_states_that_differ_by_twenty_orders_of_magnitude_give_the_same_answer(kind):
    (times, readings), scales = samples(), np.array([1e-10, 1, 1e10])
    model = Linear(A, y=H / scales)
    unscaled = Linear(A)
    model.rate, model.flow = lambda x: scales * (A @ (x / scales)), lambda x, dt: scales * unscaled.flow(x / scales, dt)
    filter = kind(model, START * scales, PRIOR * np.outer(scales, scales), PROCESS * scales, scales=scales)
    _, predictions = filtered(filter, times, readings)
    x, covariance = exact_kalman(A, PROCESS, H, NOISE, START, PRIOR, times, readings)[-1]
    assert filter.x / scales == pytest.approx(x, abs=1e-10)
    assert filter.covariance / np.outer(scales, scales) == pytest.approx(covariance, abs=1e-10)
    plain = kind(Linear(A, y=H), START, PRIOR, PROCESS)
    expected = smooth(plain, filtered(plain, times, readings)[1])[0]
    assert smooth(filter, predictions)[0] / scales == pytest.approx(expected, abs=1e-9)


def pendulum():
    return Equations(lambda x: np.array([x[1], -9.81 * np.sin(x[0])]), y=lambda x: np.array([np.sin(x[0])]))


def swings():
    return np.sin(1.2 * np.cos(0.14 * np.arange(1, 26))) + np.random.default_rng(3).normal(0, 0.05, 25)


def discrete(model, x, dt=0.05):
    """FilterPy takes the transition and the noise of a step from its user."""
    return van_loan(complex_step(model.rate, model.flow(x, dt / 2)), np.diag([0, 0.09]), dt)


def test_the_ekf_agrees_with_filterpy_on_a_pendulum():
    model = pendulum()
    ours, theirs = Ekf(model, [1, 0], 0.1 * np.eye(2), [0, 0.3]), filterpy.kalman.ExtendedKalmanFilter(2, 1)
    theirs.x, theirs.P, theirs.R = np.array([1.0, 0]), 0.1 * np.eye(2), 0.05**2
    theirs.predict_x = lambda u: setattr(theirs, "x", model.flow(theirs.x, 0.05))
    for k, reading in enumerate(swings(), 1):
        theirs.F, theirs.Q = discrete(model, theirs.x)
        theirs.predict()
        theirs.update(np.array([reading]), lambda x: np.array([[np.cos(x[0]), 0]]), model.sensors["y"])
        ours.predict(0.05 * k)
        ours.update("y", [reading], 0.05)
        assert ours.x == pytest.approx(theirs.x, abs=1e-10)
        assert ours.covariance == pytest.approx(theirs.P, abs=1e-10)


@pytest.mark.parametrize(("alpha", "kappa"), [(1, 0), (0.1, 1)])
def test_the_ukf_agrees_with_filterpy_on_a_pendulum(alpha, kappa):
    model, points = pendulum(), filterpy.kalman.MerweScaledSigmaPoints(2, alpha, 2, kappa)
    ours = Ukf(model, [1, 0], 0.1 * np.eye(2), [0, 0.3])
    ours.alpha, ours.kappa = alpha, kappa
    theirs = filterpy.kalman.UnscentedKalmanFilter(2, 1, 0.05, model.sensors["y"], model.flow, points)
    theirs.x, theirs.P, theirs.R = np.array([1.0, 0]), 0.1 * np.eye(2), 0.05**2
    for k, reading in enumerate(swings(), 1):
        theirs.Q = discrete(model, theirs.x)[1]
        theirs.predict()
        # FilterPy would reuse points that lack the process noise, and then not be exact even on a linear model.
        theirs.sigmas_f = points.sigma_points(theirs.x, theirs.P)
        theirs.update(np.array([reading]))
        ours.predict(0.05 * k)
        ours.update("y", [reading], 0.05)
        assert ours.x == pytest.approx(theirs.x, abs=1e-9)
        assert ours.covariance == pytest.approx(theirs.P, abs=1e-9)


@every_filter
def test_the_smoother_gives_the_posterior_of_the_whole_record(kind):
    times, readings = samples(12)
    information, evidence = np.zeros((36, 36)), np.zeros(36)
    information[:3, :3], evidence[:3] = np.linalg.inv(PRIOR), np.linalg.solve(PRIOR, START)
    for k, dt in enumerate(np.diff(times)):
        transition, noise = van_loan(A, np.diag(PROCESS**2), dt)
        link = np.hstack([-transition, np.eye(3)])
        information[3 * k : 3 * k + 6, 3 * k : 3 * k + 6] += link.T @ np.linalg.solve(noise, link)
    for k, reading in enumerate(readings):
        rows = H.T * np.isfinite(reading) / NOISE**2
        information[3 * k : 3 * k + 3, 3 * k : 3 * k + 3] += rows @ H
        evidence[3 * k : 3 * k + 3] += rows @ np.nan_to_num(reading)
    filter = kind(Linear(A, y=H), START, PRIOR, PROCESS)
    states, covariances = smooth(filter, filtered(filter, times, readings)[1])
    whole = np.linalg.inv(information)
    assert states.ravel() == pytest.approx(whole @ evidence, abs=1e-8)
    assert covariances == pytest.approx(np.array([whole[k : k + 3, k : k + 3] for k in range(0, 36, 3)]), abs=1e-9)


def test_the_smoother_finds_the_start_of_a_model_that_has_long_forgotten_its_fast_modes():
    a = np.array([[0, 1e4, 100, 0], [0, 0, 1, 0], [0, -1.5e4, -150, 0.5], [0, 0, 0, 0]])
    times, prior = 0.002 * np.arange(400), np.array([1, 1e-3, 0.02, 5])
    rows = np.array([expm(a * time)[0] for time in times])
    readings = rows @ [0, 0, 0, 4] + np.random.default_rng(4).normal(0, 0.002, 400)
    filter = Ekf(Linear(a, y=[[1, 0, 0, 0]]), np.zeros(4), np.diag(prior**2), scales=prior)
    states, covariances = smooth(filter, filtered(filter, times, readings[:, None], 0.002)[1])
    covariance = np.linalg.inv(rows.T @ rows / 0.002**2 + np.diag(prior**-2))
    sigma = np.sqrt(covariance.diagonal())
    assert states[0] / sigma == pytest.approx(covariance @ rows.T @ readings / 0.002**2 / sigma, abs=1e-2)
    assert np.sqrt(covariances[0].diagonal()) == pytest.approx(sigma, rel=1e-2)


def test_passes_about_the_smoothed_states_reach_the_most_likely_start():
    model, times, readings = pendulum(), 0.05 * np.arange(15), swings()[:15, None]

    def residuals(x):
        way = [np.sin(model.flow(x, time)[0]) if time else np.sin(x[0]) for time in times]
        return np.r_[(way - readings[:, 0]) / 0.05, x - [0.5, 0]]

    best, about = least_squares(residuals, [1, 0], xtol=1e-12).x, None
    for _ in range(7):
        filter = Ekf(model, [0.5, 0], np.eye(2))
        filter.about = about
        states, _ = smooth(filter, filtered(filter, times, readings, 0.05)[1])
        about = lambda x, time, states=states: states[round(time / 0.05)]  # noqa: E731
    assert states[0] == pytest.approx(best, abs=2e-4)


@every_filter
def test_the_covariance_stays_symmetric_and_positive_under_nearly_perfect_nearly_equal_sensors(kind):
    filter = kind(Linear(np.zeros((2, 2)), y=[[1, 1]], z=[[1, 1 + 1e-6]]), [0, 0], 1e4 * np.eye(2))
    for sensor in "yzyz":
        filter.update(sensor, [1.0], 1e-5)
        assert (filter.covariance == filter.covariance.T).all()
        assert np.linalg.eigvalsh(filter.covariance).min() > 0


@every_filter
def test_a_gated_reading_changes_nothing_and_is_still_reported(kind):
    filter = kind(Linear([[0]], y=[[1]]), [0], [[3]])
    innovation = filter.update("y", [10], 1, gate=9)
    assert (innovation.value[0], innovation.nis, innovation.used) == (10, pytest.approx(25), False)
    assert (filter.x[0], filter.covariance[0, 0]) == (0, 3)
    assert filter.update("y", [4], 1, gate=9).used
    assert filter.x[0] == pytest.approx(3)


@every_filter
def test_an_estimate_stops_at_its_bound_and_takes_what_is_correlated_with_it(kind):
    model = Linear(np.zeros((2, 2)), valid=lambda x: x[0] >= 0, y=[[1, 0]])
    filter = kind(model, [1, 0], [[1, 0.5], [0.5, 1]], lower=[0, -np.inf])
    filter.update("y", [-5], 1)
    assert filter.x == pytest.approx([0, -0.5])
    filter.predict(1)
    assert filter.covariance == pytest.approx(np.array([[0.5, 0.25], [0.25, 0.875]]))
    assert filter.retreats == 0


@every_filter
def test_a_trial_at_which_the_model_fails_is_rejected_and_the_filter_goes_on(kind):
    filter = kind(Linear([[0]], valid=lambda x: x[0] > 0, y=[[1]]), [1], [[4]])
    for time, reading in enumerate([-3, *[0.5] * 200], 1):
        filter.update("y", [reading], 1)
        assert filter.x[0] > 0
        filter.predict(time)
    assert filter.retreats > 0
    assert filter.x[0] == pytest.approx(0.5, abs=0.02)


@every_filter
def test_a_state_that_is_known_exactly_stays_so(kind):
    filter = kind(Linear(np.zeros((2, 2)), y=[[1, 1]]), [0, 7], np.diag([1.0, 0]))
    prediction = filter.predict(1)
    filter.update("y", [9], 1)
    assert filter.x == pytest.approx([1, 7])
    assert smooth(filter, [prediction])[0][0] == pytest.approx([1, 7])


@every_filter
def test_the_dual_scheme_corrects_a_state_as_if_the_parameter_were_known(kind):
    filter = kind(Linear(np.zeros((2, 2)), y=[[1, 1]]), [0, 0], np.diag([1.0, 2]), dual=[1])
    filter.update("y", [4], 1)
    gains = np.array([1 / (1 + 1), 2 / (1 + 2 + 1)])
    kept = np.eye(2) - np.outer(gains, [1, 1])
    assert filter.x == pytest.approx(4 * gains)
    assert filter.covariance == pytest.approx(kept @ np.diag([1, 2]) @ kept.T + np.outer(gains, gains))


def spinning(rate):
    xi = lambda q: np.array([[-q[1], -q[2], -q[3]], [q[0], -q[3], q[2]], [q[3], q[0], -q[1]], [-q[2], q[1], q[0]]])  # noqa: E731
    return Equations(lambda q: xi(q) @ rate / 2, q=lambda q: q)


@every_filter
@pytest.mark.parametrize("sign", [1, -1])
def test_one_good_reading_finds_an_attitude_that_is_150_degrees_off(kind, sign):
    truth = rotations.from_vector(np.radians(150) * np.array([2, -1, 2]) / 3)
    filter = kind(spinning(np.zeros(3)), [1, 0, 0, 0], 4 * np.eye(3), quaternions=[0])
    filter.update("q", sign * truth, [1e-4, 2e-4, 3e-4], attitude=True)
    assert np.linalg.norm(rotations.between(filter.x, truth)) < 1e-5
    assert filter.sigma == pytest.approx([1e-4, 2e-4, 3e-4], rel=1e-3)


@every_filter
def test_an_attitude_error_stays_put_in_space_while_the_body_turns(kind):
    rate, prior = np.array([0.3, -0.2, 0.5]), np.diag([1e-4, 4e-4, 9e-4])
    filter = kind(spinning(rate), [1, 0, 0, 0], prior, quaternions=[0])
    filter.predict(2)
    turn = Rotation.from_rotvec(2 * rate)
    assert filter.x == pytest.approx(turn.as_quat(scalar_first=True))
    assert filter.covariance == pytest.approx(turn.as_matrix().T @ prior @ turn.as_matrix(), abs=1e-12)


@every_filter
def test_the_smoother_turns_a_later_attitude_back_to_the_start(kind):
    rate, start = np.array([0.3, -0.2, 0.5]), Rotation.from_rotvec([0.02, 0.03, -0.01])
    filter = kind(spinning(rate), [1, 0, 0, 0], 0.01 * np.eye(3), quaternions=[0])
    prediction = filter.predict(2)
    filter.update("q", (start * Rotation.from_rotvec(2 * rate)).as_quat(scalar_first=True), 1e-4, attitude=True)
    states, covariances = smooth(filter, [prediction])
    assert states[0] == pytest.approx(start.as_quat(scalar_first=True), abs=1e-7)
    assert covariances[0] == pytest.approx(1e-8 * np.eye(3), abs=1e-11)
