"""Jobs on RQ, which keeps each job's results in a small stream."""

import os
import time
from datetime import timedelta

from redis import Redis
from rq import Queue, Retry, get_current_job
from rq.results import Result


def until(condition):
    while not condition():
        time.sleep(0.02)


def clock():
    return time.time()


def flaky(failures):
    attempt = get_current_job().connection.incr(f"attempts:{failures}")
    if attempt <= failures:
        raise RuntimeError("failing as planned")
    return attempt


def hold():
    get_current_job().connection.set("holding", 1)
    until(lambda: os.path.exists(os.environ["RELEASE"]))
    return "released"


def result(job):
    """Wait in XREAD, in turns that are shorter than redis-py's socket timeout."""
    until(lambda: job.latest_result(timeout=1))
    return job.return_value(refresh=True)


def drive():
    connection = Redis.from_url(os.environ["BROKER_URL"])
    high, low = Queue("high", connection=connection), Queue("low", connection=connection)

    last, second, first = low.enqueue(clock), high.enqueue(clock), high.enqueue(clock, at_front=True)
    input("start the worker\n")
    times = [result(job) for job in (first, second, last)]
    assert times == sorted(times), times

    # RQ keeps due times in whole seconds.
    due = int(time.time()) + 2
    later = low.enqueue_in(timedelta(seconds=2), clock)
    retried = low.enqueue(flaky, 2, retry=Retry(max=2))
    dependent = high.enqueue(clock, depends_on=retried)
    doomed = low.enqueue(flaky, 9, retry=Retry(max=1))
    assert result(later) >= due
    assert result(dependent) and retried.return_value(refresh=True) == 3
    until(lambda: doomed.id in low.failed_job_registry)
    assert doomed.latest_result().type == Result.Type.FAILED
    assert "failing as planned" in doomed.latest_result().exc_string
    assert connection.get("attempts:9") == b"2"

    held = high.enqueue(hold)
    until(lambda: connection.exists("holding"))
    backlog = [low.enqueue("operator.neg", number) for number in range(10)]
    input("kill the broker\n")
    assert result(held) == "released"
    assert [result(job) for job in backlog] == [-number for number in range(10)]
    assert [job.return_value(refresh=True) for job in (first, second, last)] == times
    assert all(job.get_status() == "finished" for job in [held, *backlog])
    assert low.failed_job_registry.get_job_ids() == [doomed.id]
    print("ok")
