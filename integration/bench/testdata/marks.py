"""What the Python loads share. libraries_test.go says what a load prints."""

import json
import os
import sys
import time

URL = os.environ["BROKER_URL"]
waits = []


def timed(enqueue, *args):
    start = time.perf_counter_ns()
    job = enqueue(*args)
    waits.append(time.perf_counter_ns() - start)
    return job


def measure(run):
    jobs = int(sys.argv[1])
    run(jobs // 10 + 1)
    waits.clear()
    print("begin", flush=True)
    run(jobs)
    print("end", flush=True)
    print(json.dumps(waits), flush=True)
