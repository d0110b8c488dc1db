"""Jobs on huey's priority queue, which is a sorted set taken with BZPOPMIN."""

import os
import time

from huey import PriorityRedisHuey

huey = PriorityRedisHuey("jobs", url=os.environ["BROKER_URL"])
connection = huey.storage.conn

# Enough for a large set, with the long runs of equal scores that huey makes.
PRIORITIES = [number * 7 % 3 for number in range(400)]


@huey.task()
def record(number):
    connection.rpush("runs", number)


@huey.task(retries=2)
def flaky():
    if connection.incr("attempts") < 3:
        raise RuntimeError("failing as planned")
    connection.rpush("recovered", "yes")


@huey.task()
@huey.lock_task("clock")
def clock():
    return time.time()


def enqueue():
    for number, priority in enumerate(PRIORITIES):
        record(number, priority=priority)
    record(-1).revoke()
    assert huey.pending_count() == len(PRIORITIES) + 1


def check():
    flaky(priority=-1)
    deadline = time.time() + 60
    # A longer block would outlast redis-py's socket timeout.
    while not connection.blpop("recovered", 1):
        assert time.time() < deadline
    runs = [int(number) for number in connection.lrange("runs", 0, -1)]
    assert runs == sorted(range(len(PRIORITIES)), key=lambda number: -PRIORITIES[number]), runs

    due = time.time() + 1
    assert clock.schedule(delay=1).get(blocking=True, timeout=60) >= due
    assert (huey.pending_count(), huey.scheduled_count()) == (0, 0)
