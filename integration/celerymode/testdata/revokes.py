"""Revokes tasks while no worker is up, and then tasks that have yet to be sent.

With the argument "restart", it then fills a worker of two slots for a restart of the broker.
"""

import sys

from celery import chain
from duties import release, retries_later, runs, wait_for, wait_for_release, wait_for_state
from tasks import app, hold, record

ODD = "order 17: é'\""

ready = record.apply_async(["revoked"], task_id=f"ready {ODD}")
held = record.apply_async(["revoked"], task_id=f"held {ODD}", countdown=3600)
stamped = record.s("revoked").stamp(batch="b1").apply_async(countdown=0.5)
app.control.revoke([ready.id, held.id])
app.control.revoke_by_stamped_headers({"batch": "b1"})
print("revoked with no worker")
wait_for_release("restarted")
for result in ready, held, stamped:
    wait_for_state(result, "REVOKED")

first, second = hold.si("first link"), record.si("revoked").set(countdown=3600, task_id=f"link {ODD}")
can_chain = app.conf.task_serializer != "yaml"  # which cannot write a signature
link = second.freeze()
(chain(first, second) if can_chain else first).delay()
retried = retries_later.apply_async(["retried"], task_id=f"retried {ODD}")
wait_for("both to run", lambda: runs("first link") and runs("retried"))
assert app.control.revoke([link.id, retried.id], reply=True, timeout=60, limit=1)
release("first link")
release("retried")
if not can_chain:
    second.delay()
print("revoked what was to come")
wait_for_release("discarded")
assert link.state == "REVOKED", link.state

if sys.argv[1:] == ["restart"]:
    hold.apply_async(["running"], task_id=f"running {ODD}")
    hold.delay("gate")
    wait_for("both to run", lambda: runs("running") and runs("gate"))
    for n in range(2):
        record.apply_async(["prefetched"], task_id=f"prefetched {n} {ODD}")
