package commands

import (
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"skipq/commands/internal/call"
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

func monitorCommands() []call.Command {
	return []call.Command{{Name: "monitor", Arity: 1, Flags: call.Admin | call.NoScript | call.LoadingOK | call.Stale, Run: monitor,
		Summary: "Streams every command that the server runs."}}
}

// MONITOR
func monitor(c *call.Call) error {
	if c.Origin != call.FromClient {
		return call.Error("ERR MONITOR isn't allowed for DENY BLOCKING client")
	}
	if sessionOf(c).monitoring {
		return nil
	}
	sessionOf(c).monitoring = true
	sessionOf(c).noteListening()
	engineOf(c).monitors.add(sessionOf(c).conn)
	return c.OK()
}

// report shows the call to every monitor.
func (m *monitors) report(c *call.Call) {
	if !m.any.Load() || c.Cmd.Has(call.Admin) {
		return
	}
	source, _ := sessionOf(c).addresses()
	if c.Origin == call.FromScript {
		source = "lua"
	} else if sessionOf(c).onUnixSocket() {
		source = "unix:" + strings.TrimSuffix(source, ":0")
	}
	now := time.Now().UnixMicro()
	line := fmt.Appendf(nil, "+%d.%06d [%d %s]", now/1e6, now%1e6, sessionOf(c).db, source)
	for _, arg := range withoutSecrets(c) {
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
