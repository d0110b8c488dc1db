// Package leases tests ZTAKE and its companions on the built binary.
package leases

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"skipq/integration/internal/harness"
	"skipq/internal/testkit/testseed"
)

type taken struct {
	member, receipt string
	score           float64
	deliveries      int64
}

// take is ZTAKE on the key "jobs". It returns nothing for a null.
func take(t *testing.T, client *redis.Client, options ...any) (all []taken) {
	t.Helper()
	entries, err := client.Do(t.Context(), append([]any{"ZTAKE", 1, "jobs"}, options...)...).Slice()
	if err != nil && !errors.Is(err, redis.Nil) {
		t.Error(err)
	}
	for _, entry := range entries {
		fields := entry.([]any)
		receipt, _ := fields[3].(string)
		all = append(all, taken{fields[1].(string), receipt, fields[2].(float64), fields[4].(int64)})
	}
	return all
}

func patient(o *redis.Options) { o.ReadTimeout = time.Minute }

func stats(t *testing.T, client *redis.Client) map[any]any {
	t.Helper()
	reply, err := client.Do(t.Context(), "QSTATS", "jobs").Result()
	if err != nil {
		t.Fatal(err)
	}
	return reply.(map[any]any)
}

func TestEveryJobIsAcknowledgedOnceThoughWorkersDropSome(t *testing.T) {
	t.Parallel()
	const jobs = 2000
	client, seed := harness.Skipq(t).Client(patient), testseed.Pick(t)
	members := make([]redis.Z, jobs)
	for i := range members {
		members[i] = redis.Z{Score: float64(i % 7), Member: i}
	}
	client.ZAdd(t.Context(), "jobs", members...)

	var acknowledged sync.Map
	var done, redelivered atomic.Int64
	var workers sync.WaitGroup
	deadline := time.Now().Add(time.Minute)
	for id := range uint64(8) {
		workers.Go(func() {
			r := rand.New(rand.NewPCG(seed, id))
			for done.Load() < jobs && time.Now().Before(deadline) {
				for _, job := range take(t, client, "COUNT", 3, "LEASE", 200, "BLOCK", 0.05) {
					switch r.IntN(10) {
					case 0: // the worker dies
					case 1:
						client.Do(t.Context(), "ZNACK", "jobs", job.receipt)
					default:
						if n, _ := client.Do(t.Context(), "ZACK", "jobs", job.receipt).Int(); n == 0 {
							continue // too late, so another worker has it
						}
						if _, twice := acknowledged.LoadOrStore(job.member, true); twice {
							t.Errorf("%s was acknowledged twice", job.member)
						}
						redelivered.Add(job.deliveries - 1)
						done.Add(1)
					}
				}
			}
		})
	}
	workers.Wait()
	q := stats(t, client)
	if done.Load() != jobs || redelivered.Load() == 0 || q["ready"] != int64(0) || q["inflight"] != int64(0) {
		t.Errorf("%d of %d done, with %d redeliveries, leaving %v", done.Load(), jobs, redelivered.Load(), q)
	}
}

func TestDueTakeRearmsAndIsNeverEarly(t *testing.T) {
	t.Parallel()
	s := harness.Skipq(t)
	client := s.Client(patient)
	seconds := func(d time.Duration) float64 { return float64(time.Now().Add(d).UnixMicro()) / 1e6 }
	client.ZAdd(t.Context(), "jobs", redis.Z{Score: seconds(time.Hour), Member: "later"})
	for i := range 5 {
		got := make(chan []taken)
		go func() { got <- take(t, client, "DUE", "BLOCK", 0) }()
		harness.Eventually(t, "the take to block", func() bool { return s.Info("blocked_clients") == "1" })
		if q := stats(t, client); q["ready"] != int64(0) || q["delayed"] != int64(1) || q["consumers"] != int64(1) {
			t.Errorf("QSTATS gives %v", q)
		}
		client.ZAdd(t.Context(), "jobs", redis.Z{Score: seconds(30 * time.Millisecond), Member: i})
		if job := (<-got)[0]; job.member != fmt.Sprint(i) || seconds(0) < job.score {
			t.Errorf("took %+v at %f", job, seconds(0))
		}
	}
}

func TestLeasesAndPoliciesSurviveAKill(t *testing.T) {
	t.Parallel()
	for _, snapshot := range []bool{false, true} {
		s := harness.Skipq(t)
		client, ctx := s.Client(patient), t.Context()
		client.Do(ctx, "ZPOLICY", "SET", "jobs", "TIES", "FIFO", "MAXDELIVERIES", 2)
		client.Do(ctx, "ZADD", "jobs", 1, "kept", 1, "dying", 1, "c", 1, "b")
		kept := take(t, client, "LEASE", 600_000)[0]
		client.Do(ctx, "ZNACK", "jobs", take(t, client, "LEASE", 600_000)[0].receipt)
		dying := take(t, client, "LEASE", 600_000)[0]
		if snapshot {
			client.Save(ctx)
		}
		s.Kill()
		s.Start()

		client = s.Client(patient)
		client.Do(ctx, "ZADD", "jobs", 1, "a")
		client.Do(ctx, "ZEXTEND", "jobs", dying.receipt, 1)
		dead := client.BZPopMin(ctx, time.Minute, "jobs:dead").Val()
		acknowledged, _ := client.Do(ctx, "ZACK", "jobs", kept.receipt).Int()
		order := strings.Join(client.ZRange(ctx, "jobs", 0, -1).Val(), " ")
		if dead == nil || dead.Member != "dying" || acknowledged != 1 || order != "c b a" {
			t.Errorf("snapshot %v: dead letter %v, %d acknowledged, order %q", snapshot, dead, acknowledged, order)
		}
	}
}

func TestExampleWorker(t *testing.T) {
	t.Parallel()
	binary := filepath.Join(t.TempDir(), "worker")
	harness.Run(t, harness.Go(t, "build", "-o", binary, "./docs/examples/worker"))
	s := harness.Skipq(t)
	client := s.Client()
	client.Do(t.Context(), "ZPOLICY", "SET", "jobs", "MAXDELIVERIES", 2)
	client.Do(t.Context(), "ZADD", "jobs", 0, "greet:Ada", 0, "nonsense", time.Now().Add(time.Hour).Unix(), "greet:later")

	worker := harness.Spawn(t, exec.Command(binary, s.URL(), "jobs"))
	harness.Eventually(t, "a dead letter", func() bool { return stats(t, client)["dead"] == int64(1) })
	worker.Stop()
	q := stats(t, client)
	if strings.Count(worker.Log(), "Hello,") != 1 || q["delayed"] != int64(1) || q["inflight"] != int64(0) {
		t.Errorf("the worker printed %q and left %v", worker.Log(), q)
	}
}
