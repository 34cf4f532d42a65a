"""What a checkpoint can hold comes back with its type and every bit, and all else is refused."""

import collections
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from periapse.fmus.runtime.plain_data import NotPlainError, PlainDataReader, PlainDataWriter

KEYS = st.text(max_size=3) | st.just("$array") | st.integers() | st.tuples(st.integers())
NUMERIC_TYPES = st.sampled_from(["?", "i1", ">i4", "u8", "f4", "f8", "c16"])
LEAVES = st.one_of(
    st.none(),
    st.booleans(),
    st.integers(),
    st.floats(),
    st.fractions(),
    st.binary(),
    st.text(),
    arrays.arrays(NUMERIC_TYPES, arrays.array_shapes(min_dims=0, min_side=0, max_side=2)),
    st.floats(width=32).map(np.float32),
)
PLAIN = st.recursive(
    LEAVES,
    lambda inner: st.one_of(
        st.lists(inner),
        st.tuples(inner, inner),
        st.dictionaries(KEYS, inner),
        st.lists(inner).map(lambda items: collections.deque(items, 5)),
    ),
    max_leaves=6,
)


def stored_and_read(value):
    writer = PlainDataWriter()
    text = json.dumps(writer.encode(value), allow_nan=False)
    return json.loads(text, object_hook=PlainDataReader(bytes(writer.block)).decode)


@given(PLAIN)
@settings(max_examples=60)
def test_plain_data_comes_back_as_it_was(value):
    with np.printoptions(floatmode="unique"):
        assert repr(stored_and_read(value)) == repr(value)


def test_a_generator_goes_on_with_its_stream():
    generator = np.random.default_rng(3)
    generator.random(5)
    assert stored_and_read({1, 2}) == {1, 2}
    assert stored_and_read(generator).random() == np.random.default_rng(3).random(6)[-1]
    assert stored_and_read(generator).spawn(1)[0].random() == generator.spawn(1)[0].random()


def holding_itself():
    items = []
    items.append(items)
    return items


@pytest.mark.parametrize(
    "value",
    [
        object(),
        collections.defaultdict(int),
        collections.namedtuple("Pair", "a b")(1, 2),
        np.array([None]),
        np.ma.array([1.0]),
        holding_itself(),
    ],
    ids=lambda value: type(value).__name__,
)
def test_what_would_come_back_as_something_else_is_refused(value):
    with pytest.raises(NotPlainError):
        PlainDataWriter().encode({"state": [value]})
