package commands

import (
	"skipq/internal/script"
	"skipq/internal/store"
)

func scriptingCommands() []command {
	// A script holds every key, because real ones touch keys that they did not declare.
	const runs = noScript | stale | skipMonitor | allKeys | slow
	const arguments = " numkeys [key [key ...]] [arg [arg ...]]"
	keys := keySpec{counted: 2}
	return []command{
		{name: "eval", arity: -3, flags: runs, keys: keys, run: eval,
			syntax: "script" + arguments, summary: "Runs a Lua script atomically, and caches it."},
		{name: "eval_ro", arity: -3, flags: runs | readOnly, keys: keys, run: eval,
			syntax: "script" + arguments, summary: "Runs a Lua script that may not write."},
		{name: "evalsha", arity: -3, flags: runs, keys: keys, run: evalsha,
			syntax: "sha1" + arguments, summary: "Runs a cached script."},
		{name: "evalsha_ro", arity: -3, flags: runs | readOnly, keys: keys, run: evalsha,
			syntax: "sha1" + arguments, summary: "Runs a cached script that may not write."},
		{name: "script", arity: -2, summary: "Manages the cache of scripts and the running script.", subcommands: []command{
			{name: "exists", arity: -3, flags: noScript, run: scriptExists,
				syntax: "sha1 [sha1 ...]", summary: "Tells which of the scripts are cached."},
			{name: "flush", arity: -2, flags: noScript, run: scriptFlush,
				syntax: "[ASYNC | SYNC]", summary: "Empties the cache of scripts."},
			{name: "kill", arity: 2, flags: noScript | busyOK | slow, run: scriptKill,
				summary: "Ends a script that has overrun its time, unless it has written."},
			{name: "load", arity: 3, flags: noScript | stale | slow, run: scriptLoad,
				syntax: "script", summary: "Caches a script and returns its SHA-1."},
			helpSubcommand(),
		}},
	}
}

const errNoScript replyError = "NOSCRIPT No matching script. Please use EVAL."

// asReply marks an error of the script package, whose text starts with its code.
func asReply(err error) error {
	if err == nil {
		return nil
	}
	return replyError(err.Error())
}

// EVAL script numkeys [key [key ...]] [arg [arg ...]]
func eval(c *call) error {
	keys, args, err := c.scriptArgs()
	if err != nil {
		return err
	}
	s, err := c.engine.scripts.Load(c.args[1])
	if err != nil {
		return asReply(err)
	}
	return c.runScript(s, keys, args)
}

// EVALSHA sha1 numkeys [key [key ...]] [arg [arg ...]]
func evalsha(c *call) error {
	if len(c.args[1]) != script.SHALength {
		return errNoScript
	}
	keys, args, err := c.scriptArgs()
	if err != nil {
		return err
	}
	s := c.engine.scripts.Lookup(c.args[1])
	if s == nil {
		return errNoScript
	}
	return c.runScript(s, keys, args)
}

func (c *call) scriptArgs() (keys, args [][]byte, err error) {
	n, err := c.intArg(2)
	switch rest := c.args[3:]; {
	case err != nil:
		return nil, nil, err
	case n > len(rest):
		return nil, nil, replyError("ERR Number of keys can't be greater than number of args")
	case n < 0:
		return nil, nil, replyError("ERR Number of keys can't be negative")
	default:
		return rest[:n], rest[n:], nil
	}
}

// SCRIPT EXISTS sha1 [sha1 ...]
func scriptExists(c *call) error {
	c.reply.Array(len(c.args[2:]))
	for _, sha := range c.args[2:] {
		_ = c.oneIf(c.engine.scripts.Lookup(sha) != nil)
	}
	return nil
}

// SCRIPT FLUSH [ASYNC | SYNC]
func scriptFlush(c *call) error {
	if len(c.args) > 3 || len(c.args) == 3 && !c.is(2, "async") && !c.is(2, "sync") {
		return replyError("ERR SCRIPT FLUSH only support SYNC|ASYNC option")
	}
	c.engine.scripts.Flush()
	return c.ok()
}

// SCRIPT KILL
func scriptKill(c *call) error {
	// A script that is within its time is waited for, not killed. The caller
	// gets the keyspace when the script ends, and is turned away if it overruns.
	if c.origin != fromClient {
		return asReply(script.ErrNotBusy)
	}
	if tx := c.session.tx; tx.Lock(store.AllShards) == nil {
		tx.Unlock()
		return asReply(script.ErrNotBusy)
	}
	if err := c.engine.scripts.Kill(); err != nil {
		return asReply(err)
	}
	return c.ok()
}

// SCRIPT LOAD script
func scriptLoad(c *call) error {
	s, err := c.engine.scripts.Load(c.args[2])
	if err != nil {
		return asReply(err)
	}
	return c.bulkString(s.SHA)
}
