package commands

import (
	"fmt"
	"slices"
	"sync"
	"time"
)

func slowlogCommand() command {
	const flags = admin | loadingOK | stale
	return command{name: "slowlog", arity: -2, summary: "Inspects the log of slow commands.", subcommands: []command{
		{name: "get", arity: -2, flags: flags, run: slowlogGet,
			syntax: "[count]", summary: "Returns the latest slow commands: 10, so many, or all for -1."},
		{name: "len", arity: 2, flags: flags, run: slowlogLen, summary: "Counts the entries."},
		{name: "reset", arity: 2, flags: flags, run: slowlogReset, summary: "Empties the log."},
		helpSubcommand(),
	}}
}

// slowlog is the latest commands that took slowlog-log-slower-than or longer.
type slowlog struct {
	mu      sync.Mutex
	entries []*slowEntry // oldest first, and immutable
	nextID  int64
}

type slowEntry struct {
	id            int64
	at            time.Time
	took          time.Duration
	args          []string
	address, name string
}

func (l *slowlog) consider(c *call, took time.Duration) {
	settings := c.engine.settings.Get()
	if took < settings.SlowlogSlowerThan || settings.SlowlogSlowerThan < 0 || c.cmd.has(skipSlowlog) {
		return
	}
	entry := &slowEntry{at: time.Now(), took: took, args: abridge(c.withoutSecrets()), name: c.session.name}
	entry.address, _ = c.session.addresses()

	l.mu.Lock()
	defer l.mu.Unlock()
	entry.id = l.nextID
	l.nextID++
	l.entries = append(l.entries, entry)
	excess := max(len(l.entries)-settings.SlowlogMaxLen, 0)
	clear(l.entries[:excess])
	l.entries = l.entries[excess:]
}

// abridge copies the start of the first few arguments, and says what is left out.
func abridge(args [][]byte) []string {
	const mostArgs, mostBytes = 32, 128
	kept := make([]string, min(len(args), mostArgs))
	for i := range kept {
		if arg := args[i]; len(arg) > mostBytes {
			kept[i] = fmt.Sprintf("%s... (%d more bytes)", arg[:mostBytes], len(arg)-mostBytes)
		} else {
			kept[i] = string(arg)
		}
	}
	if len(args) > mostArgs {
		kept[mostArgs-1] = fmt.Sprintf("... (%d more arguments)", len(args)-mostArgs+1)
	}
	return kept
}

// SLOWLOG GET [count]
func slowlogGet(c *call) (err error) {
	if len(c.args) > 3 {
		return c.errSubcommandSyntax()
	}
	count := 10
	if len(c.args) == 3 {
		if count, err = c.intArgFrom(2, -1, replyError("ERR count should be greater than or equal to -1")); err != nil {
			return err
		}
	}
	l := &c.engine.slowlog
	l.mu.Lock()
	defer l.mu.Unlock()
	latest := l.entries
	if count >= 0 {
		latest = latest[max(len(latest)-count, 0):]
	}
	c.reply.Array(len(latest))
	for _, entry := range slices.Backward(latest) {
		c.reply.Array(6)
		c.reply.Int(entry.id)
		c.reply.Int(entry.at.Unix())
		c.reply.Int(entry.took.Microseconds())
		_ = c.bulkArray(entry.args)
		c.reply.BulkString(entry.address)
		c.reply.BulkString(entry.name)
	}
	return nil
}

// SLOWLOG LEN
func slowlogLen(c *call) error {
	l := &c.engine.slowlog
	l.mu.Lock()
	defer l.mu.Unlock()
	return c.int(len(l.entries))
}

// SLOWLOG RESET
func slowlogReset(c *call) error {
	l := &c.engine.slowlog
	l.mu.Lock()
	defer l.mu.Unlock()
	l.entries = nil
	return c.ok()
}
