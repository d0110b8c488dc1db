"""Sends messages, and then runs them on eight threads."""

import threading

import dramatiq
from dramatiq.brokers.redis import RedisBroker
from marks import URL, measure, timed


class Acks(dramatiq.Middleware):
    seen = threading.Semaphore(0)

    def after_ack(self, broker, message):
        self.seen.release()


broker = RedisBroker(url=URL)
broker.add_middleware(Acks())
broker.emit_after("process_boot")
ran = []


@dramatiq.actor(broker=broker)
def work(number):
    ran.append(number)


def run(jobs):
    ran.clear()
    for number in range(jobs):
        timed(work.send, number)
    worker = dramatiq.Worker(broker, worker_threads=8, worker_timeout=20)
    worker.start()
    for _ in range(jobs):
        assert Acks.seen.acquire(timeout=60)
    worker.stop()
    assert sorted(ran) == list(range(jobs))


measure(run)
