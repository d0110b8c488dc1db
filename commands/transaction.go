package commands

import "skipq/internal/store"

func transactionCommands() []command {
	const always = noScript | loadingOK | stale
	return []command{
		{name: "multi", arity: 1, flags: always | fast | busyOK | unqueued, run: multi,
			summary: "Starts queueing commands to run as one transaction."},
		{name: "exec", arity: 1, flags: always | skipSlowlog | unqueued, run: exec,
			summary: "Runs the queued commands atomically, unless a watched key has changed."},
		{name: "discard", arity: 1, flags: always | fast | busyOK | unqueued, run: discard,
			summary: "Drops the queued commands and the watches."},
		{name: "watch", arity: -2, flags: always | fast | busyOK | unqueued, keys: everyKey, run: watch,
			syntax: "key [key ...]", summary: "Makes the next EXEC fail if any of the keys changes first."},
		{name: "unwatch", arity: 1, flags: always | fast | busyOK, run: unwatch,
			summary: "Stops watching all keys."},
	}
}

// transaction is what a session has queued since MULTI.
type transaction struct {
	open bool
	// doomed is set once a command has been refused instead of queued.
	doomed bool
	queued []queuedCommand
	copies argCopies
	// flags and keys are the unions over the queued commands.
	flags flag
	keys  store.Shards
	// call is reused for each command that EXEC runs.
	call call
}

type queuedCommand struct {
	cmd  *command
	args [][]byte
}

func (s *session) enqueue(cmd *command, args [][]byte) {
	t := &s.multi
	if limit := s.engine.settings.Get().QueryBufferLimit; int64(t.copies.size) > limit {
		s.refuse(cmd, args, errorf("ERR transaction is larger than client-query-buffer-limit (%d bytes)", limit))
		return
	}
	if !t.doomed {
		t.queued = append(t.queued, queuedCommand{cmd, t.copies.keep(args)})
		t.flags |= cmd.flags
		t.keys |= s.engine.keysFor(cmd, args)
	}
	s.conn.Out().Status("QUEUED")
}

// endTransaction leaves MULTI, if it is open, and stops watching.
func (s *session) endTransaction() {
	t := &s.multi
	queued := t.queued[:0]
	if clear(t.queued); t.copies.size > keptBytes {
		queued = nil
	}
	t.copies.reset()
	*t = transaction{queued: queued, copies: t.copies}
	s.watch.Reset()
}

// MULTI
func multi(c *call) error {
	if c.session.multi.open {
		return replyError("ERR MULTI calls can not be nested")
	}
	c.session.multi.open = true
	return c.ok()
}

// DISCARD
func discard(c *call) error {
	if !c.session.multi.open {
		return replyError("ERR DISCARD without MULTI")
	}
	c.session.endTransaction()
	return c.ok()
}

// EXEC
func exec(c *call) error {
	s, t := c.session, &c.session.multi
	if !t.open {
		return replyError("ERR EXEC without MULTI")
	}
	defer s.endTransaction()
	if t.doomed {
		return replyError("EXECABORT Transaction discarded because of previous errors.")
	}
	keys := t.keys | s.watch.Shards()
	s.usedData = s.usedData || keys != 0
	if err := s.tx.Lock(keys); err != nil {
		return errorf("EXECABORT Transaction discarded because of: %s", errorText(err))
	}
	defer s.tx.Unlock()
	if s.watch.Tripped(s.tx) {
		return c.nullArray()
	}
	c.reply.Array(len(t.queued))
	for _, q := range t.queued {
		t.call = call{engine: c.engine, session: s, cmd: q.cmd, args: q.args, reply: c.reply, origin: fromTransaction}
		_ = s.runNested(&t.call) // a command's error is its element of the reply
	}
	return nil
}

// WATCH key [key ...]
func watch(c *call) error {
	if c.session.multi.open {
		return replyError("ERR WATCH inside MULTI is not allowed")
	}
	for _, key := range c.args[1:] {
		c.db.Watch(&c.session.watch, key)
	}
	return c.ok()
}

// UNWATCH
func unwatch(c *call) error {
	c.session.watch.Reset()
	return c.ok()
}
