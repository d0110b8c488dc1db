package commands

import (
	"github.com/rs/zerolog"

	"skipq/internal/script"
	"skipq/resp"
)

// scriptHost runs the commands of a script. The Engine has just one, which
// belongs to whoever holds the whole keyspace.
type scriptHost struct {
	call  call
	reply resp.Writer

	source   string
	readOnly bool
	// declared is set if the script has flags, and so was judged against maxmemory before it began.
	declared bool
	// wrote is set from the first write on. After that maxmemory never stops a script halfway.
	wrote bool
}

// runScript runs s as the whole of the call, which holds the keyspace.
func (c *call) runScript(s *script.Script, keys, args [][]byte) error {
	e, session := c.engine, c.session
	declared, noWrites := s.Flags&script.Declared != 0, s.Flags&script.NoWrites != 0
	if declared && !noWrites {
		if c.cmd.has(readOnly) {
			return replyError("ERR Can not execute a script with write flag using *_ro command.")
		}
		if _, over := e.overLimit(e.settings.Get()); over && s.Flags&script.AllowOOM == 0 {
			return errOOM
		}
	}

	h := &e.scriptHost
	h.call = call{engine: e, session: session, reply: &h.reply, origin: fromScript}
	h.source = s.Source
	h.readOnly, h.declared, h.wrote = noWrites || c.cmd.has(readOnly), declared, false
	db, start := session.db, c.reply.Len()
	err := e.scripts.Run(s, keys, args, h, c.reply)
	session.db = db // a script's SELECT ends with it
	if h.call = (call{}); cap(h.reply.Bytes()) > keptBytes {
		h.reply = resp.Writer{}
	}
	if result := c.reply.Bytes()[start:]; err == nil && result[0] == '-' {
		// An error that a script returns counts as one, like an error that it raises.
		return replyError(result[1 : len(result)-len("\r\n")])
	}
	return asReply(err)
}

// Begin starts the time after which others are told BUSY. Any sooner, and SCRIPT
// KILL could answer them NOTBUSY.
func (h *scriptHost) Begin() {
	if threshold := h.call.engine.settings.Get().BusyReplyThreshold; threshold > 0 {
		h.call.session.tx.BusyAfter(threshold)
	}
}

// Call runs a command for redis.call or redis.pcall.
func (h *scriptHost) Call(args [][]byte, protocol int) []byte {
	h.reply.Reset()
	h.reply.SetProtocol(protocol)
	cmd, err := resolve(args)
	switch {
	case cmd == nil:
		h.call.engine.unknown.report(&h.call.engine.log, args)
		err = replyError("ERR Unknown Redis command called from script")
	case err != nil:
		err = replyError("ERR Wrong number of args calling Redis command from script")
	default:
		err = h.admit(cmd, args)
	}
	if err != nil {
		h.call.engine.stats.rejected(cmd, errorText(err))
		h.reply.Error(errorText(err))
	} else {
		h.call.cmd, h.call.args = cmd, args
		_ = h.call.session.runNested(&h.call) // its error is in the reply
	}
	return h.reply.Bytes()
}

// admit says why the script may not run cmd.
func (h *scriptHost) admit(cmd *command, args [][]byte) error {
	switch {
	case cmd.has(noScript):
		return replyError("ERR This Redis command is not allowed from script")
	case h.readOnly && (cmd.has(write) || cmd.name == "publish" || cmd.name == "spublish"):
		return replyError("ERR Write commands are not allowed from read-only scripts.")
	case h.wrote || !cmd.has(write):
		return nil
	}
	if cmd.has(denyOOM) && !h.declared {
		if err := h.call.engine.admitScriptGrowth(h.source, queuedCommand{cmd, args}); err != nil {
			return err
		}
	}
	err := h.call.engine.scripts.BeginWrite()
	h.wrote = err == nil
	return asReply(err)
}

// Knows reports whether args name a command.
func (h *scriptHost) Knows(args [][]byte) bool {
	cmd, _ := resolve(args)
	return cmd != nil
}

// Log serves redis.log.
func (h *scriptHost) Log(level int, message string) {
	levels := [...]zerolog.Level{zerolog.TraceLevel, zerolog.DebugLevel, zerolog.InfoLevel, zerolog.WarnLevel}
	h.call.engine.log.WithLevel(levels[level]).Str("text", message).Msg("a script logged a message")
}
