"""How a Block's values reach the bus when it is called directly."""

import numpy as np
import pytest

from periapse.fmus import Block, Input, Output
from periapse.orchestrator import SimulationError, run


def giving(port, value):
    class Source(Block):
        y = port

        def step(self, t, dt):
            if dt:
                self.y = value

    class Echo(Block):
        u = Input(shape=port.shape, dtype=port.dtype)
        y = Output(shape=port.shape, dtype=port.dtype)

        def step(self, t, dt):
            assert type(self.u) is (np.ndarray if port.shape else port.dtype)
            self.y = self.u

    components = {"source": {"python": Source}, "echo": {"python": Echo}}
    system = {"experiment": {"stop": 3, "step": 1}, "components": components, "connections": {"echo.u": "source.y"}}
    return run(system)["echo.y"][2].tolist()


@pytest.mark.parametrize(
    ("port", "value", "expected"),
    [
        (Output(), np.float32(0.5), 0.5),
        (Output(), np.array([3]), 3.0),
        (Output(dtype=bool), np.float64(2) > 1, True),
        (Output(dtype=bool), 7, True),
        (Output(dtype=int), -1.0, -1),
        (Output(shape=3), (1.0, 2, np.float64(3)), [1, 2, 3]),
        (Output(shape=3), [1.0, 2.0, 3.0], [1, 2, 3]),
        (Output(shape=3), np.arange(6.0)[::2], [0, 2, 4]),
        (Output(shape=3), np.array([4.0]), [4, 4, 4]),
        *((Output(shape=3), np.array([1, 2, 3], kind), [1, 2, 3]) for kind in ("<f8", ">f8", "f4", "i8")),
        (Output(shape=3), 4.0, [4, 4, 4]),
        (Output(shape=(2, 2)), np.array([[1.0, 2], [3, 4]]).T, [[1, 3], [2, 4]]),
        (Output(shape=2, dtype=int), [1, 2], [1, 2]),
    ],
)
def test_an_output_may_be_assigned_in_any_form_that_fits_it(port, value, expected):
    assert giving(port, value) == expected


@pytest.mark.parametrize(
    ("port", "value"),
    [
        (Output(), None),
        (Output(dtype=bool), "no"),
        (Output(dtype=int), 0.5),
        (Output(dtype=int), 2**31),
        (Output(shape=3), (1.0, 2.0)),
        (Output(shape=(2, 2)), (1.0, 2.0, 3.0, 4.0)),
    ],
)
def test_one_that_does_not_fit_is_named(port, value):
    with pytest.raises(SimulationError, match="source failed at t = 1 s: its output y is wrong"):
        giving(port, value)


def inputs_seen(use):
    """A Block calls `use` on itself at each step, after noting its input [t, -t]."""
    seen = []

    class Ramp(Block):
        y = Output(shape=2)

        def step(self, t, dt):
            self.y = (t, -t)

    class Taker(Block):
        u = Input(shape=2)

        def step(self, t, dt):
            seen.append(self.u.tolist() if self.u.flags.writeable else None)
            use(self)

    components = {"ramp": {"python": Ramp}, "taker": {"python": Taker}}
    run({"experiment": {"stop": 5, "step": 1}, "components": components, "connections": {"taker.u": "ramp.y"}})
    return seen[-5:]


RAMP = [[t, -t] for t in range(1, 6)]


@pytest.mark.parametrize("keep", [lambda u: u, lambda u: u[:], memoryview])
def test_an_input_that_a_block_keeps_never_changes(keep):
    kept = []
    assert inputs_seen(lambda block: kept.append(keep(block.u))) == RAMP
    assert [u.tolist() for u in kept[-5:]] == RAMP


@pytest.mark.parametrize(
    "spoil",
    [
        lambda block: block.u.fill(7),
        lambda block: block.u.setflags(write=False),
        lambda block: setattr(block, "u", np.zeros((1, 2))),
        lambda block: setattr(block, "u", np.zeros(2, "f4")),
        lambda block: setattr(block, "u", None),
    ],
)
def test_an_input_is_fresh_whatever_the_block_did_to_the_last(spoil):
    assert inputs_seen(spoil) == RAMP


def test_an_input_is_not_written_into_an_array_of_the_blocks_own():
    own = np.zeros(4)
    kept = []
    assert inputs_seen(lambda block: kept.append(own) or setattr(block, "u", own[:2])) == RAMP
    assert not kept[-1].any()


@pytest.mark.parametrize("through_fmi", [False, True])
def test_a_measurement_that_is_changed_in_place_is_new(through_fmi):
    class Sensor(Block):
        y = Output(shape=2, measurement=True)

        def step(self, t, dt):
            if t in (0, 2):
                self.y[1] = t + 1

    result = run(
        {"experiment": {"stop": 3, "step": 1}, "components": {"s": {"python": Sensor}}}, through_fmi=through_fmi
    )
    assert result["s.y_time"].tolist() == [0, 0, 2, 2]
