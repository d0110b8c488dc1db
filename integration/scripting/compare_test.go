// Package scripting tests Lua on the built binary: against real servers, when a
// script overruns, and at each limit.
package scripting

import (
	"flag"
	"fmt"
	"strconv"
	"strings"
	"testing"

	"skipq/integration/internal/harness"
	"skipq/internal/testkit/corpus"
	"skipq/internal/testkit/testseed"
)

func dial(server *harness.Server, protocol int) *harness.Conn {
	c := server.Dial()
	c.Do("HELLO", strconv.Itoa(protocol))
	return c
}

// withData are scripts that run in order on one database.
var withData = []string{
	"return redis.call('HSET', 'h', 'f', 2^53)",
	"return {redis.call('TYPE', 'h').ok, redis.call('HGETALL', 'h'), redis.call('HMGET', 'h', 'f', 'no')}",
	"redis.setresp(3); return {redis.call('HGETALL', 'h'), redis.call('HGET', 'h', 'no') == nil}",
	"redis.call('ZADD', 'z', 1.5, 'a', 2^52 + 1, 'b', '-inf', 'c'); return redis.call('ZRANGE', 'z', 0, -1, 'WITHSCORES')",
	"redis.setresp(3); return {redis.call('ZRANGE', 'z', 0, -1, 'WITHSCORES'), redis.call('ZPOPMIN', 'z')}",
	"redis.call('SET', 'k', cmsgpack.pack({n = 1})); return cjson.encode(cmsgpack.unpack(redis.call('GET', 'k')))",
	"local t = {}; for i = 1, 7000 do t[i] = i end return {redis.call('RPUSH', 'l', unpack(t)), #redis.call('LRANGE', 'l', 0, -1)}",
	"return coroutine.wrap(function() return redis.call('LPOP', 'l', 2) end)()",
	"local reply = redis.pcall('INCR', 'l'); return {reply.err, reply.ignore_error_stats_update}",
	"return {xpcall(function() redis.call('INCR', 'l') end, function(e) return e.err end)}",
	"local function f()\n  return redis.call('INCR', 'l')\nend\nreturn (f())",
	"#!lua flags=no-writes\nreturn redis.call('DEL', 'l')",
	"local t = {}; t[1] = t; return t",
}

// Valkey words its errors in its own way, so only Redis is asked about those.
func TestScriptsAnswerAsOnRealServers(t *testing.T) {
	t.Parallel()
	sources := withData
	for _, c := range corpus.Cases(t) {
		sources = append(sources, c.Source)
	}
	servers := []*harness.Server{harness.Start(t, harness.Options{Plain: true}), harness.Redis(t), harness.Valkey(t)}
	for _, protocol := range []int{2, 3} {
		skipq, redis, valkey := dial(servers[0], protocol), dial(servers[1], protocol), dial(servers[2], protocol)
		for _, c := range []*harness.Conn{skipq, redis, valkey} {
			c.Expect("+OK\r\n", "FLUSHALL")
		}
		for _, source := range sources {
			got := skipq.Do("EVAL", source, "0")
			if want := redis.Do("EVAL", source, "0"); got != want {
				t.Errorf("RESP%d: %s\nskipq %.500q\nRedis %.500q", protocol, source, got, want)
			}
			if want := valkey.Do("EVAL", source, "0"); got[0] != '-' && got != want {
				t.Errorf("RESP%d: %s\n skipq %.500q\nValkey %.500q", protocol, source, got, want)
			}
		}
	}
}

// Redis 7.0 passes 17 digits, where later releases pass the fewest that are exact.
func TestNumbersReachCommandsAsOnValkey(t *testing.T) {
	t.Parallel()
	random := testseed.Rand(t)
	numbers := []string{"0.1", "1/3", "1e15", "1e17", "2^62", "2^63", "1e21", "1e-7", "-2^53", "1/0"}
	for range 150 {
		numbers = append(numbers, fmt.Sprintf("%.*fe%d", random.IntN(17), random.NormFloat64(), random.IntN(40)-15))
	}
	source := "redis.call('RPUSH', 'l', " + strings.Join(numbers, ", ") + "); return redis.call('LRANGE', 'l', 0, -1)"
	got, want := harness.Skipq(t).Dial().Do("EVAL", source, "0"), harness.Valkey(t).Dial().Do("EVAL", source, "0")
	if got != want {
		t.Errorf(" skipq %q\nValkey %q", got, want)
	}
}

var programs = flag.Int("programs", 300, "how many programs to generate from each grammar")

func TestRandomProgramsRunAsOnRedis(t *testing.T) {
	t.Parallel()
	skipq, redis := harness.Start(t, harness.Options{Plain: true}), harness.Redis(t)
	for name, g := range corpus.Grammars {
		t.Run(name, func(t *testing.T) {
			random, ours, theirs := testseed.Rand(t), skipq.Dial(), redis.Dial()
			for range *programs {
				source := g.Program(random.IntN)
				got, want := ours.Do("EVAL", source, "0"), theirs.Do("EVAL", source, "0")
				if got != want || want[0] != '$' {
					t.Fatalf("%s\nskipq %q\nRedis %q", source, got, want)
				}
			}
		})
	}
}

func TestDamagedProgramsAreRefusedAsOnRedis(t *testing.T) {
	t.Parallel()
	random := testseed.Rand(t)
	skipq, redis := harness.Start(t, harness.Options{Plain: true}).Dial(), harness.Redis(t).Dial()
	for range *programs {
		source := corpus.Grammars["control"].Program(random.IntN)
		cut := random.IntN(len(source))
		source = source[:cut] + source[min(cut+1<<random.IntN(12), len(source)):]
		if got, want := skipq.Do("SCRIPT", "LOAD", source), redis.Do("SCRIPT", "LOAD", source); got != want {
			t.Fatalf("%s\nskipq %q\nRedis %q", source, got, want)
		}
	}
}
