"""Further tasks for the app in tasks.py, and what the drivers share."""

import json
import os
import signal
import time

from celery.exceptions import Reject
from celery.signals import task_postrun
from tasks import DIRECTORY, add, app, hold, note_run

if app.conf.security_key:
    app.setup_security(allowed_serializers=["json"])


def runs(label):
    lines = (DIRECTORY / "runs").read_text().split("\n")[:-1]
    return sum(json.loads(line)["label"] == label for line in lines)


def release(label):
    (DIRECTORY / f"release-{label}").touch()


def wait_for(what, condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.1)


def wait_for_release(label):
    wait_for(label, (DIRECTORY / f"release-{label}").exists)


def wait_for_state(result, state):
    wait_for(f"{result.id} to be {state}", lambda: result.state == state)


@app.task(bind=True)
def retries_later(self, label):
    """Work until released, then ask for a retry in an hour."""
    note_run(self, label)
    wait_for_release(label)
    raise self.retry(countdown=3600)


@app.task(bind=True, acks_late=True)
def rejects(self, label, times=0, until=0):
    """Go back to the queue so many times, and until the given time."""
    note_run(self, label)
    if runs(label) <= times or time.time() < until:
        raise Reject(requeue=True)


@app.task(bind=True)
def fails(self, label):
    note_run(self, label)
    raise ValueError(label)


@app.task(bind=True)
def kills_its_worker(self, label):
    note_run(self, label)
    wait_for_release(label)
    os.killpg(0, signal.SIGKILL)


@app.task(bind=True)
def dies_unacknowledged(self, label):
    """Its worker is killed once its result is stored."""
    note_run(self, label)


@task_postrun.connect
def die_before_the_acknowledgement(task, **_):
    if task.name == dies_unacknowledged.name and not (DIRECTORY / "died").exists():
        (DIRECTORY / "died").touch()
        os.killpg(0, signal.SIGKILL)


@app.task(bind=True)
def adds_to_its_chord(self):
    hold.run("full")
    self.add_to_chord(add.s(10, 10))
    return 1
