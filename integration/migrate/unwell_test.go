package migrate

import (
	"bytes"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"skipq/compat/migrate"
	"skipq/integration/internal/harness"
)

func TestRefusesAReplicaWhoseLinkIsDown(t *testing.T) {
	t.Parallel()
	source, target := harness.Redis(t), harness.Skipq(t)
	// A master that is paused accepts the replica's connection, and never answers.
	master := harness.Redis(t)
	master.Pause()
	defer master.Resume()
	host, port, _ := strings.Cut(master.Addr(), ":")
	fill(t, source.Client(), "", 2, 0)

	const refusal = "is a replica whose link to its master is down"
	var once sync.Once
	_, err := migrate.Import(t.Context(), migrate.Options{From: source.URL(), To: target.URL(), Progress: func(phase string, _, _ int64) {
		if phase == "comparing" {
			once.Do(func() { source.Dial().Expect("+OK\r\n", "REPLICAOF", host, port) })
		}
	}})
	if err == nil || !strings.Contains(err.Error(), refusal) {
		t.Errorf("with a link that fails during the import: %v", err)
	}

	target.Dial().Expect("+OK\r\n", "FLUSHALL")
	expect(t, startImport(t, "--from", source.URL(), "--to", target.URL()), 1, refusal)
	target.Dial().Expect(":0\r\n", "DBSIZE")
}

func TestEqualScoresKeepTheirOrder(t *testing.T) {
	t.Parallel()
	source, target := harness.Redis(t), harness.Skipq(t)
	ctx, client, conn := t.Context(), source.Client(), target.Dial()
	conn.Expect("+OK\r\n", "QPOLICY", "SET", "*", "TIES", "FIFO")
	for _, n := range []int{300, 2500} {
		members := make([]redis.Z, n)
		for i := range members {
			members[i] = redis.Z{Score: float64(i % 2), Member: fmt.Sprintf("%04d", i)}
		}
		client.ZAdd(ctx, fmt.Sprint("jobs", n), members...)
	}
	args := []string{"--from", source.URL(), "--to", target.URL()}
	expect(t, startImport(t, args...), 0, "The same on both servers: 2.")
	expectSame(t, client, target.Client())

	for _, name := range []string{"jobs300", "jobs2500"} {
		conn.Expect(":1\r\n", "ZREM", name, "0000")
		conn.Expect(":1\r\n", "ZADD", name, "0", "0000")
	}
	expect(t, startImport(t, args...), 1, "Not the same: 2.")
}

func TestInterruptEndsAWaitForAStalledServer(t *testing.T) {
	t.Parallel()
	for _, stalling := range []string{"--from", "--to"} {
		t.Run(stalling, func(t *testing.T) {
			t.Parallel()
			servers := map[string]*harness.Server{"--from": harness.Redis(t), "--to": harness.Skipq(t)}
			longList(t, servers["--from"].Client())
			var stalled atomic.Bool
			relay := tap(t, servers[stalling], func(sent int) {
				if sent > 500 {
					stalled.Store(true)
					<-t.Context().Done()
				}
			})
			// With no timeout of its own, only the signal can end the wait.
			p := startImport(t, "--from", servers["--from"].URL(), "--to", servers["--to"].URL(), stalling, relay+"/0?read_timeout=1h")
			p.Await("the stall", stalled.Load)
			p.Signal(syscall.SIGINT)
			p.Await("the import to stop", func() bool { return strings.Contains(p.Log(), "interrupted") })
			expect(t, p, 1)
		})
	}
}

// stallAfterTime returns the URL of a relay to s, behind which the server seems to stall
// for a minute after it has read its clock, in every other transaction that reads it.
func stallAfterTime(t *testing.T, s *harness.Server, stalls *atomic.Int64) string {
	now, earlier := harness.Encode("time"), harness.Encode("EVAL", "local t = redis.call('TIME') return {tostring(t[1] - 60), t[2]}", "0")
	return rewrite(t, s, func(_ int, request []byte) []byte {
		if !bytes.Contains(request, []byte(now)) || stalls.Add(1)%2 == 0 {
			return request
		}
		return bytes.Replace(request, []byte(now), []byte(earlier), 1)
	})
}

func TestAStallChangesNoExpiry(t *testing.T) {
	t.Parallel()
	source, target := harness.Redis(t), harness.Skipq(t)
	fill(t, source.Client(), "small:", 2, time.Hour)
	fill(t, source.Client(), "large:", 1001, time.Hour)
	var inSource, inTarget atomic.Int64
	p := startImport(t, "--from", stallAfterTime(t, source, &inSource), "--to", stallAfterTime(t, target, &inTarget))
	expect(t, p, 0, "The same on both servers: 10.")
	expectSame(t, source.Client(), target.Client())
	if inSource.Load() == 0 || inTarget.Load() == 0 {
		t.Error("a server never stalled")
	}
}
