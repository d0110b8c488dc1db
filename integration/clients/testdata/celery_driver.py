"""Uses each Celery feature against the worker w1@test, and prints what came of it."""

import time

from celery import chain, chord, group, uuid
from tasks import add, app, flaky, record, total

WAIT = 60


def events_of_one_task():
    task_id, seen = uuid(), []

    class Receiver(app.events.Receiver):
        def on_consume_ready(self, *args, **kwargs):
            # Events are not stored, so the task waits for proof that we hear them.
            self.sent = False

        def process(self, kind, event):
            if not self.sent:
                self.sent = True
                add.apply_async((1, 1), task_id=task_id)
            if event.get("uuid") == task_id:
                seen.append(kind)
                self.should_stop = kind == "task-succeeded"

    with app.connection() as connection:
        Receiver(connection).capture(timeout=WAIT)
    return seen


print("task", add.delay(2, 3).get(WAIT))

sent = time.time()
record.apply_async(["countdown"], countdown=1).get(WAIT)
print("countdown", "on time" if time.time() - sent >= 1 else "early")

print("retries", flaky.delay("flaky", 2).get(WAIT))
print("chain", chain(add.s(1, 2), add.s(3), add.s(4))().get(WAIT))
print("group", group(add.s(i, i) for i in range(8))().get(WAIT))
print("chord", chord(add.s(i, i) for i in range(20))(total.s()).get(WAIT))
print("failure", type(add.delay(1, "a").get(WAIT, propagate=False)).__name__)

doomed = uuid()
assert app.control.revoke(doomed, destination=["w1@test"], reply=True, timeout=WAIT)
result = record.apply_async(["revoked"], task_id=doomed)
result.get(WAIT, propagate=False)
print("revoke", result.state)

print("events", events_of_one_task())
