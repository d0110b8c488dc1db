package clients

import (
	"io"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"testing"

	"skipq/integration/internal/harness"
)

func TestCelery(t *testing.T) {
	t.Parallel()
	for _, python := range []harness.Python{harness.PythonCurrent, harness.PythonCelery53} {
		t.Run(string(python), func(t *testing.T) {
			t.Parallel()
			server := harness.Skipq(t)
			app := harness.NewCelery(t, harness.CeleryOptions{Python: python, URL: server.URL()})

			// The backlog is there before the worker, and one child runs it in order of delivery.
			app.Eval(`
for label, priority in [("9", 9), ("3a", 3), ("0a", 0), ("6", 6), ("3b", 3), ("0b", 0)]:
    record.apply_async([label], priority=priority)`)
			worker := app.Worker("--task-events")
			worker.Await("the backlog to run", func() bool { return len(app.Runs()) == 6 })
			if got, want := app.Labels(), []string{"0a", "0b", "3a", "3b", "6", "9"}; !slices.Equal(got, want) {
				t.Errorf("priorities ran in the order %q, want %q", got, want)
			}

			want := `task 5
countdown on time
retries 2
chain 10
group [0, 2, 4, 6, 8, 10, 12, 14]
chord 380
failure TypeError
revoke REVOKED
events ['task-received', 'task-started', 'task-succeeded']`
			if got := app.Run("testdata/celery_driver.py"); got != want {
				t.Errorf("the driver printed:\n%s\nwant:\n%s", got, want)
			}
			for label, want := range map[string]int{"countdown": 1, "flaky": 3, "revoked": 0} {
				if got := app.Count(label); got != want {
					t.Errorf("task %s ran %d times, want %d", label, got, want)
				}
			}

			ping := harness.Run(t, app.CLI("inspect", "ping", "--destination", "w1@test", "--timeout", "60"))
			if !strings.Contains(ping, "w1@test: OK") || !strings.Contains(ping, "pong") {
				t.Errorf("inspect ping printed %q", ping)
			}

			worker.Stop()
			server.Dial().Expect(":0\r\n", "EXISTS", "celery", "unacked", "unacked_index", "unacked_mutex")
			expectQuiet(t, worker)
		})
	}
}

// Without the module, this worker exits at the kill, as it does with Redis.
func TestTheReconnectExampleKeepsAWorkerAlive(t *testing.T) {
	t.Parallel()
	server := harness.Skipq(t)
	app := harness.NewCelery(t, harness.CeleryOptions{URL: server.URL(), Config: map[string]any{"imports": []string{"celery_reconnect"}}})
	app.Eval(`record.apply_async(["later"], countdown=3000)`)
	worker := app.Worker("--without-mingle")
	worker.AwaitLog("received")
	worker.Await("the next poll", func() bool { return server.Info("blocked_clients") == "1" })

	server.Kill()
	worker.AwaitLog("Connection to broker lost")
	server.Start()
	app.Eval(`record.delay("after")`)
	worker.Await("a task from the restarted broker", func() bool { return app.Count("after") > 0 })
}

// expectQuiet fails the test if a Python process had trouble with the server,
// even trouble that it recovered from.
func expectQuiet(t *testing.T, p *harness.Process) {
	t.Helper()
	for _, sign := range []string{"redis.exceptions", "Connection to broker lost", "Connection to Redis lost"} {
		if strings.Contains(p.Log(), sign) {
			t.Errorf("the client's log has %q", sign)
		}
	}
}

func TestRedBeat(t *testing.T) {
	t.Parallel()
	server := harness.Skipq(t)
	app := harness.NewCelery(t, harness.CeleryOptions{URL: server.URL(), Config: map[string]any{
		"redbeat_redis_url":    server.URL(),
		"redbeat_lock_timeout": 3600, // in place of five ticks, so that only a release ends the lock
		"beat_schedule":        map[string]any{"static": map[string]any{"task": "tasks.record", "schedule": 0.3, "args": []string{"static"}}},
	}})
	beat := harness.Spawn(t, app.CLI("beat", "--scheduler", "redbeat.RedBeatScheduler", "--max-interval", "1", "--loglevel", "INFO"))
	app.Worker("--without-mingle")
	app.Eval(`
from redbeat import RedBeatSchedulerEntry
RedBeatSchedulerEntry("added", "tasks.record", 0.3, args=["added"], app=app).save()`)
	beat.Await("both entries to run three times", func() bool { return app.Count("static") >= 3 && app.Count("added") >= 3 })

	// It extends its lock by script on every tick, and releases it on the way out.
	conn := server.Dial()
	conn.Expect(":1\r\n", "EXISTS", "redbeat::lock")
	beat.Stop()
	conn.Expect(":0\r\n", "EXISTS", "redbeat::lock")
	conn.Expect(":2\r\n", "ZCARD", "redbeat::schedule")
	expectQuiet(t, beat)
}

func TestFlower(t *testing.T) {
	t.Parallel()
	app := harness.NewCelery(t, harness.CeleryOptions{URL: harness.Skipq(t).URL(), Config: map[string]any{
		"task_acks_late": true, "worker_prefetch_multiplier": 1, // so that the backlog stays with the broker
	}})
	port := strconv.Itoa(harness.FreePort(t))
	cmd := app.CLI("flower", "--address=127.0.0.1", "--port="+port)
	cmd.Env = append(cmd.Env, "FLOWER_UNAUTHENTICATED_API=true")
	flower := harness.Spawn(t, cmd)
	app.Worker("--without-mingle", "--task-events")
	await := func(path, want string) {
		t.Helper()
		flower.Await(want+" in "+path, func() bool {
			response, err := http.Get("http://127.0.0.1:" + port + path)
			if err != nil {
				return false
			}
			defer response.Body.Close()
			body, err := io.ReadAll(response.Body)
			return err == nil && strings.Contains(string(body), want)
		})
	}
	await("/api/workers?status=1", `"w1@test": true`)

	app.Eval(`
hold.delay("gate")
for priority in (0, 0, 3, 6, 9):
    record.apply_async(["queued"], priority=priority)`)
	await("/api/queues/length", `{"name": "celery", "messages": 5}`)
	await("/broker", ">5<")
	app.Release("gate")
	await("/api/queues/length", `{"name": "celery", "messages": 0}`)
	await("/api/tasks?state=SUCCESS", `"result": "'gate'"`)
	expectQuiet(t, flower)
}
