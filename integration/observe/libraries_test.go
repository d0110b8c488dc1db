package observe

import (
	"context"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/hibiken/asynq"
	"github.com/redis/go-redis/v9"

	"skipq/integration/internal/harness"
)

// gauges returns the series of a queue's four counts.
func gauges(queue string, ready, delayed, inFlight, dead float64) metrics {
	m := metrics{}
	for name, value := range map[string]float64{"ready": ready, "delayed": delayed, "inflight": inFlight, "dead": dead} {
		m[fmt.Sprintf(`skipq_queue_%s{db="0",queue=%q}`, name, queue)] = value
	}
	return m
}

// fields runs a command whose reply is a map or ends in an array of maps, and returns the
// named fields of each.
func fields(t *testing.T, client *redis.Client, names string, command ...any) string {
	t.Helper()
	reply, err := client.Do(t.Context(), command...).Result()
	must(t, err)
	maps := []any{reply}
	if page, ok := reply.([]any); ok {
		maps = page[1].([]any)
	}
	var values []string
	for _, m := range maps {
		for name := range strings.FieldsSeq(names) {
			values = append(values, fmt.Sprint(m.(map[any]any)[name]))
		}
	}
	return strings.Join(values, " ")
}

// expectQueue waits for the first job of each state to have the wanted field, and for the
// queue's counts in the metrics. It checks that QSTATS has the same.
func (s *watched) expectQueue(queue, field string, ready, delayed, inFlight, dead float64, first ...string) {
	s.t.Helper()
	client := s.Client()
	// Sidekiq says what it is running only at its next heartbeat, so the right counts can come first.
	for i, state := range []string{"READY", "DELAYED", "INFLIGHT", "DEAD"} {
		s.Await(fmt.Sprintf("the first %s job of %s to be %q", state, queue, first[i]), func() bool {
			return strings.Contains(fields(s.t, client, field, "QJOBS", queue, state, "COUNT", 1), first[i])
		})
	}
	s.await(gauges(queue, ready, delayed, inFlight, dead))
	if got := fields(s.t, client, "ready delayed inflight dead role", "QSTATS", queue); got != fmt.Sprint(ready, delayed, inFlight, dead, " queue") {
		s.t.Errorf("QSTATS %s gives %s", queue, got)
	}
}

func TestBullMQIsOneRow(t *testing.T) {
	t.Parallel()
	s := start(t)
	worker := harness.BullMQWorker(t, s.URL(), "mail", 1)
	harness.BullMQ(t, s.URL(), `const q = new Queue("mail", {connection});
		await q.add("done", {});
		await q.add("doomed", {failures: 9});
		await q.add("slow", {ms: 600000});
		await q.add("ranked", {}, {priority: 2});
		await q.add("<b>welcome</b>", {to: "ann@example.com", tags: ["new"]});
		await q.add("later", {}, {delay: 3600000});
		await new Queue("other", {connection, prefix: "app"}).add("a", {});`)
	defer worker.Kill()
	s.expectQueue("bull:mail", "name", 2, 1, 1, 1, "welcome", "later", "slow", "doomed")
	s.await(metrics{
		`skipq_queue_ready{db="0",queue="app:other"}`: 1, `skipq_queue_counted{db="0",queue="app:other"}`: 1,
		`skipq_queue_ready{db="0",queue="bull:mail:failed"}`: 1, `skipq_queue_counted{db="0",queue="bull:mail:failed"}`: 0,
		`skipq_jobs{state="ready"}`: 3, `skipq_jobs{state="delayed"}`: 1, `skipq_jobs{state="inflight"}`: 1, `skipq_jobs{state="dead"}`: 1,
	})

	b := newBrowser(t)
	b.open(s.url)
	b.await("#count", "2, worst first")
	b.await("#tiles dd", "3|1|1|0|1|")
	b.open(s.url + "/#name=bull:mail&state=delayed")
	b.await("#job-rows td", "later{}|6|in 59m")
	b.click("#tabs a")
	b.await("#job-rows b", "<b>welcome</b>|ranked")
	b.lookAtBothWidths("bullmq")
	b.click("#job-rows button")
	b.await("dialog pre", "{\n  \"to\": \"ann@example.com\",\n")
	if got := b.text("dialog button, #controls button"); got != "Close" {
		t.Errorf("a read-only queue has the buttons %q", got)
	}
	b.open(s.url + "/#name=bull:mail&state=dead")
	b.await("#job-rows b", "doomed")
	b.click("#job-rows button")
	b.await("dialog dt", "Error")
}

func TestAsynqIsOneRow(t *testing.T) {
	t.Parallel()
	s := start(t)
	broker := asynq.RedisClientOpt{Addr: s.Addr(), ReadTimeout: harness.Timeout}
	client := asynq.NewClient(broker)
	defer client.Close()
	for _, name := range []string{"doomed", "slow", "waiting", "later"} {
		delay := map[string]time.Duration{"later": time.Hour}[name]
		_, err := client.Enqueue(asynq.NewTask(name, []byte("of "+name)), asynq.MaxRetry(0), asynq.ProcessIn(delay))
		must(t, err)
	}
	worker := asynq.NewServer(broker, asynq.Config{Concurrency: 1, LogLevel: asynq.FatalLevel, ShutdownTimeout: time.Millisecond})
	must(t, worker.Start(asynq.HandlerFunc(func(ctx context.Context, task *asynq.Task) error {
		if task.Type() == "slow" {
			<-ctx.Done()
		}
		return asynq.SkipRetry
	})))
	defer worker.Shutdown()
	s.expectQueue("asynq:{default}", "name payload", 1, 1, 1, 1, "waiting of waiting", "later of later", "slow of slow", "doomed of doomed")
}

func TestRQIsOneRow(t *testing.T) {
	t.Parallel()
	s := start(t)
	harness.Spawn(t, harness.PythonStreams.Command(t, "-c", `
import datetime, sys, redis, rq
q = rq.Queue("mail", connection=redis.Redis.from_url(sys.argv[1]))
q.enqueue("math.sqrt", -1)
q.enqueue("time.sleep", 170)
q.enqueue("math.floor", 1)
q.enqueue_in(datetime.timedelta(hours=1), "math.ceil", 2)
rq.SimpleWorker([q], connection=q.connection).work()`, s.URL()))
	s.expectQueue("rq:mail", "payload", 1, 1, 1, 1, "math.floor(1)", "math.ceil(2)", "time.sleep(170)", "math.sqrt(-1)")
}

func TestSidekiqIsOneRow(t *testing.T) {
	t.Parallel()
	s := start(t)
	harness.Run(t, harness.Ruby(t, s.URL(), "-r", "./testdata/sidekiq.rb", "-e",
		`Nap.perform_async(-1); Nap.perform_async(600); Nap.perform_async(1); Nap.perform_in(3600, 2)`))
	defer harness.Spawn(t, harness.Sidekiq(t, s.URL(), "-r", "./testdata/sidekiq.rb", "-c", "1")).Kill()
	s.expectQueue("sidekiq:default", "payload", 1, 1, 1, 1, `"args":[1]`, `"args":[2]`, `"args":[600]`, `"args":[-1]`)
}
