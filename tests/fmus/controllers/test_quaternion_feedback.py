import numpy as np
import pytest

from periapse.fmus.controllers import QuaternionFeedback

SIXTY_ABOUT_X = np.array([3**0.5 / 2, 0.5, 0, 0])


def torque(**values):
    controller = QuaternionFeedback(**values)
    controller.step(0, 0)
    return controller.torque


@pytest.mark.parametrize("sign", [1, -1])
def test_it_turns_back_the_short_way_and_opposes_the_rate(sign):
    assert torque(q=sign * SIXTY_ABOUT_X, rate=[0, 2, 0], gain=3, damping=2) == pytest.approx([-3, -4, 0])


def test_it_rests_at_its_target():
    assert torque(q=SIXTY_ABOUT_X, target=SIXTY_ABOUT_X) == pytest.approx([0, 0, 0])


def test_its_limit_keeps_the_direction_of_the_torque():
    assert torque(q=SIXTY_ABOUT_X, rate=[0, 2, 0], gain=3, damping=2, limit=0.5) == pytest.approx([-0.3, -0.4, 0])


def test_it_gives_nothing_while_it_is_disabled():
    assert torque(q=SIXTY_ABOUT_X, enabled=False).tolist() == [0, 0, 0]
