from unittest.mock import Mock

import pytest

from muxplan_services.embedded.supervisor import START_WITHIN_S, Child, Supervisor


@pytest.mark.parametrize(
    ("first_answer", "age_s", "is_killed"),
    [(False, 100, False), (False, START_WITHIN_S + 1, True), (True, 100, True)],
)
def test_a_child_that_is_slow_to_start_is_not_taken_for_hung(
    tmp_path, first_answer, age_s, is_killed
):
    supervisor, child = Supervisor(print, print), Child("slow", Mock, tmp_path / "log")
    process = supervisor.add(child)
    child.answers = Mock(side_effect=[first_answer, *[False] * 10])
    child.started_at -= age_s
    for _ in range(11):
        supervisor._kill_if_hung(child)
    assert process.kill.called == is_killed
