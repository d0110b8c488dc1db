package celery

import (
	"strings"
	"testing"
	"time"

	"skipq/internal/store"
)

// restarted has a worker take two tasks from a broker that then restarts.
func restarted(t *testing.T, settings ...any) (*broker, connection) {
	b := startBroker(t)
	c, w := b.dial(), b.worker()
	c.expect("OK", append([]any{"CONFIG", "SET", "celery-max-deliveries", 1}, settings...)...)
	c.do("LPUSH", "celery", job("running"), job("prefetched"))
	w.expectPrefetch(9, "running prefetched")
	b.newLeader(w)
	return b, c
}

func TestAfterARestartWhatNoWorkerClaimsComesBack(t *testing.T) {
	b, c := restarted(t)
	early := b.worker().listen()
	b.pass(31 * time.Second) // Celery may wait 30 s before it tries again
	c.expectSweep("[]")
	late := b.worker().listen()
	early.expectSilence()
	late.hear()

	b.pass(9 * time.Second)
	early.answer()
	late.answer("running:active", "prefetched:ready")
	b.pass(ackTime)
	c.expectFigures("celery", "ready:1 inflight:1 dead:0")
	c.expectSweep("[]")
	early.expectPrefetch(9, "prefetched")
	b.inspect(func(*store.Tx) {
		if name := b.mode.owners.byID[deliveryID{0, "running"}].workerName(); name != "w@host" {
			t.Errorf("the worker is named %q", name)
		}
	})

	late.die()
	expectAfterQuestion(early, "running")
}

// expectAfterQuestion has the only listener claim nothing, and then get a task.
func expectAfterQuestion(w *worker, tag string) {
	w.b.t.Helper()
	w.b.pass(grace)
	w.answer()
	w.b.pass(ackTime)
	w.expectPrefetch(9, tag)
}

func TestAfterARestartASilentWorkerLeavesTasksToTheSweep(t *testing.T) {
	b, c := restarted(t)
	b.pass(time.Minute) // with nobody to ask
	c.expectSweep("[running prefetched]")
	w, silent := b.worker().listen(), b.worker().listen()
	b.pass(grace)
	w.answer()
	b.pass(answerTime)
	c.expectFigures("celery", "ready:0 inflight:2")
	c.expectSweep("[running prefetched]")
	silent.answer() // too late, and not kept

	b.pass(grace)
	w.answer()
	silent.answer()
	b.pass(ackTime)
	w.expectPrefetch(9, "running prefetched")
}

func TestAskingCanBeTurnedOff(t *testing.T) {
	b, c := restarted(t, "celery-ask-workers", "no")
	w := b.worker().listen()
	c.expectSweep("[running prefetched]")
	b.pass(time.Minute)
	w.expectSilence()
	c.expectFigures("celery", "ready:0 inflight:2")
}

func TestAfterARestartAnUnrecordedTaskComesBackUnasked(t *testing.T) {
	b := startBroker(t)
	c, w := b.dial(), b.worker()
	c.do("LPUSH", "celery", job("a"))
	w.pop("celery")
	b.pass(time.Hour)
	b.newLeader(w)
	b.pass(grace)
	c.expectFigures("celery", "ready:1 inflight:0")
}

// idled has a proxy close the connections of a worker that has one task.
func idled(t *testing.T, message string) (*broker, connection, *worker) {
	b := startBroker(t)
	c, w := b.dial(), b.worker().listen()
	c.do("LPUSH", "celery", message)
	w.expectPrefetch(1, "a")
	b.pass(time.Minute)
	w.hangUp()
	b.pass(grace)
	return b, c, w
}

func TestAnIdleWorkerKeepsItsTaskUntilItDies(t *testing.T) {
	b, c, w := idled(t, job("a"))
	w.answer() // as for a task that waits for its rate limit
	b.pass(ackTime)
	b.pass(grace)
	w.answer("a:active")
	b.pass(ackTime)
	c.expectFigures("celery", "ready:0 inflight:1")
	c.expectSweep("[]")

	other := b.worker().listen()
	w.stopListening()
	expectAfterQuestion(other, "a")
}

func TestAnIdleWorkerThatCannotBeAskedIsAliveWhileItListens(t *testing.T) {
	b, c, w := idled(t, strings.Replace(job("a"), "application/json", "application/data", 1))
	b.worker().listen().die()
	b.pass(grace)
	w.expectSilence()
	c.expectFigures("celery", "ready:0 inflight:1")
	c.expectSweep("[a]")
	w.stopListening()
	b.pass(grace)
	c.expectFigures("celery", "ready:1 inflight:0")
}

func TestADeadWorkersTaskComesBackThoughItsPeerIsSilent(t *testing.T) {
	b := startBroker(t)
	c, w := b.dial(), b.worker().listen()
	b.worker().listen()
	c.do("LPUSH", "celery", job("a"))
	w.expectPrefetch(1, "a")
	b.pass(time.Minute)
	w.die()
	b.pass(grace)
	b.pass(answerTime)
	c.expectFigures("celery", "ready:1 inflight:0")
}

func TestAWorkerIsNamedByItsHello(t *testing.T) {
	b := startBroker(t)
	c, w := b.dial(), b.worker()
	c.do("PUBLISH", controlChannel, inJSON(`{"method":"hello","arguments":{"from_node":"w1@host"},"reply_to":{"routing_key":"oid"}}`, ""))
	w.pop("oid.reply.celery.pidbox")
	c.do("LPUSH", "celery", job("a"))
	w.prefetch(1)
	b.inspect(func(*store.Tx) {
		if name := b.mode.owners.byID[deliveryID{0, "a"}].workerName(); name != "w1@host" {
			t.Errorf("the worker is named %q", name)
		}
	})
}
