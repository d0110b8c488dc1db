package commands

import (
	"bytes"
	"slices"
	"strings"

	"skipq/internal/glob"
	"skipq/resp"
)

func commandCommand() command {
	const flags = loadingOK | stale
	return command{name: "command", arity: -1, flags: flags, run: describeCommands,
		summary: "Describes every command.", subcommands: []command{
			{name: "count", arity: 2, flags: flags, run: commandCount, summary: "Counts the commands."},
			{name: "docs", arity: -2, flags: flags, run: commandDocs,
				syntax: "[command-name [command-name ...]]", summary: "Returns the summary and the arguments of commands."},
			{name: "getkeys", arity: -3, flags: flags, run: commandGetKeys,
				syntax: "command [arg [arg ...]]", summary: "Picks the keys out of a command."},
			{name: "info", arity: -2, flags: flags, run: describeCommands,
				syntax: "[command-name [command-name ...]]", summary: "Returns the arity, flags and key positions of commands."},
			{name: "list", arity: -2, flags: flags, run: commandList,
				syntax:  "[FILTERBY <MODULE module-name | ACLCAT category | PATTERN pattern>]",
				summary: "Lists the names of commands."},
			helpSubcommand(),
		}}
}

// commandNamed finds a command by its full name, such as "client|list", or returns nil.
func commandNamed(name []byte) *command {
	word, subword, isSub := bytes.Cut(name, []byte("|"))
	cmd := lookup(table.byName, word)
	if cmd != nil && isSub {
		return lookup(cmd.byWord, subword)
	}
	return cmd
}

// namedCommands returns the command, or nil, for each argument after the
// subcommand, or every top-level command if there is none.
func (c *call) namedCommands() []*command {
	if len(c.args) <= 2 {
		return slices.DeleteFunc(slices.Clone(table.all), func(cmd *command) bool { return cmd.parent != nil })
	}
	var named []*command
	for _, name := range c.args[2:] {
		named = append(named, commandNamed(name))
	}
	return named
}

// COMMAND COUNT
func commandCount(c *call) error { return c.int(len(table.byName)) }

// COMMAND LIST [FILTERBY <MODULE module-name | ACLCAT category | PATTERN pattern>]
func commandList(c *call) error {
	passes := func(*command) bool { return true }
	if len(c.args) > 2 {
		if len(c.args) != 5 || !c.is(2, "filterby") {
			return errSyntax
		}
		switch value := strings.ToLower(string(c.args[4])); {
		case c.is(3, "module"):
			return c.emptyArray()
		case c.is(3, "aclcat"):
			passes = func(cmd *command) bool { return slices.Contains(cmd.categories(), "@"+value) }
		case c.is(3, "pattern"):
			passes = func(cmd *command) bool { return glob.Match(value, cmd.name) }
		default:
			return errSyntax
		}
	}
	var names []string
	for _, cmd := range table.all {
		if passes(cmd) {
			names = append(names, cmd.name)
		}
	}
	return c.bulkArray(names)
}

// COMMAND GETKEYS command [arg [arg ...]]
func commandGetKeys(c *call) error {
	args := c.args[2:]
	cmd, err := resolve(args)
	switch {
	case cmd == nil:
		return replyError("ERR Invalid command specified")
	case cmd.keys == keySpec{}:
		return replyError("ERR The command has no key arguments")
	case err != nil:
		return replyError("ERR Invalid number of arguments specified for command")
	case cmd.keys.counted != 0 && len(cmd.keys.countedIn(args)) == 0 && !cmd.keysAreOptional():
		return replyError("ERR Invalid arguments specified for command")
	}
	return c.bulkArray(stringsOf(slices.Collect(cmd.keys.in(args))))
}

func (cmd *command) keysAreOptional() bool { return cmd.group == "scripting" && cmd.keys.counted != 0 }

// COMMAND, or COMMAND INFO [command-name [command-name ...]]
func describeCommands(c *call) error {
	named := c.namedCommands()
	c.reply.Array(len(named))
	for _, cmd := range named {
		if cmd == nil {
			c.reply.Null()
		} else {
			cmd.writeInfo(c.reply)
		}
	}
	return nil
}

func (cmd *command) writeInfo(w *resp.Writer) {
	w.Array(10)
	w.BulkString(cmd.name)
	w.Int(int64(cmd.arity))
	writeStatusSet(w, cmd.flagNames())
	w.Int(int64(cmd.keys.first))
	w.Int(int64(cmd.keys.last))
	w.Int(int64(cmd.keys.step))
	writeStatusSet(w, cmd.categories())
	w.Set(0) // tips for cluster proxies
	cmd.writeKeySpecs(w)
	if len(cmd.subcommands) == 0 {
		w.Set(0)
		return
	}
	w.Array(len(cmd.subcommands))
	for i := range cmd.subcommands {
		cmd.subcommands[i].writeInfo(w)
	}
}

func writeStatusSet(w *resp.Writer, words []string) {
	w.Set(len(words))
	for _, word := range words {
		w.Status(word)
	}
}

// A trait is a word that COMMAND shows if it holds.
type trait struct {
	word  string
	holds bool
}

func wordsThatHold(traits []trait) (words []string) {
	for _, t := range traits {
		if t.holds {
			words = append(words, t.word)
		}
	}
	return words
}

func (cmd *command) flagNames() []string {
	return wordsThatHold([]trait{
		{"write", cmd.has(write)}, {"readonly", cmd.has(readOnly)}, {"denyoom", cmd.has(denyOOM)},
		{"admin", cmd.has(admin)}, {"pubsub", cmd.has(pubSub)}, {"noscript", cmd.has(noScript)},
		{"blocking", cmd.has(blocking)}, {"loading", cmd.has(loadingOK)}, {"stale", cmd.has(stale)},
		{"skip_monitor", cmd.has(skipMonitor)}, {"skip_slowlog", cmd.has(skipSlowlog)}, {"fast", cmd.has(fast)},
		{"no_auth", cmd.has(noAuth)}, {"no_mandatory_keys", cmd.keysAreOptional()}, {"no_multi", cmd.has(noMulti)},
		{"movablekeys", cmd.keys.counted != 0}, {"allow_busy", cmd.has(busyOK)},
	})
}

// categories derives Redis's ACL categories from the group and the flags.
func (cmd *command) categories() []string {
	in := func(group string) bool { return cmd.group == group }
	return wordsThatHold([]trait{
		{"@keyspace", in("generic")}, {"@read", cmd.has(readOnly) && !in("scripting")}, {"@write", cmd.has(write)},
		{"@set", in("set")}, {"@sortedset", in("sorted-set")}, {"@list", in("list")}, {"@hash", in("hash")},
		{"@string", in("string")}, {"@pubsub", cmd.has(pubSub)}, {"@admin", cmd.has(admin)},
		{"@fast", cmd.has(fast)}, {"@slow", !cmd.has(fast)}, {"@blocking", cmd.has(blocking)},
		{"@dangerous", cmd.has(admin)}, {"@connection", in("connection")},
		{"@transaction", in("transactions")}, {"@scripting", in("scripting")},
	})
}

// writeKeySpecs gives the key positions in the form of Redis 7. The table knows
// what a command does, not what it does to each key, so the flags err towards more.
func (cmd *command) writeKeySpecs(w *resp.Writer) {
	type number struct {
		name  string
		value int
	}
	search := func(step, kind string, spec ...number) {
		w.BulkString(step)
		w.Map(2)
		w.BulkString("type")
		w.BulkString(kind)
		w.BulkString("spec")
		w.Map(len(spec))
		for _, n := range spec {
			w.BulkString(n.name)
			w.Int(int64(n.value))
		}
	}
	begin := func(index int) {
		w.Map(3)
		w.BulkString("flags")
		if cmd.has(readOnly) {
			writeStatusSet(w, []string{"RO", "access"})
		} else {
			writeStatusSet(w, []string{"RW", "access", "update"})
		}
		search("begin_search", "index", number{"index", index})
	}

	k := cmd.keys
	w.Set(min(k.first, 1) + min(k.counted, 1))
	if k.first != 0 {
		last := k.last
		if last > 0 {
			last -= k.first
		}
		begin(k.first)
		search("find_keys", "range", number{"lastkey", last}, number{"keystep", k.step}, number{"limit", 0})
	}
	if k.counted != 0 {
		begin(k.counted)
		search("find_keys", "keynum", number{"keynumidx", 0}, number{"firstkey", 1}, number{"keystep", 1})
	}
}
