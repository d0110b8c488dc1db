package differential

import (
	"maps"
	"slices"
	"strconv"
	"strings"
)

// A step is one command of an episode.
type step struct {
	command []string
	script  string // if set, the command is run through this script
	fenced  bool   // it may have any number of replies; see servers.play
	index   int    // its place in the episode
}

func plain(command ...string) step { return step{command: command} }

func (s step) args() []string {
	if s.script != "" {
		return append([]string{"EVAL", s.script, "0"}, s.command...)
	}
	return s.command
}

// A scenario is a kind of episode. Every episode starts on empty servers.
type scenario struct {
	name     string
	episodes int // in each protocol, for one round
	length   int // commands drawn in an episode
	words    vocabulary
	fill     []string // patterns that give the episode something to work on
	families []family
	ordered  bool // see judge
	fenced   bool // see step
	older    bool // Redis alone is the reference, as Valkey has changed too much
	sound    bool // commands are never damaged
}

var furnished = []string{
	"MSET s1 <value> s2 <value>", "RPUSH l1 {{<value>}}", "RPUSH l2 {<value>}",
	"HSET h1 {{<member> <value>}}", "SADD t1 {{<member>}}", "SADD t2 {{<member>}}",
	"ZADD z1 {{<score> <member>}}", "ZADD z2 {{<score> <member>}}", "EXPIRE <key> <seconds>",
}

// many repeats a pattern.
func many(n int, pattern string) string { return strings.Repeat(" "+pattern, n) }

func (f family) without(names ...string) family {
	f = maps.Clone(f)
	maps.DeleteFunc(f, func(name, _ string) bool { return slices.Contains(names, name) })
	return f
}

// draw returns the steps of one episode.
func (sc scenario) draw(g *generator) []step {
	var steps []step
	for _, pattern := range sc.fill {
		steps = append(steps, plain(g.expand(pattern)...))
	}
	var patterns []string
	for _, f := range sc.families {
		for _, name := range slices.Sorted(maps.Keys(f)) {
			patterns = append(patterns, strings.ToUpper(strings.ReplaceAll(name, "|", " "))+" "+f[name])
		}
	}
	for range sc.length {
		if sc.fenced || !g.oneIn(15) {
			steps = append(steps, sc.command(g, pick(g, patterns...))...)
			continue
		}
		// A transaction, often after a command that may trip its WATCH.
		if g.oneIn(2) {
			steps = append(steps, plain(g.expand("WATCH {{<key>}}")...))
			steps = append(steps, sc.command(g, pick(g, patterns...))...)
		}
		steps = append(steps, plain("MULTI"))
		for range g.IntN(5) {
			steps = append(steps, sc.command(g, pick(g, patterns...))...)
		}
		steps = append(steps, plain("EXEC"))
	}
	return steps
}

// command draws one command, with any that must stand around it.
func (sc scenario) command(g *generator, pattern string) []step {
	s := step{command: g.expand(pattern), fenced: sc.fenced}
	if !sc.sound && g.oneIn(6) {
		s.command = g.damage(s.command)
	}
	s.neverWaitLong()
	s.ignoreTheClock()
	if !sc.fenced && g.oneIn(8) {
		s.script = pick(g, "return redis.call(unpack(ARGV))", "return redis.pcall(unpack(ARGV))",
			"redis.setresp(3) return redis.pcall(unpack(ARGV))")
	}
	if s.is("xinfo", "xread", "xreadgroup") { // Lua's tables would shuffle their maps
		s.script = strings.TrimPrefix(s.script, "redis.setresp(3) ")
	}
	listing, random := listings[s.name()]
	if !random {
		return []step{s}
	}
	key := "none"
	if len(s.command) > 1 {
		key = s.command[1]
	}
	list := strings.Fields(listing)
	if i := slices.Index(list, "$key"); i >= 0 {
		list[i] = key
	}
	steps := []step{plain(list...), s}
	if s.is("spop") { // the servers now hold different members
		steps = append(steps, plain("SCARD", key), plain("DEL", key))
	}
	return steps
}

// neverWaitLong shortens a valid timeout that damage has put into a blocking command.
func (s step) neverWaitLong() {
	at := len(s.command) - 1
	if s.is("blmpop", "bzmpop") {
		at = min(at, 1)
	} else if !s.is("blpop", "brpop", "brpoplpush", "blmove", "bzpopmin", "bzpopmax") {
		return
	}
	if seconds, err := strconv.ParseFloat(s.command[at], 64); err == nil && seconds >= 0 && seconds < 1e17 {
		s.command[at] = "0.001"
	}
}

// inspection reads back all that an episode can have left, so that a wrong
// change shows even if its reply was right.
func inspection() []step {
	steps := []step{plain("RESET")}
	for _, db := range []string{"0", "1"} {
		steps = append(steps, plain("SELECT", db), plain("KEYS", "*"))
		for _, key := range keyNames {
			steps = append(steps, plain("PEXPIRETIME", key), plain("EVAL", dumpKey, "1", key))
		}
		steps = append(steps, plain("XINFO", "STREAM", "x1", "FULL", "COUNT", "0"), plain("XINFO", "STREAM", "x2", "FULL", "COUNT", "0"))
	}
	return steps
}

// dumpKey returns a key's type and content. Hashes and sets give the sum of
// their elements' digests, which does not depend on order.
const dumpKey = `
local kind = redis.call('TYPE', KEYS[1]).ok
if kind == 'string' then return {kind, redis.call('GET', KEYS[1])} end
if kind == 'list' then return {kind, redis.call('LRANGE', KEYS[1], 0, -1)} end
if kind == 'stream' then return {kind, redis.call('XRANGE', KEYS[1], '-', '+')} end
if kind == 'zset' then return {kind, redis.call('ZRANGE', KEYS[1], 0, -1, 'WITHSCORES')} end
local items, width, sum = redis.call(kind == 'hash' and 'HGETALL' or 'SMEMBERS', KEYS[1]), kind == 'hash' and 2 or 1, 0
for i = 1, #items, width do
	sum = sum + tonumber(redis.sha1hex(table.concat(items, '=', i, i + width - 1)):sub(1, 7), 16)
end
return {kind, #items, sum}`
