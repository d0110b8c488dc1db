package celerymode

import (
	"fmt"
	"slices"
	"strings"
	"syscall"
	"testing"

	"skipq/integration/internal/harness"
	"skipq/internal/testkit/testseed"
)

// One workload, with a restart of its worker, must end the same on Redis and in the mode.
func TestAWorkloadEndsAsOnRedis(t *testing.T) {
	t.Parallel()
	seed := fmt.Sprint(testseed.Pick(t))
	onRedis, inTheMode := outcomes(t, harness.Redis(t), seed), outcomes(t, start(t).Server, seed)
	if len(onRedis) < 25 {
		t.Fatalf("Redis has only these outcomes: %q", onRedis)
	}
	if !slices.Equal(onRedis, inTheMode) {
		t.Errorf("on Redis:\n%s\nin Celery mode:\n%s", strings.Join(onRedis, ""), strings.Join(inTheMode, ""))
	}
}

// outcomes runs testdata/workload.py, and returns a line for each task: how often it ran,
// and its final state.
func outcomes(t *testing.T, server *harness.Server, seed string) (lines []string) {
	app := withDuties(t, harness.PythonCurrent, server.URL(), map[string]any{"task_acks_late": false})
	args := append([]string{"--concurrency", "2"}, quick...)
	worker := app.Worker(args...)
	(&broker{server, t, server.Dial()}).awaitListening(1)
	driver := harness.Spawn(t, app.Command("testdata/workload.py", seed))
	driver.AwaitLog("revoked a link")
	worker.AwaitLog("Discarding revoked task")
	app.Release("discarded")
	driver.AwaitLog("sent the first half")
	stopWhileBusy(t, app, worker)
	worker = app.Worker(args...)
	app.Release("restarted")
	if driver.Wait() != 0 {
		t.Fatal("the driver failed")
	}
	worker.Kill()
	for line := range strings.Lines(driver.Log()) {
		if outcome, ok := strings.CutPrefix(line, "outcome: "); ok {
			lines = append(lines, outcome)
		}
	}
	return lines
}

// stopWhileBusy stops a worker in order, once both its slots are taken by tasks that are
// no part of the workload. A task that Celery hands to its pool just as it stops is both
// run and restored, on any broker.
func stopWhileBusy(t *testing.T, app *harness.Celery, worker *harness.Process) {
	t.Helper()
	app.Eval(`from duties import runs, wait_for
for slot in range(2): hold.delay("slot")
wait_for("both slots", lambda: runs("slot") == 2)
for turn in range(2): assert app.control.ping(timeout=60, limit=1)  # by which its acknowledgements are sent`)
	worker.Signal(syscall.SIGTERM)
	worker.AwaitLog("Warm shutdown")
	app.Release("slot")
	if worker.Wait() != 0 {
		t.Fatal("the worker did not stop in order")
	}
}
