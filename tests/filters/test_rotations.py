import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from periapse.filters import Space, rotations

quick = settings(max_examples=60, derandomize=True, deadline=None, database=None)
vectors = st.tuples(*[st.floats(-1.7, 1.7)] * 3).map(np.array)


def quaternion(vector):
    return Rotation.from_rotvec(vector).as_quat(scalar_first=True)


def test_a_quarter_turn_about_z_takes_the_body_x_axis_to_the_reference_y_axis():
    assert rotations.to_matrix(rotations.from_vector([0, 0, np.pi / 2])) @ [1, 0, 0] == pytest.approx([0, 1, 0])


@quick
@given(vectors, vectors)
def test_products_matrices_and_vectors_agree_with_scipy(u, v):
    p, q = rotations.from_vector(u), rotations.from_vector(v)
    first, second = Rotation.from_rotvec(u), Rotation.from_rotvec(v)
    assert p == pytest.approx(quaternion(u), abs=1e-15)
    assert rotations.to_matrix(rotations.multiply(p, q)) == pytest.approx((first * second).as_matrix(), abs=1e-14)
    assert rotations.between(p, q) == pytest.approx((first.inv() * second).as_rotvec(), abs=1e-13)
    assert rotations.cross_matrix(u) @ v == pytest.approx(np.cross(u, v), abs=1e-14)


@quick
@given(vectors, st.sampled_from([-3.0, -1.0, 0.5]))
def test_a_rotation_vector_depends_on_neither_the_sign_nor_the_length_of_its_quaternion(v, factor):
    assert rotations.to_vector(factor * quaternion(v)) == pytest.approx(v, abs=1e-14)


@quick
@given(vectors, vectors)
def test_the_rate_matrix_gives_the_derivative_of_a_turning_attitude(v, rate):
    ahead, behind = (Rotation.from_rotvec(v) * Rotation.from_rotvec(rate * h) for h in (1e-6, -1e-6))
    slope = (ahead.as_quat(scalar_first=True) - behind.as_quat(scalar_first=True)) / 2e-6
    assert rotations.rate_matrix(quaternion(v)) @ rate / 2 == pytest.approx(slope, abs=1e-8)


@pytest.mark.parametrize("additive", [False, True])
@quick
@given(vectors, vectors)
def test_minus_undoes_plus_and_transport_is_its_derivative(additive, v, turn):
    space, x, error = Space(6, [1], additive), np.r_[5, quaternion(v), -2], np.r_[1, turn, 3]
    moved = space.plus(x, error)
    assert np.linalg.norm(moved[1:5]) == pytest.approx(1)
    assert space.minus(moved, x) == pytest.approx(error, abs=1e-12)
    assert space.plus_each(x, error[None])[0] == pytest.approx(moved, abs=1e-14)
    assert space.minus_each(moved[None] * [1, -1, -1, -1, -1, 1], x)[0] == pytest.approx(error, abs=1e-12)
    slopes = [space.minus(space.plus(x, error + 1e-7 * direction), moved) / 1e-7 for direction in np.eye(5)]
    assert space.transport(error) == pytest.approx(np.array(slopes).T, abs=1e-6)


@quick
@given(vectors, vectors)
def test_to_body_is_the_inverse_rotation(u, v):
    assert rotations.to_body(quaternion(u), v) == pytest.approx(Rotation.from_rotvec(u).inv().apply(v), abs=1e-12)
