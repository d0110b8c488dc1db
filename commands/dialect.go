package commands

import (
	"skipq/internal/dialect"
	"skipq/internal/store"
	"skipq/internal/store/zset"
)

// This file is the whole seam between the commands and a dialect.

// dialectCommands are the commands that a dialect hears of, each with what it
// is told once the command has succeeded. Pushes and pops reach it through
// pushElement and takeElement instead.
var dialectCommands = map[string]func(dialect.Dialect, *call){
	"lpush": nil, "rpush": nil, "lpushx": nil, "rpushx": nil, "brpop": nil,
	"hset": func(d dialect.Dialect, c *call) {
		for i := 2; i < len(c.args); i += 2 {
			d.Stored(c.db, c.client(), c.args[1], c.args[i])
		}
	},
	"hdel": func(d dialect.Dialect, c *call) {
		for _, field := range c.args[2:] {
			d.Erased(c.db, c.client(), c.args[1], field)
		}
	},
	"zadd": func(d dialect.Dialect, c *call) {
		if c.origin == fromTransaction && len(c.args) == 4 {
			d.Scored(c.client(), c.args[1], c.args[3])
		}
	},
	"publish": func(d dialect.Dialect, c *call) { d.Published(c.db.Number(), c.args[1], c.args[2]) },
}

// dialectSeam is an Engine's dialect, with what dialectCommands says by command id.
type dialectSeam struct {
	dialect.Dialect
	keys []store.Shards
	told []func(dialect.Dialect, *call)
}

func newDialectSeam(d dialect.Dialect) *dialectSeam {
	if d == nil {
		return nil
	}
	seam := &dialectSeam{d, make([]store.Shards, len(table.all)), make([]func(dialect.Dialect, *call), len(table.all))}
	for name, tell := range dialectCommands {
		cmd := table.byName[name]
		seam.told[cmd.id] = tell
		if cmd.group == "list" || cmd.group == "hash" {
			seam.keys[cmd.id] = d.Keys()
		}
	}
	return seam
}

// keysFor returns what must be held to run a command.
func (e *Engine) keysFor(cmd *command, args [][]byte) store.Shards {
	return cmd.shards(e.store, args) | e.dialectKeys(cmd)
}

func (e *Engine) dialectKeys(cmd *command) store.Shards {
	if e.dialect == nil {
		return 0
	}
	return e.dialect.keys[cmd.id]
}

func (c *call) client() dialect.Client { return dialect.Client(c.session.id) }

func (c *call) tellDialect() {
	if d := c.engine.dialect; d != nil && d.told[c.cmd.id] != nil {
		d.told[c.cmd.id](d.Dialect, c)
	}
}

func (s *session) leaveDialect() {
	if d := s.engine.dialect; d != nil {
		d.Closed(dialect.Client(s.id))
	}
}

func (c *call) pushElement(list *store.List, end store.End, element []byte) {
	if d := c.engine.dialect; d != nil {
		d.Push(c.db, c.client(), list, c.args[1], end, element)
	} else {
		list.Push(end, element)
	}
}

// consumer returns the dialect if the call is a consumer's poll: a BRPOP that
// may block.
func (c *call) consumer(end store.End) *dialectSeam {
	if end != store.Back || !c.mayBlock() {
		return nil
	}
	return c.engine.dialect
}

func (c *call) beginPoll(end store.End) {
	if d := c.consumer(end); d != nil && c.origin == fromClient {
		d.Polls(c.db, c.client())
	}
}

func (c *call) takeElement(list *store.List, key []byte, end store.End) string {
	if d := c.consumer(end); d != nil {
		return d.Take(c.db, c.client(), list, key)
	}
	return list.Pop(end)
}

// screenedRange answers a range query that the dialect wants members left out
// of, and reports whether it was one.
func (c *call) screenedRange(q rangeQuery, set *store.SortedSet) bool {
	if c.engine.dialect == nil || q.by != byScore || !q.reverse {
		return false
	}
	hidden := c.engine.dialect.Screen(c.db, c.args[1])
	if hidden == nil {
		return false
	}
	skip, count := q.offset, q.count
	q.offset, q.count = 0, -1
	start, stop := q.ranks(set)
	var shown []zset.Entry
	for e := range set.Range(start, stop, true) {
		switch {
		case skip < 0 || len(shown) == count || hidden(e.Member):
		case skip > 0:
			skip--
		default:
			e.Member = append([]byte{}, e.Member...)
			shown = append(shown, e)
		}
	}
	c.writeEntries(shown, q.withScores)
	return true
}
