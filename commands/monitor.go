package commands

import (
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"skipq/internal/config"
	"skipq/resp"
)

// monitors is the connections that have sent MONITOR.
type monitors struct {
	// any is read for every command, and mirrors len(conns) > 0.
	any atomic.Bool
	// mu guards conns, and is held during a delivery so that none follows remove.
	mu    sync.Mutex
	conns []*resp.Conn
}

func (m *monitors) add(conn *resp.Conn) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.conns = append(m.conns, conn)
	m.any.Store(true)
}

func (m *monitors) remove(conn *resp.Conn) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.conns = slices.DeleteFunc(m.conns, func(other *resp.Conn) bool { return other == conn })
	m.any.Store(len(m.conns) > 0)
}

// MONITOR
func monitor(c *call) error {
	if c.origin != fromClient {
		return replyError("ERR MONITOR isn't allowed for DENY BLOCKING client")
	}
	if c.session.monitoring {
		return nil
	}
	c.session.monitoring = true
	c.session.noteListening()
	c.engine.monitors.add(c.session.conn)
	return c.ok()
}

// report shows the call to every monitor.
func (m *monitors) report(c *call) {
	if !m.any.Load() || c.cmd.has(admin) {
		return
	}
	source, _ := c.session.addresses()
	if c.origin == fromScript {
		source = "lua"
	} else if c.session.onUnixSocket() {
		source = "unix:" + strings.TrimSuffix(source, ":0")
	}
	now := time.Now().UnixMicro()
	line := fmt.Appendf(nil, "+%d.%06d [%d %s]", now/1e6, now%1e6, c.session.db, source)
	for _, arg := range c.withoutSecrets() {
		line = appendEscaped(append(line, ' '), arg)
	}
	line = append(line, "\r\n"...)

	m.mu.Lock()
	defer m.mu.Unlock()
	for _, conn := range m.conns {
		conn.Deliver(line)
	}
}

// appendEscaped appends text in double quotes, as printable ASCII.
func appendEscaped(line, text []byte) []byte {
	const special, escapes, hex = "\\\"\n\r\t\a\b", `\"nrtab`, "0123456789abcdef"
	line = append(line, '"')
	for _, b := range text {
		if i := strings.IndexByte(special, b); i >= 0 {
			line = append(line, '\\', escapes[i])
		} else if b < ' ' || b > '~' {
			line = append(line, '\\', 'x', hex[b>>4], hex[b&15])
		} else {
			line = append(line, b)
		}
	}
	return append(line, '"')
}

// withoutSecrets returns the call's arguments with any password replaced. A
// command that is malformed may have one anywhere, so only what is known to be
// harmless is kept.
func (c *call) withoutSecrets() [][]byte {
	var harmless func(i int) bool
	switch c.cmd.name {
	case "auth":
		harmless = func(int) bool { return false }
	case "hello":
		harmless = func(i int) bool {
			if i > 1 && (c.is(i-1, "auth") || c.is(i-2, "auth")) {
				return false
			}
			return i == 1 || c.is(i, "auth") || c.is(i, "setname") || c.is(i-1, "setname")
		}
	case "config|set":
		harmless = func(i int) bool {
			if i == 1 {
				return true
			}
			setting := config.Lookup(string(c.args[i&^1]))
			return setting != nil && (i%2 == 0 || !setting.Secret)
		}
	default:
		return c.args
	}
	args := slices.Clone(c.args)
	for i := 1; i < len(args); i++ {
		if !harmless(i) {
			args[i] = []byte("(redacted)")
		}
	}
	return args
}
