package commands

import (
	"bytes"

	"skipq/resp"
)

func clientCommands() []command {
	const own = noScript | loadingOK | stale
	return []command{{name: "client", arity: -2, summary: "Inspects and controls connections.", subcommands: []command{
		{name: "id", arity: 2, flags: own, run: clientID,
			summary: "Returns the connection's number."},
		{name: "info", arity: 2, flags: own, run: clientInfo,
			summary: "Describes the connection."},
		{name: "list", arity: -2, flags: own | admin | slow, run: clientList,
			syntax:  "[TYPE <NORMAL | MASTER | REPLICA | PUBSUB> | ID client-id [client-id ...]]",
			summary: "Describes every connection, or some."},
		{name: "kill", arity: -3, flags: own | admin, run: clientKill,
			syntax:  "[ip:port] [ID client-id] [TYPE <NORMAL | MASTER | REPLICA | PUBSUB>] [USER username] [ADDR ip:port] [LADDR ip:port] [SKIPME <YES | NO>]",
			summary: "Closes the connection from one address, or those that pass every filter."},
		{name: "unblock", arity: -3, flags: own | admin, run: clientUnblock,
			syntax: "client-id [TIMEOUT | ERROR]", summary: "Ends another connection's blocking command."},
		{name: "getname", arity: 2, flags: own, run: clientGetName,
			summary: "Returns the connection's name."},
		{name: "setname", arity: 3, flags: own, run: clientSetName,
			syntax: "connection-name", summary: "Names the connection."},
		{name: "setinfo", arity: 4, flags: own, run: clientSetInfo,
			syntax: "<LIB-NAME libname | LIB-VER libver>", summary: "Records which library the client uses."},
		{name: "reply", arity: 3, flags: own, run: clientReply,
			syntax: "<ON | OFF | SKIP>", summary: "Turns replies on or off, or drops the next one."},
		{name: "no-evict", arity: 3, flags: own | admin, run: clientSwitch(func(p *profile) *bool { return &p.noEvict }),
			syntax: "<ON | OFF>", summary: "Sets a flag in CLIENT LIST. No client is ever evicted."},
		{name: "no-touch", arity: 3, flags: own, run: clientSwitch(func(p *profile) *bool { return &p.noTouch }),
			syntax: "<ON | OFF>", summary: "Sets a flag in CLIENT LIST. No key has an access time."},
		helpSubcommand(),
	}}}
}

// profile is what a client has said about itself. It only shows in CLIENT LIST.
type profile struct {
	libName, libVersion string
	noEvict, noTouch    bool
}

// CLIENT ID
func clientID(c *call) error { return c.int64(c.session.id) }

// CLIENT GETNAME
func clientGetName(c *call) error {
	if c.session.name == "" {
		return c.null()
	}
	return c.bulkString(c.session.name)
}

// CLIENT SETNAME connection-name
func clientSetName(c *call) error {
	if !printable(c.args[2]) {
		return errBadClientName
	}
	c.session.name = string(c.args[2])
	return c.ok()
}

// CLIENT SETINFO <LIB-NAME libname | LIB-VER libver>
func clientSetInfo(c *call) error {
	field := &c.session.profile.libName
	if c.is(2, "lib-ver") {
		field = &c.session.profile.libVersion
	} else if !c.is(2, "lib-name") {
		return errorf("ERR Unrecognized option '%s'", c.quoted(2))
	}
	if !printable(c.args[3]) {
		return errorf("ERR %s cannot contain spaces, newlines or special characters.", c.args[2])
	}
	*field = string(c.args[3])
	return c.ok()
}

// quoted returns argument i as Redis repeats it whole in an error: up to a NUL.
func (c *call) quoted(i int) []byte {
	text, _, _ := bytes.Cut(c.args[i], []byte{0})
	return text
}

// CLIENT NO-EVICT or NO-TOUCH <ON | OFF>
func clientSwitch(field func(*profile) *bool) func(*call) error {
	return func(c *call) error {
		if !c.is(2, "on") && !c.is(2, "off") {
			return errSyntax
		}
		*field(&c.session.profile) = c.is(2, "on")
		return c.ok()
	}
}

// CLIENT UNBLOCK client-id [TIMEOUT | ERROR]
func clientUnblock(c *call) error {
	if len(c.args) > 4 {
		return c.errSubcommandSyntax()
	}
	withError := len(c.args) == 4 && c.is(3, "error")
	if len(c.args) == 4 && !withError && !c.is(3, "timeout") {
		return replyError("ERR CLIENT UNBLOCK reason should be TIMEOUT or ERROR")
	}
	id, err := c.intArg(2)
	if err != nil {
		return err
	}
	target := c.engine.sessionByID(int64(id))
	if target == nil {
		return c.int(0)
	}
	w := target.waiter.Load()
	if w == nil || !w.place.Cancel() {
		return c.int(0)
	}
	if withError {
		const text = "UNBLOCKED client unblocked via CLIENT UNBLOCK"
		c.engine.stats.commands[w.call.cmd.id].failed.Add(1)
		c.engine.stats.countError(text)
		w.reply.Error(text)
		w.Served()
	} else {
		w.TimedOut()
	}
	return c.int(1)
}

// replyMode is what CLIENT REPLY sets.
type replyMode uint8

const (
	repliesOn replyMode = iota
	repliesOff
	repliesSkipNext
)

// CLIENT REPLY <ON | OFF | SKIP>
func clientReply(c *call) error {
	s := c.session
	switch {
	case c.is(2, "on"):
		s.replies, s.muted = repliesOn, false
		return c.ok()
	case c.is(2, "off"):
		s.replies = repliesOff
	case !c.is(2, "skip"):
		return errSyntax
	case s.replies != repliesOff:
		s.replies = repliesSkipNext
	}
	if c.origin == fromTransaction {
		return c.ok() // EXEC has promised an element for every command
	}
	return nil
}

// dispatchMuted runs a command and takes its reply back.
func (s *session) dispatchMuted(args [][]byte) resp.Action {
	mode, start := s.replies, s.conn.Out().Len()
	if mode == repliesSkipNext {
		s.replies = repliesOn
	}
	s.muted = true
	action := s.dispatch(args)
	if action == resp.Detach {
		s.replies = mode // the command has yet to run
	}
	if s.muted {
		s.conn.Out().Truncate(start)
	}
	s.muted = false
	return action
}
