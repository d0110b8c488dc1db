package admin

import (
	"strconv"
	"strings"
	"testing"

	"skipq/integration/internal/harness"
)

// fill queues one of each kind of work, and then plain tasks until it is refused.
const fill = `
from celery import chain, chord
results = [
    chain(add.s(1, 1), add.s(10)).delay(),
    chord([add.s(1, 2), add.s(3, 4)])(total.s()),
    chain(add.s(1, 1), chord([add.s(1), add.s(2)], total.s())).delay(),
    flaky.delay("flaky", 1),
    hold.delay("gate"),
]
accepted = 0
try:
    while accepted < 1000:
        last = record.delay("job", padding="x" * 4000)
        accepted += 1
except Exception as error:
    assert "maxmemory" in str(error), error
print(accepted, last.id, *(result.id for result in results))
`

// Celery 5.3 joins a chord in a transaction, and the current release in a script.
func TestCeleryDrainsAFullBroker(t *testing.T) {
	t.Parallel()
	for _, python := range []harness.Python{harness.PythonCurrent, harness.PythonCelery53} {
		t.Run(string(python), func(t *testing.T) {
			t.Parallel()
			drainFullBroker(t, python)
		})
	}
}

func drainFullBroker(t *testing.T, python harness.Python) {
	server := harness.Skipq(t, "--maxmemory", "300kb")
	app := harness.NewCelery(t, harness.CeleryOptions{Python: python, URL: server.URL(), Config: map[string]any{
		// The default names must not be what lets the worker through.
		"broker_transport_options": map[string]any{"unacked_key": "a", "unacked_index_key": "b", "unacked_mutex_key": "c"},
	}})
	printed := strings.Fields(app.Eval(fill))
	accepted, err := strconv.Atoi(printed[0])
	if err != nil || accepted == 1000 {
		t.Fatalf("the producer was not refused: %v", printed)
	}

	// With this limit the broker stays full throughout, however much the worker takes.
	conn := server.Dial()
	conn.Expect("+OK\r\n", "CONFIG", "SET", "maxmemory", "1kb")
	first := app.Worker("--without-mingle", "--concurrency", "2")
	first.Await("the gate and a job", func() bool { return app.Count("gate") == 1 && app.Count("job") > 0 })
	app.Release("gate")
	got := app.Eval(`
assert app.control.ping(timeout=60, limit=1)
print(*(app.AsyncResult(id).get(timeout=60) for id in "` + strings.Join(printed[1:], " ") + `".split()))`)
	if want := "job 12 10 7 1 gate"; strings.TrimSpace(got) != want {
		t.Errorf("results = %q, want %q", got, want)
	}
	first.Await("every job to be acknowledged", func() bool {
		return app.Count("job") >= accepted && conn.Do("EXISTS", "celery", "a", "b") == ":0\r\n"
	})
	if ran := app.Count("job"); ran != accepted {
		t.Errorf("%d jobs ran, of %d accepted", ran, accepted)
	}
	if strings.Contains(first.Log(), "maxmemory") {
		t.Error("the worker was refused")
	}
	if reply := conn.Do("LPUSH", "celery", "job"); !strings.HasPrefix(reply, "-OOM ") {
		t.Errorf("the broker was not full to the end: %q", reply)
	}
	conn.Expect("+OK\r\n", "CONFIG", "SET", "maxmemory", "300kb")
	conn.Expect(":1\r\n", "LPUSH", "other", "job")
}

func TestCeleryRestoresToAFullBroker(t *testing.T) {
	t.Parallel()
	server := harness.Skipq(t)
	app := harness.NewCelery(t, harness.CeleryOptions{URL: server.URL()})
	app.Eval(`for _ in range(3): record.apply_async(["later"], countdown=1000)`)
	conn := server.Dial()
	conn.Expect("+OK\r\n", "CONFIG", "SET", "maxmemory", "1")
	worker := app.Worker("--without-mingle")
	worker.Await("the deliveries", func() bool { return conn.Do("HLEN", "unacked") == ":3\r\n" })
	worker.Stop()
	conn.Expect(":3\r\n", "LLEN", "celery")
}
