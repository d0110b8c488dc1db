"""Jobs on arq, which polls a sorted set and claims a job under WATCH."""

import asyncio
import os
import time

from arq import Retry, create_pool
from arq.connections import RedisSettings
from arq.jobs import Job

SETTINGS = RedisSettings.from_dsn(os.environ["BROKER_URL"])
SETTINGS.conn_timeout = 60
JOBS = 30


async def square(context, number):
    await context["redis"].incr("runs")
    return number * number


async def flaky(context):
    if context["job_try"] < 3:
        raise Retry(defer=0.05)
    return context["job_try"]


async def clock(context):
    return time.time()


class WorkerSettings:
    functions = [square, flaky, clock]
    redis_settings = SETTINGS
    poll_delay = 0.05


def enqueue():
    async def main():
        pool = await create_pool(SETTINGS)
        for number in range(JOBS):
            assert await pool.enqueue_job("square", number, _job_id=f"square{number}")
        assert await pool.enqueue_job("square", 0, _job_id="square0") is None
        assert len(await pool.queued_jobs()) == JOBS

    asyncio.run(main())


def check():
    async def result(job):
        return await job.result(timeout=60, poll_delay=0.05)

    async def main():
        pool = await create_pool(SETTINGS)
        for number in range(JOBS):
            assert await result(Job(f"square{number}", pool)) == number * number
        assert await pool.get("runs") == str(JOBS).encode()
        assert await result(await pool.enqueue_job("flaky")) == 3
        due = time.time() + 0.5
        assert await result(await pool.enqueue_job("clock", _defer_by=0.51)) >= due
        assert await pool.queued_jobs() == []

    asyncio.run(main())
