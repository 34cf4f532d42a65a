from periapse.orchestrator.executors.operations import DoStep


def timed(*seconds):
    return DoStep(0, None, None, None, None, 0.0, sum(seconds), len(seconds), first_seconds=seconds[0])


def test_a_slow_first_step_counts_once_in_a_components_time():
    assert timed(50, 1, 3).estimated_seconds(1001) == 50 + 1000 * 2


def test_a_components_time_is_the_sum_where_every_step_was_timed():
    assert timed(50, 1, 3).estimated_seconds(3) == 54
    assert timed(50).estimated_seconds(1) == 50
