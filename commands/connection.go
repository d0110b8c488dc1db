package commands

import (
	"math"

	"skipq/internal/store"
	"skipq/resp"
)

// handshake is the flags of the commands that a client may send at any time.
const handshake = noScript | loadingOK | stale | fast | noAuth | busyOK

func connectionCommands() []command {
	return []command{
		{name: "ping", arity: -1, flags: fast | subscribedOK, run: ping,
			syntax: "[message]", summary: "Answers PONG, or with the message."},
		{name: "echo", arity: 2, flags: fast | loadingOK | stale, run: echo,
			syntax: "message", summary: "Answers with the message."},
		{name: "auth", arity: -2, flags: handshake, run: auth,
			syntax: "[username] password", summary: "Gives the password. The only user is `default`."},
		{name: "hello", arity: -1, flags: handshake, run: hello,
			syntax:  "[protover [AUTH username password] [SETNAME clientname]]",
			summary: "Chooses RESP2 or RESP3, and describes the server."},
		{name: "select", arity: 2, flags: fast | loadingOK | stale, run: selectDB,
			syntax: "index", summary: "Switches to one of the 16 databases."},
		{name: "reset", arity: 1, flags: handshake | unqueued | subscribedOK, run: reset,
			summary: "Returns the connection to the state of a new one."},
		{name: "quit", arity: -1, flags: handshake | unqueued | subscribedOK, run: quit,
			summary: "Closes the connection."},
	}
}

// PING [message]
func ping(c *call) error {
	if len(c.args) > 2 {
		return errArity(c.cmd)
	}
	var message []byte
	if len(c.args) == 2 {
		message = c.args[1]
	}
	switch {
	case c.session.subscribed && c.reply.Protocol() == 2:
		c.reply.Array(2)
		c.reply.BulkString("pong")
	case len(c.args) == 1:
		c.reply.Status("PONG")
		return nil
	}
	return c.bulk(message)
}

// ECHO message
func echo(c *call) error { return c.bulk(c.args[1]) }

// HELLO [protover [AUTH username password] [SETNAME clientname]]
func hello(c *call) error {
	s, protocol := c.session, c.reply.Protocol()
	if len(c.args) > 1 {
		version, ok := resp.ParseInt(c.args[1])
		if !ok {
			return replyError("ERR Protocol version is not an integer or out of range")
		}
		if version != 2 && version != 3 {
			return replyError("NOPROTO unsupported protocol version")
		}
		protocol = int(version)
	}
	name, credentials := s.name, [][]byte(nil)
	for i := 2; i < len(c.args); i++ {
		switch left := len(c.args) - 1 - i; {
		case c.is(i, "auth") && left >= 2:
			credentials = c.args[i+1:]
			i += 2
		case c.is(i, "setname") && left >= 1:
			i++
			if !printable(c.args[i]) {
				return errBadClientName
			}
			name = string(c.args[i])
		default:
			return errorf("ERR Syntax error in HELLO option '%s'", clip(c.args[i], len(c.args[i])))
		}
	}
	if credentials != nil {
		if err := s.authenticate(string(credentials[0]), credentials[1]); err != nil {
			return err
		}
	}
	if s.needsAuth() {
		return errHelloNoAuth
	}
	s.name = name
	s.setProtocol(protocol)

	c.reply.Map(7)
	c.textField("server", "redis")
	c.textField("version", redisVersion)
	c.reply.BulkString("proto")
	c.reply.Int(int64(protocol))
	c.reply.BulkString("id")
	c.reply.Int(s.id)
	c.textField("mode", "standalone")
	c.textField("role", c.engine.roleName())
	c.reply.BulkString("modules")
	return c.emptyArray()
}

const errBadClientName replyError = "ERR Client names cannot contain spaces, newlines or special characters."

// printable reports whether text can stand as a value in CLIENT LIST.
func printable(text []byte) bool {
	for _, b := range text {
		if b < '!' || b > '~' {
			return false
		}
	}
	return true
}

const errNoSuchDB replyError = "ERR DB index is out of range"

// dbArg parses argument i as the number of a database.
func (c *call) dbArg(i int) (int, error) {
	n, err := c.intArg(i)
	switch {
	case err != nil:
		return 0, err
	case n < math.MinInt32 || n > math.MaxInt32:
		return 0, errorf("ERR value is out of range, value must between %d and %d", math.MinInt32, math.MaxInt32)
	case n < 0 || n >= store.Databases:
		return 0, errNoSuchDB
	}
	return n, nil
}

// SELECT index
func selectDB(c *call) error {
	n, err := c.dbArg(1)
	if err != nil {
		return err
	}
	c.session.db = n
	return c.ok()
}

// RESET
func reset(c *call) error {
	c.session.reset()
	c.reply.Status("RESET")
	return nil
}

// QUIT
func quit(c *call) error {
	c.session.quitting = true
	return c.ok()
}
