package commands

import (
	"sync/atomic"

	"skipq/internal/config"
)

const errOOM replyError = "OOM command not allowed when used memory > 'maxmemory'."

// A claim is a command's right to memory once maxmemory is passed.
//
// Refusing every write would stop the workers too: they write in order to
// consume, and one that is refused just after a pop loses its job. So what
// drains the broker draws on a reserve. memory_claims.go tells the kinds apart.
type claim uint8

const (
	// newWork is refused.
	newWork claim = iota
	// outcome is what finishing a job writes. It may take three quarters of the
	// reserve, so that large results never cost a job in flight its record.
	outcome
	// custody keeps track of a job that is already here, and may take it all.
	custody
)

// reserve finds where the reserve begins: at the memory in use when the limit
// was first seen to be passed. That may be far beyond maxmemory, after a large
// message, a restart or a lowered limit, and workers must get on even then.
type reserve struct {
	// start is 0 while memory is within the limit.
	start atomic.Int64
}

// overLimit reports whether the data has passed maxmemory, and if so by how much
// it has grown since.
func (e *Engine) overLimit(settings *config.Settings) (drawn int64, over bool) {
	if settings.MaxMemory == 0 {
		return 0, false
	}
	used, start := e.store.Used(), &e.reserve.start
	if used <= settings.MaxMemory {
		if start.Load() != 0 {
			start.Store(0)
		}
		return 0, false
	}
	if from := start.Load(); from != 0 {
		return used - from, true
	}
	start.Store(used)
	return 0, true
}

// admitGrowth returns errOOM unless there is memory for commands, which run
// together and of which one at least may make the data larger.
func (e *Engine) admitGrowth(commands ...queuedCommand) error {
	return e.admitClaim(func() claim { return claimOf(commands) })
}

// admitScriptGrowth is admitGrowth for the first write of a script, after which
// the script is never stopped.
func (e *Engine) admitScriptGrowth(source string, first queuedCommand) error {
	return e.admitClaim(func() claim { return claimOfScript(source, first) })
}

// admitClaim works the claim out only if memory is full.
func (e *Engine) admitClaim(claimed func() claim) error {
	settings := e.settings.Get()
	drawn, over := e.overLimit(settings)
	if !over {
		return nil
	}
	switch claim, size := claimed(), settings.Reserve(); {
	case claim == custody && drawn < size, claim == outcome && drawn < size-size/4:
		return nil
	}
	return errOOM
}

// admitMemory is admitGrowth for a client's command. A transaction is judged
// at EXEC, when its shape is known.
func (s *session) admitMemory(cmd *command, args [][]byte) error {
	switch {
	case s.flagsOf(cmd)&denyOOM == 0:
		return nil
	case !s.multi.open:
		return s.engine.admitGrowth(queuedCommand{cmd, args})
	case cmd.name == "exec":
		return s.engine.admitGrowth(s.multi.queued...)
	}
	return nil
}

// watchMemoryLimit starts the reserve afresh whenever maxmemory changes.
func (e *Engine) watchMemoryLimit() {
	limit := e.settings.Get().MaxMemory
	e.settings.OnChange(func(now *config.Settings) {
		if now.MaxMemory != limit {
			limit = now.MaxMemory
			e.reserve.start.Store(0)
		}
	})
}
