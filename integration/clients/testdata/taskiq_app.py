"""Jobs on taskiq's stream broker, which reads in a consumer group and has no priorities."""

import asyncio
import os
import time
from datetime import UTC, datetime, timedelta

from redis.asyncio import Redis
from taskiq import SimpleRetryMiddleware, TaskiqScheduler
from taskiq.api import run_scheduler_task
from taskiq_redis import ListRedisScheduleSource, RedisAsyncResultBackend, RedisStreamBroker

URL = os.environ["BROKER_URL"]

# An entry that has been pending for a second is claimed and run again, so on a
# slow machine any job may run twice.
broker = (
    RedisStreamBroker(URL, idle_timeout=1000, maxlen=10_000)
    .with_result_backend(RedisAsyncResultBackend(URL))
    .with_middlewares(SimpleRetryMiddleware())
)


async def command(*words):
    async with Redis.from_url(URL) as connection:
        return await connection.execute_command(*words)


async def until(condition):
    while not await condition():
        await asyncio.sleep(0.05)


@broker.task
async def record(name):
    await command("ZADD", "runs", "NX", time.time(), name)
    return name


@broker.task(retry_on_error=True, max_retries=3)
async def flaky(failures):
    attempt = await command("INCR", f"attempts:{failures}")
    if attempt <= failures:
        raise RuntimeError("failing as planned")
    return attempt


@broker.task
async def hold():
    await command("SET", "holding", 1)
    while not os.path.exists(os.environ["RELEASE"]):
        await asyncio.sleep(0.02)
    return "released"


async def results(tasks):
    return [(await task.wait_result(check_interval=0.05)).return_value for task in tasks]


async def before_the_kill():
    names = ["first", "second", "third"]
    early = [await record.kiq(name) for name in names]
    input("start the worker\n")
    assert await results(early) == names
    assert await command("ZRANGE", "runs", 0, -1) == [name.encode() for name in names]

    retried, doomed = await flaky.kiq(2), await flaky.kiq(1000)
    assert (await retried.wait_result()).return_value >= 3
    assert "failing as planned" in str((await doomed.wait_result()).error)

    source, due = ListRedisScheduleSource(URL), datetime.now(UTC) + timedelta(seconds=1)
    await record.schedule_by_time(source, due, "later")
    scheduler = asyncio.create_task(run_scheduler_task(TaskiqScheduler(broker, [source])))
    await until(lambda: command("ZSCORE", "runs", "later"))
    scheduler.cancel()
    assert await command("ZSCORE", "runs", "later") >= due.timestamp()
    return early[0]


async def drive_async():
    await broker.startup()
    first = await before_the_kill()

    held = await hold.kiq()
    await until(lambda: command("EXISTS", "holding"))
    backlog = [await record.kiq(number) for number in range(20)]
    input("kill the broker\n")
    await broker.shutdown()  # Its connections do not notice by themselves that they were closed.

    # A worker looks for abandoned entries only after it has read a new one.
    async def finished():
        if all([await task.is_ready() for task in [held, *backlog]]):
            return (await command("XPENDING", "taskiq", "taskiq"))["pending"] == 0
        return False

    while not await finished():
        await record.kiq("nudge")
        await asyncio.sleep(0.5)
    assert await results([first, held, *backlog]) == ["first", "released", *range(20)]
    print("ok")


def drive():
    asyncio.run(drive_async())
