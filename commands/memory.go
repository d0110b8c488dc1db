package commands

import (
	"skipq/commands/internal/call"
	"skipq/internal/reserve"
)

// admitMemory says whether a full broker has room for a client's command. A
// transaction is judged at EXEC, when its shape is known.
func (s *session) admitMemory(cmd *call.Command, args [][]byte) error {
	r := s.engine.reserve
	if s.flagsOf(cmd)&call.DenyOOM == 0 || s.multi.open && cmd.Name != "exec" || !r.Full() {
		return nil
	}
	commands := []reserve.Command{forReserve(cmd, args)}
	if s.multi.open {
		commands = commands[:0]
		for _, q := range s.multi.queued {
			commands = append(commands, forReserve(q.cmd, q.args))
		}
	}
	if !r.Admits(r.ClassOf(commands...)) {
		return call.ErrOOM
	}
	return nil
}

func forReserve(cmd *call.Command, args [][]byte) reserve.Command {
	return reserve.Command{Name: cmd.Name, Args: args, Grows: cmd.Has(call.DenyOOM)}
}
