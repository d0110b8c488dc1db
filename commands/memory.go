package commands

import (
	"math"

	"skipq/commands/internal/call"
	"skipq/internal/process"
	"skipq/internal/reserve"
)

// admitMemory says whether a full broker has room for a client's command. A
// transaction is judged at EXEC, when its shape is known.
func (s *session) admitMemory(cmd *call.Command, args [][]byte) error {
	r := s.engine.reserve
	if s.flagsOf(cmd)&call.DenyOOM == 0 || s.multi.open && cmd.Name != "exec" {
		return nil
	}
	if r.Full() && !r.Admits(s.classOf(cmd, args)) {
		return call.ErrOOM
	}
	return s.admitToDisk(cmd, args)
}

// classOf returns the class of a command, or of the transaction that it runs.
func (s *session) classOf(cmd *call.Command, args [][]byte) reserve.Class {
	commands := []reserve.Command{forReserve(cmd, args)}
	if s.multi.open {
		commands = commands[:0]
		for _, q := range s.multi.queued {
			commands = append(commands, forReserve(q.cmd, q.args))
		}
	}
	return s.engine.reserve.ClassOf(commands...)
}

func forReserve(cmd *call.Command, args [][]byte) reserve.Command {
	return reserve.Command{Name: cmd.Name, Args: args, Grows: cmd.Has(call.DenyOOM)}
}

// infoLimit shows where producers are really refused.
func (e *Engine) infoLimit(set func(name string, value any)) {
	if limit, _ := e.reserve.Limit(); limit != math.MaxInt64 {
		set("maxmemory_effective", max(limit, 0))
	}
}

// reportShortage reports whether producers are refused although maxmemory has not been
// reached, and logs that if it is new.
func (e *Engine) reportShortage(known bool) bool {
	limit, _ := e.reserve.Limit()
	short := limit != e.settings.Get().MaxMemory && e.store.Used() > limit
	if short && !known {
		e.log.Warn().Int64("used_memory", e.store.Used()).Int64("resident", process.ResidentBytes()).
			Msg("the process is nearly out of memory, so producers are refused until workers make room; raise its limit, or maxmemory")
	}
	return short
}
