package commands

import (
	"strings"
	"sync"

	"github.com/rs/zerolog"

	"skipq/resp"
)

// Command takes one command from the client.
func (s *session) Command(args [][]byte) resp.Action {
	if s.replies != repliesOn {
		return s.dispatchMuted(args)
	}
	return s.dispatch(args)
}

// dispatch checks a command, and then queues or runs it.
func (s *session) dispatch(args [][]byte) resp.Action {
	cmd, err := s.resolve(args)
	if cmd == nil && s.dropIfHTTP(args[0]) {
		return resp.Close
	}
	if err == nil {
		err = s.admit(cmd)
	}
	if err == nil {
		err = s.admitToGroup(cmd, args)
	}
	if err == nil {
		err = s.admitMemory(cmd, args)
	}
	if err != nil {
		s.refuse(cmd, args, err)
		return resp.Continue
	}
	if s.multi.open && !cmd.has(unqueued) {
		s.enqueue(cmd, args)
		return resp.Continue
	}
	if s.flagsOf(cmd)&slow != 0 && !s.conn.Detached() {
		s.tx.Release()
		return resp.Detach
	}

	c := &s.call
	c.cmd, c.args, c.db, c.reply = cmd, args, s.tx.DB(s.db), s.conn.Out()
	s.tally.begin()
	err = s.execute(c)
	s.finished(c, s.tally.lap(), err)
	switch {
	case err == errBlocked:
		return resp.Park
	case s.quitting:
		return resp.Close
	}
	return resp.Continue
}

// resolve spares the lookup when a client repeats a command, as pipelines do.
func (s *session) resolve(args [][]byte) (*command, error) {
	if cmd := s.call.cmd; cmd != nil && cmd.byWord == nil && cmd.parent == nil && isWord(args[0], cmd.name) && cmd.accepts(len(args)) {
		return cmd, nil
	}
	return resolve(args)
}

// flagsOf returns cmd's flags. For EXEC they include those of what it will run.
func (s *session) flagsOf(cmd *command) flag {
	if s.multi.open && cmd.name == "exec" {
		return cmd.flags&^loadingOK | s.multi.flags&(write|readOnly|denyOOM|slow)
	}
	return cmd.flags
}

// execUsesData reports whether cmd is an EXEC that would hold keys. Its flags do
// not tell: a script has neither write nor readOnly.
func (s *session) execUsesData(cmd *command) bool {
	return s.multi.open && cmd.name == "exec" && s.multi.keys|s.watch.Shards() != 0
}

// admit says why cmd cannot run now, checking in the order that Redis does.
func (s *session) admit(cmd *command) error {
	e, flags := s.engine, s.flagsOf(cmd)
	if flags&noAuth == 0 && s.needsAuth() {
		return errNoAuth
	}
	if s.multi.open && flags&noMulti != 0 {
		return replyError("ERR Command not allowed inside a transaction")
	}
	if err := e.store.LogErr(); err != nil && (cmd.usesData() || flags&(write|readOnly) != 0 || s.execUsesData(cmd)) {
		// Reads too: memory may hold changes that will never be durable.
		return errorf("MISCONF Errors writing to the AOF file: %v", err)
	}
	if s.subscribed && flags&subscribedOK == 0 && s.conn.Out().Protocol() == 2 {
		return errorf("ERR Can't execute '%s': only (P|S)SUBSCRIBE / (P|S)UNSUBSCRIBE / PING / QUIT / RESET are allowed in this context", cmd.name)
	}
	if e.loading.Load() && flags&loadingOK == 0 {
		return errLoading
	}
	if e.store.Busy() && flags&busyOK == 0 {
		return errBusy
	}
	if s.monitoring && flags&(write|readOnly) != 0 {
		return replyError("ERR Replica can't interact with the keyspace")
	}
	return nil
}

// refuse answers a command that was not run. That dooms an open transaction.
// cmd is nil if the command is unknown.
func (s *session) refuse(cmd *command, args [][]byte, err error) {
	text := errorText(err)
	switch {
	case cmd == nil && s.needsAuth(): // not logged: it may be a password without its AUTH
	case cmd == nil:
		s.engine.unknown.report(&s.engine.log, args)
	case cmd.name == "exec":
		s.endTransaction()
		text = "EXECABORT Transaction discarded because of: " + strings.TrimPrefix(text, "ERR ")
	}
	s.multi.doomed = s.multi.open
	s.engine.stats.rejected(cmd, text)
	if s.engine.tracer != nil && cmd != nil {
		s.trace(cmd, fromClient, 0, replyError(text))
	}
	s.conn.Out().Error(text)
}

// execute runs a call from the client, holding its keys meanwhile.
func (s *session) execute(c *call) error {
	if !c.cmd.usesData() {
		s.tx.Release()
		return c.invoke()
	}
	s.usedData = true
	if c.cmd.parallel != nil && c.cmd.parallel(c) {
		return nil
	}
	if err := s.tx.Lock(s.engine.keysFor(c.cmd, c.args)); err != nil {
		c.reply.Error(errorText(err))
		return err
	}
	err := c.invoke()
	s.tx.Unlock()
	return err
}

// runNested runs a command of a transaction or a script, whose keys are held.
func (s *session) runNested(c *call) error {
	c.db = s.tx.DB(s.db)
	start := monotonic()
	err := c.invoke()
	s.finished(c, monotonic()-start, err)
	return err
}

// unknownCommands logs each unsupported command once, so that an operator can
// see what a client is missing and a client cannot flood the log.
type unknownCommands struct {
	mu     sync.Mutex
	logged map[string]bool
}

func (u *unknownCommands) report(log *zerolog.Logger, args [][]byte) {
	const mostNames, longestName = 256, 32
	name := strings.ToUpper(string(clip(args[0], longestName)))
	if lookup(table.byName, args[0]) != nil {
		name += " " + strings.ToUpper(string(clip(args[1], longestName)))
	}
	u.mu.Lock()
	defer u.mu.Unlock()
	if u.logged[name] || len(u.logged) >= mostNames {
		return
	}
	if u.logged == nil {
		u.logged = make(map[string]bool)
	}
	u.logged[name] = true
	log.Info().Str("command", name).Msg("a client sent a command that skipq does not support")
}
