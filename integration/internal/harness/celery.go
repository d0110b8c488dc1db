package harness

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
)

// CeleryOptions configure the task app in python/tasks.py.
type CeleryOptions struct {
	Python Python         // default: PythonCurrent
	URL    string         // broker and result backend
	Config map[string]any // Celery settings, such as "task_acks_late"; they win over URL
}

// A Celery is one configuration of the task app, shared by workers and drivers.
// Its tasks note their runs in a file, so a test can count them without trusting
// the broker.
type Celery struct {
	t       testing.TB
	python  Python
	config  string
	dir     string
	workers atomic.Int32
}

// NewCelery configures the task app. It starts nothing.
func NewCelery(t testing.TB, opts CeleryOptions) *Celery {
	t.Helper()
	settings := map[string]any{"broker_url": opts.URL, "result_backend": opts.URL}
	maps.Copy(settings, opts.Config)
	config, err := json.Marshal(settings)
	if err != nil {
		t.Fatal(err)
	}
	c := &Celery{t: t, python: cmp.Or(opts.Python, PythonCurrent), config: string(config), dir: t.TempDir()}
	c.touch("runs")
	return c
}

// Command returns a command that runs Python with args and with the app configured.
func (c *Celery) Command(args ...string) *exec.Cmd {
	c.t.Helper()
	cmd := c.python.Command(c.t, args...)
	cmd.Env = append(cmd.Env, "TASKS_CONFIG="+c.config, "TASKS_DIR="+c.dir, "C_FORCE_ROOT=1")
	return cmd
}

// CLI returns the command "celery -A tasks args...".
func (c *Celery) CLI(args ...string) *exec.Cmd {
	c.t.Helper()
	return c.Command(append([]string{"-m", "celery", "-A", "tasks"}, args...)...)
}

// Worker starts a prefork worker with one child and waits until it consumes.
// Workers are named w1@test, w2@test and so on. Flags in args override these
// choices; --without-mingle saves a second.
func (c *Celery) Worker(args ...string) *Process {
	c.t.Helper()
	name := fmt.Sprintf("w%d@test", c.workers.Add(1))
	line := []string{"worker", "--pool", "prefork", "--concurrency", "1", "--loglevel", "INFO", "--hostname", name}
	worker := Spawn(c.t, c.CLI(append(line, args...)...))
	worker.AwaitLog(" ready.")
	return worker
}

// Run runs a driver script to its end and returns what it printed. An exception
// fails the test.
func (c *Celery) Run(script string, args ...string) string {
	c.t.Helper()
	return strings.TrimSpace(Run(c.t, c.Command(append([]string{script}, args...)...)))
}

// Eval is Run for a few lines of Python, which see the app and its tasks by name.
func (c *Celery) Eval(code string) string {
	c.t.Helper()
	return c.Run("-c", "from tasks import *\n"+code)
}

// A TaskRun is one start of a task that takes a label.
type TaskRun struct {
	Label  string
	ID     string  // the task's id
	Worker string  // such as w1@test
	Pid    int     // of the prefork child
	Time   float64 // Unix seconds
}

// Runs returns the starts so far, oldest first.
func (c *Celery) Runs() []TaskRun {
	c.t.Helper()
	text, err := os.ReadFile(filepath.Join(c.dir, "runs"))
	if err != nil {
		c.t.Fatal(err)
	}
	var runs []TaskRun
	for line := range strings.Lines(string(text)) {
		if !strings.HasSuffix(line, "\n") {
			break // It is still being written.
		}
		var run TaskRun
		if err := json.Unmarshal([]byte(line), &run); err != nil {
			c.t.Fatalf("reading the run %q: %v", line, err)
		}
		runs = append(runs, run)
	}
	return runs
}

// Labels returns the label of each of Runs.
func (c *Celery) Labels() []string {
	c.t.Helper()
	var labels []string
	for _, run := range c.Runs() {
		labels = append(labels, run.Label)
	}
	return labels
}

// Count returns how often a task with this label has started.
func (c *Celery) Count(label string) int {
	c.t.Helper()
	n := 0
	for _, run := range c.Runs() {
		if run.Label == label {
			n++
		}
	}
	return n
}

// Release lets every "hold" task with this label finish, now and later.
func (c *Celery) Release(label string) {
	c.t.Helper()
	c.touch("release-" + label)
}

func (c *Celery) touch(name string) {
	c.t.Helper()
	if err := os.WriteFile(filepath.Join(c.dir, name), nil, 0o644); err != nil {
		c.t.Fatal(err)
	}
}
