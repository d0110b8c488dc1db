package commands

import (
	"strings"
	"sync"

	"skipq/commands/internal/call"
)

// unknownCommands logs each unsupported command once, so that an operator can
// see what a client is missing and a client cannot flood the log.
type unknownCommands struct {
	mu     sync.Mutex
	logged map[string]bool
}

func (e *Engine) logUnknown(args [][]byte) {
	const mostNames, longestName = 256, 32
	name := strings.ToUpper(string(call.Clip(args[0], longestName)))
	if cmd := e.table.Named(args[0]); cmd != nil && cmd.Parent == nil {
		name += " " + strings.ToUpper(string(call.Clip(args[1], longestName)))
	}
	u := &e.unknown
	u.mu.Lock()
	defer u.mu.Unlock()
	if u.logged[name] || len(u.logged) >= mostNames {
		return
	}
	if u.logged == nil {
		u.logged = make(map[string]bool)
	}
	u.logged[name] = true
	e.log.Info().Str("command", name).Msg("a client sent a command that skipq does not support")
}
