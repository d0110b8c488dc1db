package celery

import (
	"strings"
	"testing"
	"time"

	"skipq/internal/config"
	"skipq/internal/reserve"
	"skipq/internal/store"
)

// shape parses commands that are joined by "; ".
func shape(text string) (commands []reserve.Command) {
	for line := range strings.SplitSeq(text, "; ") {
		var args [][]byte
		for word := range strings.FieldsSeq(line) {
			args = append(args, []byte(word))
		}
		c := reserve.Command{Name: strings.ToLower(string(args[0])), Args: args}
		c.Grows = c.Is("lpush", "rpush", "rpoplpush", "zadd", "sadd", "hset", "set", "setex", "psetex", "incrby")
		commands = append(commands, c)
	}
	return commands
}

func newReserve() *reserve.Reserve {
	return reserve.New(store.New(time.Now), config.NewLive(config.Default()), reserveRules)
}

func TestClassesOfWrites(t *testing.T) {
	for text, want := range map[string]reserve.Class{
		`LPUSH q {"headers":{"parent_id":null,"retries":0}}`: reserve.NewWork,
		`LPUSH q {"body":{"headers":{"ticket":"t"}}}`:        reserve.NewWork,
		`LPUSH q {"headers":`:                                reserve.NewWork,
		"ZADD q 1 job":                                       reserve.NewWork,
		"PSETEX job 1 body; ZADD q 1 job":                    reserve.NewWork,
		"SADD queues q; LPUSH q job":                         reserve.NewWork,
		"ZADD index 1 tag; HSET bodies other job":            reserve.NewWork,
		"DEL q; RPUSH q job":                                 reserve.NewWork,
		"RPUSH q job; LLEN q":                                reserve.NewWork,
		"SET k v; PUBLISH other v":                           reserve.NewWork,
		"SET k v EX 5":                                       reserve.NewWork,
		"SET k v NX":                                         reserve.NewWork,
		"SET k v XX PX 5":                                    reserve.NewWork,
		"SET counter 1":                                      reserve.NewWork,
		"INCRBY counter 1":                                   reserve.NewWork,
		"SADD q a b":                                         reserve.NewWork,

		"SETEX r 5 v; PUBLISH r v":                                reserve.Result,
		"ZADD g 1 v; ZCOUNT g -inf +inf; GET t; EXPIRE g 5":       reserve.Result,
		"RPUSH g v; LLEN g; GET t":                                reserve.Result,
		`LPUSH reply {"headers":{"ticket":"t"}}; PEXPIRE reply 5`: reserve.Result,
		`LPUSH q {"headers":{"parent_id":"p"}}`:                   reserve.Result,
		`LPUSH q {"headers":{"retries":1}}`:                       reserve.Result,
		"SET total 2 EX 5":                                        reserve.Result,
		"SET app/celery-taskset-meta-g.s 2":                       reserve.Result,
		"INCRBY celery-taskset-meta-g.t 1":                        reserve.Result,
		"SADD bindings route":                                     reserve.Result,

		"ZADD index 1 tag; HSET bodies tag job":        reserve.InFlight,
		"ZREM index tag; HDEL bodies tag; RPUSH q job": reserve.InFlight,
		"SET mutex token NX PX 5":                      reserve.InFlight,
		"RPOPLPUSH q active":                           reserve.InFlight,
	} {
		if got := newReserve().ClassOf(shape(text)...); got != want {
			t.Errorf("%s: class %d, want %d", text, got, want)
		}
	}
}

func TestClassesOfScripts(t *testing.T) {
	for _, c := range []struct {
		source, first string
		want          reserve.Class
	}{
		{`redis.call('ZADD', g, 1, v) return redis.call("zcount", g, 0, 9) == redis.call( 'GET', t)`, "ZADD g 1 v", reserve.Result},
		{`redis.call('ZADD', g, 1, v) return redis.call('GET', t)`, "ZADD g 1 v", reserve.NewWork},
		{`if redis.call('LLEN', q) < 9 then redis.call('RPUSH', q, v) end`, "RPUSH q v", reserve.NewWork},
		{`redis.call('RPOPLPUSH', q, active)`, "RPOPLPUSH q active", reserve.InFlight},
	} {
		if got := newReserve().ClassOfScript(c.source, shape(c.first)[0]); got != c.want {
			t.Errorf("%s: class %d, want %d", c.source, got, c.want)
		}
	}
}

func TestReserveRunsOutByClass(t *testing.T) {
	settings := config.Default()
	settings.MaxMemory, settings.MaxMemoryReserve = 100_000, 40_000
	data, live := store.New(time.Now), config.NewLive(settings)
	r, tx := reserve.New(data, live, reserveRules), data.NewTx()
	kinds := []string{"LPUSH q job", "SET r v; PUBLISH r v", "ZADD i 1 tag; HSET h tag job"}
	check := func(size int, want ...bool) {
		t.Helper()
		tx.LockWhenFree(store.AllShards)
		tx.DB(0).SetString([]byte("filler"), make([]byte, size), false)
		tx.Unlock()
		for i, text := range kinds {
			if admitted := r.Admits(r.ClassOf(shape(text)...)); admitted != want[i] {
				t.Errorf("with %d bytes stored, %s: admitted: %v", size, text, admitted)
			}
		}
	}
	check(90_000, true, true, true)
	check(200_000, false, true, true)
	check(235_000, false, false, true)
	check(250_000, false, false, false)
	check(210_000, false, true, true)
	check(90_000, true, true, true)
	check(110_000, false, true, true)
	check(200_000, false, false, true) // one large result leaves the last quarter
	check(220_000, false, false, false)
	if err := live.Set(config.Change{Name: "maxmemory", Value: "150k"}); err != nil {
		t.Fatal(err)
	}
	check(200_000, false, true, true)
}
