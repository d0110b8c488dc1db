package celerymode

import (
	"fmt"
	"slices"
	"strings"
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
	worker.Stop()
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
