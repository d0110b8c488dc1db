package commands

import (
	"math"
	"strings"
	"testing"
	"time"

	"github.com/rs/zerolog"

	"skipq/internal/config"
	"skipq/internal/store"
)

// shape parses commands that are joined by "; ".
func shape(t *testing.T, text string) (commands []queuedCommand) {
	t.Helper()
	for line := range strings.SplitSeq(text, "; ") {
		var args [][]byte
		for word := range strings.FieldsSeq(line) {
			args = append(args, []byte(word))
		}
		cmd, err := resolve(args)
		if err != nil {
			t.Fatal(err)
		}
		commands = append(commands, queuedCommand{cmd, args})
	}
	return commands
}

func TestClaims(t *testing.T) {
	for text, want := range map[string]claim{
		`LPUSH q {"headers":{"parent_id":null,"retries":0}}`: newWork,
		`LPUSH q {"body":{"headers":{"ticket":"t"}}}`:        newWork,
		`LPUSH q {"headers":`:                                newWork,
		"ZADD q 1 job":                                       newWork,
		"PSETEX job 1 body; ZADD q 1 job":                    newWork,
		"SADD queues q; LPUSH q job":                         newWork,
		"ZADD index 1 tag; HSET bodies other job":            newWork,
		"DEL q; RPUSH q job":                                 newWork,
		"RPUSH q job; LLEN q":                                newWork,
		"SET k v; PUBLISH other v":                           newWork,
		"SET k v EX 5":                                       newWork,
		"SET k v NX":                                         newWork,
		"SET k v XX PX 5":                                    newWork,
		"SADD q a b":                                         newWork,

		"SETEX r 5 v; PUBLISH r v":                                outcome,
		"ZADD g 1 v; ZCOUNT g -inf +inf; GET t; EXPIRE g 5":       outcome,
		"RPUSH g v; LLEN g; GET t":                                outcome,
		`LPUSH reply {"headers":{"ticket":"t"}}; PEXPIRE reply 5`: outcome,
		`LPUSH q {"headers":{"parent_id":"p"}}`:                   outcome,
		`LPUSH q {"headers":{"retries":1}}`:                       outcome,
		"SET total 2 EX 5":                                        outcome,
		"SADD bindings route":                                     outcome,

		"ZADD index 1 tag; HSET bodies tag job":        custody,
		"ZREM index tag; HDEL bodies tag; RPUSH q job": custody,
		"SET mutex token NX PX 5":                      custody,
		"RPOPLPUSH q active":                           custody,
	} {
		if got := claimOf(shape(t, text)); got != want {
			t.Errorf("%s: claim %d, want %d", text, got, want)
		}
	}
}

func TestScriptClaims(t *testing.T) {
	for _, c := range []struct {
		source, first string
		want          claim
	}{
		{`redis.call('ZADD', g, 1, v) return redis.call("zcount", g, 0, 9) == redis.call( 'GET', t)`, "ZADD g 1 v", outcome},
		{`redis.call('ZADD', g, 1, v) return redis.call('GET', t)`, "ZADD g 1 v", newWork},
		{`if redis.call('LLEN', q) < 9 then redis.call('RPUSH', q, v) end`, "RPUSH q v", newWork},
		{`redis.call('RPOPLPUSH', q, active)`, "RPOPLPUSH q active", custody},
	} {
		if got := claimOfScript(c.source, shape(t, c.first)[0]); got != c.want {
			t.Errorf("%s: claim %d, want %d", c.source, got, c.want)
		}
	}
}

func TestReserveRunsOutByClaim(t *testing.T) {
	settings := config.Default()
	settings.MaxMemory, settings.MaxMemoryReserve = 100_000, 40_000
	e := New(Options{Store: store.New(time.Now), Settings: config.NewLive(settings), Log: zerolog.Nop()})
	tx := e.store.NewTx()
	kinds := []string{"LPUSH q job", "SET r v; PUBLISH r v", "ZADD i 1 tag; HSET h tag job"}
	check := func(size int, want ...bool) {
		t.Helper()
		tx.LockWhenFree(store.AllShards)
		tx.DB(0).SetString([]byte("filler"), make([]byte, size), false)
		tx.Unlock()
		for i, text := range kinds {
			if err := e.admitGrowth(shape(t, text)...); (err == nil) != want[i] {
				t.Errorf("with %d bytes stored, %s: got %v", size, text, err)
			}
		}
	}
	check(90_000, true, true, true)
	check(200_000, false, true, true)
	check(235_000, false, false, true)
	check(245_000, false, false, false)
	check(210_000, false, true, true)
	check(90_000, true, true, true)
	check(110_000, false, true, true)
	check(200_000, false, false, false)
	if err := e.settings.Set(config.Change{Name: "maxmemory", Value: "150k"}); err != nil {
		t.Fatal(err)
	}
	check(200_000, false, true, true)
}

func TestHeapLimit(t *testing.T) {
	const mb = 1 << 20
	for _, c := range []struct{ maxMemory, live, want int64 }{
		{0, 100 * mb, math.MaxInt64},
		{math.MaxInt64, 100 * mb, math.MaxInt64},
		{1000 * mb, 100 * mb, 1564 * mb},
		{1000 * mb, 4000 * mb, 5064 * mb},
	} {
		if got := heapLimit(&config.Settings{MaxMemory: c.maxMemory}, c.live); got != c.want {
			t.Errorf("%+v: got %d", c, got)
		}
	}
}

func TestHeadroomFollowsWhatIsScanned(t *testing.T) {
	const mb = 1 << 20
	for _, c := range []struct {
		live, scanned int64
		want          int
	}{{0, 0, 400}, {8 * mb, mb, 200}, {16 * mb, mb, 100}, {1000 * mb, 50 * mb, 20}, {1000 * mb, 600 * mb, 60}, {1000 * mb, 1200 * mb, 100}} {
		if got := headroomPercent(c.live, c.scanned); got != c.want {
			t.Errorf("%+v: got %d", c, got)
		}
	}
}
