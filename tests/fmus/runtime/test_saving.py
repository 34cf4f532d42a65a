"""A Block's state as bytes."""

import math
import operator
import pickle
import struct
from collections import OrderedDict, deque
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from periapse.filters.vision.odometry import OdometryHistory
from periapse.fmus.estimators.checks.turns import AngleBehaviour
from periapse.fmus.runtime.block import stored_classes
from periapse.fmus.runtime.block.saving import PLAIN_HEADING, from_bytes, to_bytes
from periapse.fmus.runtime.solver.evaluator import Origin


def restored(data, referred_to=None):
    return next(from_bytes(data, referred_to or {}, renamed=str))


def through_plain_data(value):
    data = to_bytes([value], {})
    assert data.startswith(PLAIN_HEADING)
    return restored(data)


@pytest.mark.parametrize(
    "value",
    [
        {"$same": 1, 2: (3, [4.0, None]), (5, "six"): b"\n7"},
        [math.inf, -0.0, 10**30, 1 + 2j, Fraction(1, 3), "line\nbreak", np.float32(0.1), np.bool_(True)],
        [deque([1, 2], maxlen=2), {1}, frozenset({2}), slice(1, None), range(0, 9, 3), operator.itemgetter("a", "b")],
        [np.arange(6).reshape(2, 3), np.zeros((0, 3)), np.array(1.5), np.array([["a", b"b"], [(1, 2), None]], object)],
        [Origin(1.0, np.ones(2)), *AngleBehaviour, Origin],
    ],
)
def test_a_value_comes_back_with_its_type_and_content(value):
    assert repr(through_plain_data(value)) == repr(value)


TREES = st.recursive(
    st.none() | st.integers() | st.floats() | st.text() | st.binary(),
    lambda inner: st.lists(inner) | st.tuples(inner, inner) | st.dictionaries(st.text("$a") | st.integers(), inner),
    max_leaves=10,
)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(TREES)
def test_what_is_held_twice_is_one_value_again_whatever_comes_before_it(tree):
    array = np.zeros(2)
    first, first_array, second, second_array = through_plain_data([tree, array, tree, array])
    assert repr(first) == repr(second) == repr(tree)
    assert first_array is second_array


def test_a_nan_keeps_its_bits_and_an_array_its_order_in_memory():
    nan, array = through_plain_data([-math.nan, np.arange(6.0).reshape(2, 3).T])
    assert struct.pack("d", nan) == struct.pack("d", -math.nan)
    assert array.tolist() == [[0, 3], [1, 4], [2, 5]]
    assert array.flags.f_contiguous
    assert array.flags.writeable


def test_objects_that_lead_back_to_themselves_do_so_again():
    history = OdometryHistory(3)
    history.holders = ([history],)
    holders = through_plain_data(history.holders)
    assert holders[0][0].holders[0] is holders[0]


def test_a_generator_goes_on_with_the_same_numbers_and_the_same_children():
    generator = np.random.default_rng(5)
    generator.spawn(2)
    generator.random(dtype=np.float32)
    twin = through_plain_data(generator)
    assert twin.random(3, dtype=np.float32).tolist() == generator.random(3, dtype=np.float32).tolist()
    assert twin.spawn(1)[0].random() == generator.spawn(1)[0].random()


def test_the_reader_has_its_own_of_what_is_only_referred_to():
    writers = object()
    readers = object()
    assert restored(to_bytes([[writers]], {"model": writers}), {"model": readers}) == [readers]


class UsersHistory(OdometryHistory):
    pass


def test_an_object_of_a_users_is_pickled_and_ours_beside_it_still_go_by_their_stored_names():
    data = to_bytes([[UsersHistory(3), OrderedDict(a=1), OdometryHistory(3), Origin(1.0, 2.0)]], {})
    assert data.startswith(pickle.PROTO)
    assert b"periapse." not in data
    assert [type(value) for value in restored(data)] == [UsersHistory, OrderedDict, OdometryHistory, Origin]


@pytest.mark.parametrize("beside", [None, OrderedDict()], ids=["plain", "pickled"])
def test_a_state_is_read_after_its_class_has_moved(monkeypatch, beside):
    data = to_bytes([[OdometryHistory(3), beside]], {})
    monkeypatch.setitem(stored_classes.ADDRESSES, "odometry history", f"{__name__}:UsersHistory")
    moved, _ = restored(data)
    assert type(moved) is UsersHistory
    assert vars(moved) == vars(OdometryHistory(3))


def test_plain_data_can_name_no_class_but_a_stored_one():
    with pytest.raises(KeyError, match="collections:OrderedDict"):
        restored(PLAIN_HEADING + b'[{"$object": ["collections:OrderedDict", {}]}]\n')


def test_each_stored_class_is_at_its_address():
    names = list(stored_classes.ADDRESSES)
    assert [stored_classes.stored_name(stored_classes.stored_class(name)) for name in names] == names
