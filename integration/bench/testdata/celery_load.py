"""Sends tasks to a running worker, and collects their results."""

from marks import measure, timed
from tasks import add


def run(jobs):
    results = [timed(add.delay, number, 1) for number in range(jobs)]
    assert [result.get(timeout=60) for result in results] == list(range(1, jobs + 1))


measure(run)
