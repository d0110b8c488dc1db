package clients

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/redis/go-redis/v9"

	"skipq/integration/internal/harness"
	"skipq/internal/testkit/testseed"
)

func TestEveryMemberLeavesOnce(t *testing.T) {
	t.Parallel()
	for _, protocol := range []int{2, 3} {
		// A set that keeps running empty, and one large enough for the parallel path.
		for _, backlog := range []int{0, 5000} {
			t.Run(fmt.Sprintf("RESP%d/backlog=%d", protocol, backlog), func(t *testing.T) {
				t.Parallel()
				server := harness.Skipq(t)
				client := server.Client(func(o *redis.Options) {
					o.Protocol, o.PoolSize = protocol, producers+poppers+removers
				})
				newTraffic(t, client, backlog).run()
				if backlog > 0 && server.Info("parallel_pops_exact") == "0" {
					t.Error("no pop took the parallel path")
				}
			})
		}
	}
}

const (
	producers, poppers, removers = 64, 64, 64
	perProducer                  = 60
)

// traffic is the work on one key. Members are numbers, each with a score of its own.
type traffic struct {
	t       *testing.T
	client  *redis.Client
	seed    uint64
	backlog int
	added   chan int       // members for the removers to try
	left    []atomic.Int32 // how often each member was popped or removed
}

func newTraffic(t *testing.T, client *redis.Client, backlog int) *traffic {
	total := backlog + producers*perProducer
	return &traffic{t, client, testseed.Pick(t), backlog, make(chan int, total), make([]atomic.Int32, total)}
}

// A member of stopMember or below ends the popper that takes it.
const stopMember = -1

func (tr *traffic) entry(member int) redis.Z {
	score := rand.New(rand.NewPCG(tr.seed, uint64(member))).IntN(500)
	return redis.Z{Score: float64(score), Member: member}
}

func (tr *traffic) run() {
	t, ctx := tr.t, tr.t.Context()
	pipe := tr.client.Pipeline()
	for member := range tr.backlog {
		pipe.ZAdd(ctx, "jobs", tr.entry(member))
	}
	if _, err := pipe.Exec(ctx); err != nil {
		t.Fatal(err)
	}

	var producing, removing, popping sync.WaitGroup
	spawn := func(wg *sync.WaitGroup, n int, work func(context.Context, int) error) {
		for i := range n {
			wg.Go(func() {
				if err := work(ctx, i); err != nil {
					t.Error(err)
				}
			})
		}
	}
	spawn(&popping, poppers, tr.pop)
	spawn(&removing, removers, tr.remove)
	spawn(&producing, producers, tr.produce)
	producing.Wait()
	close(tr.added)
	removing.Wait()
	harness.Eventually(t, "the set to drain", func() bool { return t.Failed() || tr.client.Exists(ctx, "jobs").Val() == 0 })
	for i := range poppers {
		tr.client.ZAdd(ctx, "jobs", redis.Z{Member: stopMember - i})
	}
	popping.Wait()

	for member := range tr.left {
		if n := tr.left[member].Load(); n != 1 {
			t.Fatalf("member %d left %d times", member, n)
		}
	}
}

func (tr *traffic) produce(ctx context.Context, producer int) error {
	for i := range perProducer {
		member := tr.backlog + producer*perProducer + i
		if added, err := tr.client.ZAdd(ctx, "jobs", tr.entry(member)).Result(); err != nil || added != 1 {
			return fmt.Errorf("ZADD of the new member %d: got %d, %w", member, added, err)
		}
		if i%2 == 0 {
			tr.added <- member
		}
	}
	return nil
}

func (tr *traffic) remove(ctx context.Context, _ int) error {
	for member := range tr.added {
		removed, err := tr.client.ZRem(ctx, "jobs", member).Result()
		if err != nil {
			return err
		}
		tr.left[member].Add(int32(removed))
	}
	return nil
}

func (tr *traffic) pop(ctx context.Context, _ int) error {
	for {
		popped, err := tr.client.BZPopMin(ctx, harness.Timeout, "jobs").Result()
		if errors.Is(err, redis.Nil) {
			return errors.New("a blocked popper was never served")
		} else if err != nil {
			return err
		}
		member, err := strconv.Atoi(popped.Member.(string))
		if err != nil || member <= stopMember {
			return err
		}
		if want := tr.entry(member).Score; popped.Score != want {
			return fmt.Errorf("member %d left with the score %v, want %v", member, popped.Score, want)
		}
		tr.left[member].Add(1)
	}
}

// KEDA's Redis scaler does not send LLEN. It sends a script that picks the length
// command by the "ok" field of TYPE's reply, as this one does.
func TestKEDALengthScript(t *testing.T) {
	t.Parallel()
	const script = `
		local counters = {none = "llen", list = "llen", zset = "zcard", set = "scard", hash = "hlen"}
		local counter = counters[redis.call("type", KEYS[1]).ok]
		if counter == nil then return redis.error_reply("unsupported type") end
		return redis.call(counter, KEYS[1])`
	ctx, client := t.Context(), harness.Skipq(t).Client()
	client.RPush(ctx, "list", "a")
	client.ZAdd(ctx, "zset", redis.Z{Member: "a"}, redis.Z{Member: "b"})
	client.SAdd(ctx, "set", "a", "b", "c")
	client.HSet(ctx, "hash", "a", 1, "b", 2, "c", 3, "d", 4)
	client.Set(ctx, "string", "a", 0)
	for want, key := range []string{"missing", "list", "zset", "set", "hash"} {
		if got, err := client.Eval(ctx, script, []string{key}).Int(); err != nil || got != want {
			t.Errorf("length of %s: got %d, %v; want %d", key, got, err, want)
		}
	}
	if err := client.Eval(ctx, script, []string{"string"}).Err(); err == nil || err.Error() != "unsupported type" {
		t.Errorf("length of a string: got the error %v, want the script's own", err)
	}
}
