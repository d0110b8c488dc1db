package clients

import (
	"context"
	"errors"
	"maps"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/hibiken/asynq"

	"skipq/integration/internal/harness"
)

func TestAsynq(t *testing.T) {
	t.Parallel()
	broker := asynq.RedisClientOpt{Addr: harness.Skipq(t).Addr(), ReadTimeout: harness.Timeout}
	client, inspector := asynq.NewClient(broker), asynq.NewInspector(broker)
	defer client.Close()
	defer inspector.Close()

	enqueue := func(name string, opts ...asynq.Option) error {
		_, err := client.Enqueue(asynq.NewTask(name, []byte("\x00\xff"+name)), append(opts, asynq.Retention(time.Hour))...)
		return err
	}
	if err := errors.Join(
		enqueue("plain", asynq.TaskID("plain")),
		enqueue("later", asynq.ProcessIn(time.Second)),
		enqueue("flaky"),
		enqueue("doomed", asynq.MaxRetry(0)),
		enqueue("unique", asynq.Unique(time.Hour)),
		enqueue("endless", asynq.TaskID("endless"), asynq.MaxRetry(0)),
	); err != nil {
		t.Fatal(err)
	}
	if err := enqueue("unique", asynq.Unique(time.Hour)); !errors.Is(err, asynq.ErrDuplicateTask) {
		t.Errorf("a duplicate task: got %v", err)
	}
	// asynq knows this case by the exact text of a script's error.
	if _, err := inspector.GetTaskInfo("default", "absent"); !errors.Is(err, asynq.ErrTaskNotFound) {
		t.Errorf("a missing task: got %v", err)
	}

	var mu sync.Mutex
	runs := map[string]int{}
	var endlessBegan atomic.Bool
	worker := asynq.NewServer(broker, asynq.Config{
		Concurrency:              3,
		LogLevel:                 asynq.ErrorLevel,
		TaskCheckInterval:        50 * time.Millisecond,
		DelayedTaskCheckInterval: 100 * time.Millisecond,
		RetryDelayFunc:           func(int, error, *asynq.Task) time.Duration { return 0 },
	})
	if err := worker.Start(asynq.HandlerFunc(func(ctx context.Context, task *asynq.Task) error {
		mu.Lock()
		runs[task.Type()]++
		mu.Unlock()
		switch retried, _ := asynq.GetRetryCount(ctx); {
		case task.Type() == "endless":
			endlessBegan.Store(true)
			<-ctx.Done()
			return ctx.Err()
		case task.Type() == "doomed" || task.Type() == "flaky" && retried < 2:
			return errors.New("failing as planned")
		}
		_, err := task.ResultWriter().Write(task.Payload())
		return err
	})); err != nil {
		t.Fatal(err)
	}
	defer worker.Shutdown()

	// asynq does not run a task that is cancelled between its delivery and its start.
	harness.Eventually(t, "the endless task to begin", endlessBegan.Load)
	harness.Eventually(t, "four tasks to complete and two to be archived", func() bool {
		// A cancellation is not stored, so it is repeated until the task has heard it.
		if err := inspector.CancelProcessing("endless"); err != nil {
			t.Fatal(err)
		}
		queue, err := inspector.GetQueueInfo("default")
		if err != nil {
			t.Fatal(err)
		}
		return queue.Completed == 4 && queue.Archived == 2 && queue.Size == 6 && queue.MemoryUsage > 0
	})
	if info, err := inspector.GetTaskInfo("default", "plain"); err != nil || string(info.Result) != "\x00\xffplain" {
		t.Errorf("the result of a task: got %+v, %v", info, err)
	}
	mu.Lock()
	defer mu.Unlock()
	if want := map[string]int{"plain": 1, "later": 1, "flaky": 3, "doomed": 1, "unique": 1, "endless": 1}; !maps.Equal(runs, want) {
		t.Errorf("runs: got %v, want %v", runs, want)
	}
}
