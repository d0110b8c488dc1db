package commands

import (
	"strconv"
	"time"
)

func serverCommands() []command {
	const anytime = loadingOK | stale
	return []command{
		commandCommand(),
		configCommand(),
		{name: "info", arity: -1, flags: anytime | surveys, run: info,
			syntax: "[section [section ...]]", summary: "Reports on the server, by section."},
		latencyCommand(),
		{name: "memory", arity: -2, summary: "Inspects the use of memory.", subcommands: []command{
			{name: "usage", arity: -3, flags: readOnly, keys: keySpec{first: 2, last: 2, step: 1}, run: memoryUsage,
				syntax: "key [SAMPLES count]", summary: "Returns the bytes that a key counts towards maxmemory."},
			helpSubcommand(),
		}},
		{name: "monitor", arity: 1, flags: admin | noScript | anytime, run: monitor,
			summary: "Streams every command that the server runs."},
		{name: "role", arity: 1, flags: noScript | anytime | fast, run: role,
			summary: "Says what part the server plays in replication."},
		{name: "shutdown", arity: -1, flags: admin | noScript | anytime | noMulti | busyOK | slow, run: shutdown,
			syntax: "[NOSAVE | SAVE] [NOW] [FORCE] [ABORT]", summary: "Stops the server cleanly."},
		slowlogCommand(),
		{name: "time", arity: 1, flags: anytime | fast, run: serverTime,
			summary: "Returns the server's clock, as seconds and microseconds."},
	}
}

// TIME
func serverTime(c *call) error {
	now := time.Now().UnixMicro()
	return c.bulkArray([]string{strconv.FormatInt(now/1e6, 10), strconv.FormatInt(now%1e6, 10)})
}

// ROLE
func role(c *call) error {
	if c.engine.group != nil {
		return groupRole(c)
	}
	c.reply.Array(3)
	c.reply.BulkString("master")
	c.reply.Int(0)
	return c.emptyArray()
}

// MEMORY USAGE key [SAMPLES count]
func memoryUsage(c *call) error {
	// The store keeps a running total, so there is nothing to sample.
	for i := 3; i < len(c.args); i += 2 {
		if !c.is(i, "samples") || i+1 == len(c.args) {
			return errSyntax
		}
		if n, err := c.intArg(i + 1); err != nil {
			return err
		} else if n < 0 {
			return errSyntax
		}
	}
	bytes, exists := c.db.Usage(c.args[2])
	if !exists {
		return c.null()
	}
	return c.int64(bytes)
}

// A ShutdownMode says whether the server takes a snapshot as it stops.
type ShutdownMode uint8

// The modes are SHUTDOWN with no argument, with SAVE and with NOSAVE.
const (
	ShutdownAsConfigured ShutdownMode = iota
	ShutdownSave
	ShutdownNoSave
)

// SHUTDOWN [NOSAVE | SAVE] [NOW] [FORCE] [ABORT]
func shutdown(c *call) error {
	var save, noSave, abort, now, force bool
	for i := 1; i < len(c.args); i++ {
		switch {
		case c.is(i, "save"):
			save = true
		case c.is(i, "nosave"):
			noSave = true
		case c.is(i, "abort"):
			abort = true
		case c.is(i, "now"):
			now = true
		case c.is(i, "force"):
			force = true
		default:
			return errSyntax
		}
	}
	mode := ShutdownAsConfigured
	switch {
	case save && noSave, abort && (save || noSave || now || force):
		return errSyntax
	case abort:
		return replyError("ERR No shutdown in progress.")
	case noSave:
		mode = ShutdownNoSave
	case c.engine.store.Busy():
		return errBusy
	case save:
		mode = ShutdownSave
	}
	c.engine.log.Info().Stringer("client", c.session.conn.RemoteAddr()).Msg("a client asked for a shutdown")
	if c.engine.shutdown == nil || c.engine.shutdown(mode, force) != nil {
		return replyError("ERR Errors trying to SHUTDOWN. Check logs.")
	}
	c.session.quitting = true // success is a closed connection, not a reply
	return nil
}
