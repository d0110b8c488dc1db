"""Enqueues jobs, and then runs them on RQ's default worker, which forks for each."""

from marks import URL, measure, timed
from redis import Redis
from rq import Queue, Worker

queue = Queue(connection=Redis.from_url(URL))


class BurstWorker(Worker):
    def unsubscribe(self):
        """Leave the subscriber thread running. Stopping it can take a minute, on any server."""


def run(jobs):
    before = queue.finished_job_registry.count
    for number in range(jobs):
        timed(queue.enqueue, "operator.add", number, 1)
    BurstWorker([queue], connection=queue.connection).work(burst=True, logging_level="WARNING")
    assert queue.finished_job_registry.count == before + jobs


measure(run)
