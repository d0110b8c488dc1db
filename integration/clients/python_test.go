package clients

import (
	"os/exec"
	"strings"
	"testing"

	"skipq/integration/internal/harness"
)

// The drivers in testdata hold their own assertions, and print "ok" at their end.

func python(t *testing.T, env harness.Python, server *harness.Server, args ...string) *exec.Cmd {
	cmd := env.Command(t, args...)
	cmd.Env = append(cmd.Env, "BROKER_URL="+server.URL())
	return cmd
}

func drive(t *testing.T, driver *exec.Cmd) {
	t.Helper()
	if got := harness.Run(t, driver); strings.TrimSpace(got) != "ok" {
		t.Fatalf("%s printed %q", driver, got)
	}
}

func TestRedisPy(t *testing.T) {
	t.Parallel()
	for parser, env := range map[string]harness.Python{"python": harness.PythonCurrent, "hiredis": harness.PythonHiredis} {
		t.Run(parser, func(t *testing.T) {
			t.Parallel()
			drive(t, python(t, env, harness.Skipq(t), "testdata/redispy_driver.py", parser))
		})
	}
}

func TestJobQueues(t *testing.T) {
	t.Parallel()
	// Each app module can enqueue jobs and check what came of them. The worker is the library's own command.
	for name, c := range map[string]struct {
		env    harness.Python
		worker string
	}{
		"huey":     {harness.PythonCurrent, "huey.bin.huey_consumer huey_app.huey --workers 1"},
		"arq":      {harness.PythonArq, "arq arq_app.WorkerSettings"},
		"dramatiq": {harness.PythonCurrent, "dramatiq dramatiq_app --processes 1 --threads 2"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			server := harness.Skipq(t)
			step := func(function string) {
				drive(t, python(t, c.env, server, "-c", "import "+name+"_app as app; app."+function+"(); print('ok')"))
			}
			step("enqueue")
			worker := harness.Spawn(t, python(t, c.env, server, strings.Fields("-m "+c.worker)...))
			step("check")
			expectQuiet(t, worker)
		})
	}
}
