package leases

import (
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"skipq/integration/internal/harness"
)

func TestLimitsHoldForAllWorkersTogether(t *testing.T) {
	t.Parallel()
	const jobs, rate, period, inFlight = 200, 20, 100 * time.Millisecond, 3
	client := harness.Skipq(t).Client(patient)
	client.Do(t.Context(), "QPOLICY", "SET", "jobs", "RATE", rate, period.Seconds(), "INFLIGHT", inFlight)
	for i := range jobs {
		client.Do(t.Context(), "ZADD", "jobs", i, i)
	}
	var left, holding, done atomic.Int64
	left.Store(jobs)
	var workers sync.WaitGroup
	start := time.Now()
	for range 8 {
		workers.Go(func() {
			for left.Add(-1) >= 0 {
				for _, job := range take(t, client, "LEASE", 600_000, "BLOCK", 50) {
					if n := holding.Add(1); n > inFlight {
						t.Errorf("%d jobs are in flight", n)
					}
					if n, periods := done.Add(1), int64(time.Since(start)/period); n > rate*(periods+1) {
						t.Errorf("%d jobs were taken in under %d periods", n, periods+1)
					}
					time.Sleep(time.Millisecond)
					holding.Add(-1)
					client.Do(t.Context(), "ZACK", "jobs", job.receipt)
				}
			}
		})
	}
	workers.Wait()
	if done.Load() != jobs {
		t.Errorf("%d of %d jobs were taken; a waiter was not woken", done.Load(), jobs)
	}
}

func TestAnOperatorsChangesSurviveAKill(t *testing.T) {
	t.Parallel()
	for _, snapshot := range []bool{false, true} {
		s := harness.Skipq(t)
		c := s.Dial()
		for command := range strings.SplitSeq("QPOLICY SET jobs RATE 4 3600 INFLIGHT 5;ZADD jobs 1 freed 2 deleted 3 kept;ZADD jobs:dead 4 revived;"+
			"ZTAKE 1 jobs COUNT 3 LEASE 600000;QREQUEUE jobs INFLIGHT freed;QDELETE jobs INFLIGHT deleted;QREQUEUEALL jobs DEAD;"+
			"RPUSH held a;RPUSH resumed a;QPAUSE held;QPAUSE resumed;QRESUME resumed", ";") {
			if reply := c.Do(strings.Fields(command)...); reply[0] == '-' {
				t.Fatalf("%s: %s", command, reply)
			}
		}
		if snapshot {
			c.Expect("+OK\r\n", "SAVE")
		}
		s.Kill()
		s.Start()

		client, c := s.Client(patient), s.Dial()
		c.Expect("*2\r\n$7\r\nresumed\r\n$1\r\na\r\n", "BLPOP", "held", "resumed", "0")
		taken, q := take(t, client, "COUNT", 9), stats(t, client)
		if got := fmt.Sprint(taken, q["ready"], q["inflight"], q["dead"], " ", q["throttled"]); got != "[{freed  1 2}] 1 1 0 rate" {
			t.Errorf("snapshot %v: taken, ready, in flight, dead and throttled are %s", snapshot, got)
		}
	}
}
