"""Sends a workload that the seed picks, and prints how often each task ran and its state.

Each kind of work has one right outcome, whenever the worker is restarted.
"""

import random
import sys

from celery import chain, chord
from duties import fails, rejects, release, runs, wait_for, wait_for_release
from tasks import app, flaky, hold, record

pick = random.Random(int(sys.argv[1]))
results = {}


def options():
    return {"priority": pick.randrange(10), "countdown": pick.choice([None, None, 0.2, 1, 3])}


def link(label):
    signature = record.si(label).set(**options())
    results[label] = signature.freeze()
    return signature


def plain(label):
    results[label] = record.apply_async([label, pick.random() / 20], **options())


def failing(label):
    results[label] = fails.apply_async([label], **options())


def retrying(label):
    results[label] = flaky.apply_async([label, pick.randrange(1, 4)], **options())


def rejecting(label):
    results[label] = rejects.apply_async([label, pick.randrange(1, 5)], **options())


def expired(label):
    results[label] = record.apply_async([label], countdown=1, expires=0.5)


def chained(label):
    chain(link(f"{label} link {n}") for n in range(pick.randrange(2, 4))).delay()


def chorded(label):
    chord([link(f"{label} part {n}") for n in range(pick.randrange(2, 4))], link(f"{label} body")).delay()


def revoked(label):
    results[label] = record.apply_async([label], countdown=3600)
    assert app.control.revoke(results[label].id, reply=True, timeout=60, limit=1)


def send(phase, kinds):
    kinds = kinds + pick.choices(kinds, k=3)
    pick.shuffle(kinds)
    for n, kind in enumerate(kinds):
        kind(f"{phase} {n} {kind.__name__}")


# A link that is revoked before it is sent, and falls due after the restart.
last = record.si("revoked link").set(countdown=8)
results["revoked link"] = last.freeze()
chain(hold.si("first link"), last).delay()
wait_for("the first link", lambda: runs("first link"))
assert app.control.revoke(last.id, reply=True, timeout=60, limit=1)
release("first link")
print("revoked a link")
wait_for_release("discarded")

any_time = [plain, failing, retrying, expired, chained, chorded]
send("before", [*any_time, revoked])
print("sent the first half")
send("during", any_time)
wait_for_release("restarted")
send("after", [*any_time, rejecting])  # a late acknowledgement could race with the shutdown
results["after the link's eta"] = record.apply_async(["after the link's eta"], countdown=8)
for label, result in results.items():
    wait_for(label, result.ready)
for label, result in results.items():
    print(f"outcome: {label}: ran {runs(label)} times, {result.state}")
