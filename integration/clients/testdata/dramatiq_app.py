"""Jobs on dramatiq, whose broker is one Lua script that first probes the limit of unpack."""

import os
import time

import dramatiq
from dramatiq.brokers.redis import RedisBroker
from dramatiq.rate_limits import ConcurrentRateLimiter
from dramatiq.rate_limits.backends import RedisBackend as RateLimitBackend
from dramatiq.results import Results
from dramatiq.results.backends import RedisBackend as ResultBackend

URL = os.environ["BROKER_URL"]
JOBS = 30

# Maintenance, which uses KEYS inside the script, runs on every call and not one in a thousand.
broker = RedisBroker(url=URL, maintenance_chance=1_000_000)
broker.add_middleware(Results(backend=ResultBackend(url=URL)))
dramatiq.set_broker(broker)
connection = broker.client


@dramatiq.actor
def record(number):
    connection.rpush("runs", number)


@dramatiq.actor(store_results=True, min_backoff=10, max_backoff=20)
def flaky():
    attempt = connection.incr("attempts")
    if attempt < 3:
        raise dramatiq.Retry(delay=10)
    return attempt


@dramatiq.actor(store_results=True)
def clock():
    with ConcurrentRateLimiter(RateLimitBackend(url=URL), "clock", limit=1).acquire():
        return time.time()


@dramatiq.actor(max_retries=0)
def doomed():
    raise RuntimeError("failing as planned")


def enqueue():
    for number in range(JOBS):
        record.send(number)
    doomed.send()


def result(message):
    deadline = time.time() + 60
    while True:
        # A longer block would outlast redis-py's socket timeout.
        try:
            return message.get_result(block=True, timeout=2000)
        except dramatiq.results.ResultTimeout:
            assert time.time() < deadline


def check():
    due = time.time() + 0.5
    delayed = clock.send_with_options(delay=510)
    assert result(flaky.send()) == 3
    assert result(delayed) >= due
    broker.join("default", interval=50, timeout=60_000)
    assert sorted(int(number) for number in connection.lrange("runs", 0, -1)) == list(range(JOBS))
    assert connection.zcard("dramatiq:default.XQ") == 1
