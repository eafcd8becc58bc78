import threading
from concurrent.futures import ThreadPoolExecutor

from muxplan.runtime import cached_property


def test_one_instances_slow_property_holds_up_no_other_and_is_worked_out_once():
    meeting = threading.Barrier(2, timeout=60)

    class Job:
        @cached_property
        def answer(self):
            return [meeting.wait()]

    jobs = Job(), Job()
    with ThreadPoolExecutor(2) as pool:
        answers = list(pool.map(lambda job: job.answer, jobs))
    assert sorted(answers) == [[0], [1]]
    assert all(job.answer is answer for job, answer in zip(jobs, answers, strict=True))
