package access

import (
	"path/filepath"
	"strings"
	"testing"

	"skipq/integration/internal/harness"
)

// TestCeleryWithTheManualsUsers runs a producer and workers that have only the rights of
// docs/examples/celery.acl. Celery swallows some errors, so ACL LOG must stay empty too.
func TestCeleryWithTheManualsUsers(t *testing.T) {
	t.Parallel()
	for name, setup := range map[string]struct {
		python harness.Python
		mode   string
	}{"plain, Celery 5.3": {harness.PythonCelery53, "no"}, "Celery mode": {harness.PythonCurrent, "yes"}} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := harness.Skipq(t, "--aclfile", filepath.Join(harness.Root(t), "docs", "examples", "celery.acl"), "--celery", setup.mode)
			as := func(user string) *harness.Celery {
				return harness.NewCelery(t, harness.CeleryOptions{
					Python: setup.python, URL: "redis://" + user + ":change-me@" + s.Addr() + "/0",
					Config: map[string]any{"task_acks_late": true, "broker_transport_options": map[string]any{"visibility_timeout": 600}},
				})
			}
			producer, workers := as("producer"), as("worker")
			worker := workers.Worker("--events")
			got := producer.Eval(`
from celery import chord
results = [
    add.apply_async((1, 2), priority=6), add.apply_async((2, 2), countdown=0.2), flaky.delay("again", 1),
    (add.s(1, 1) | add.s(4)).delay(), chord([add.s(1, 1), add.s(2, 3)])(total.s()),
]
print(*(result.get(120) for result in results))
for _ in range(3):
    hold.delay("held")`)
			if got != "3 4 1 6 7" {
				t.Errorf("the results are %q", got)
			}

			// A worker that stops puts back what it has prefetched, and another answers for control.
			worker.Await("a task to start", func() bool { return workers.Count("held") > 0 })
			second := workers.Worker()
			if got := workers.Eval(`app.control.revoke("none"); print(len(app.control.ping(timeout=120, limit=2)))`); got != "2" {
				t.Errorf("%s workers answered", got)
			}
			workers.Release("held")
			worker.Stop()
			second.Await("every task to run", func() bool { return workers.Count("held") >= 3 })
			second.Stop()
			logIn(t, s, "admin", "change-me").Expect("*0\r\n", "ACL", "LOG")

			for user, forbidden := range map[string]string{
				"producer": "RPOP celery,DEL celery,LRANGE celery 0 -1,HGET unacked x,SET celery-task-meta-1 x,PUBLISH /0.celery.pidbox x,FLUSHALL",
				"worker":   "GET other,LPUSH other x,FLUSHALL,CONFIG GET *,KEYS *,EVAL x 0,ACL LIST",
			} {
				conn := logIn(t, s, user, "change-me")
				for line := range strings.SplitSeq(forbidden, ",") {
					if got := conn.Do(strings.Fields(line)...); !strings.HasPrefix(got, "-NOPERM") {
						t.Errorf("%s may %s: %q", user, line, got)
					}
				}
			}
		})
	}
}
