"""The Celery app of the integration tests. celery.go configures it and reads its runs."""

import json
import os
import time
from pathlib import Path

from celery import Celery

DIRECTORY = Path(os.environ["TASKS_DIR"])

app = Celery("tasks")
app.conf.broker_connection_retry_on_startup = True
# A loaded machine can take longer than Celery's 4 s to start a child.
app.conf.worker_proc_alive_timeout = 60
app.conf.update(json.loads(os.environ["TASKS_CONFIG"]))


def note_run(task, label):
    run = {
        "label": label,
        "id": task.request.id,
        "worker": task.request.hostname,
        "pid": os.getpid(),
        "time": time.time(),
    }
    with open(DIRECTORY / "runs", "a") as runs:
        runs.write(json.dumps(run) + "\n")


@app.task
def add(x, y):
    return x + y


@app.task
def total(numbers):
    return sum(numbers)


@app.task(bind=True)
def record(self, label, seconds=0, padding=None):
    """Note the run, work for some seconds and return the label."""
    note_run(self, label)
    time.sleep(seconds)
    return label


@app.task(bind=True)
def hold(self, label):
    """Note the run, then work until the test releases the label."""
    note_run(self, label)
    while not (DIRECTORY / f"release-{label}").exists():
        time.sleep(0.05)
    return label


@app.task(bind=True, max_retries=None)
def flaky(self, label, failures):
    """Ask for a retry so many times, then return the number of retries."""
    note_run(self, label)
    if self.request.retries < failures:
        raise self.retry(countdown=0.05)
    return self.request.retries
