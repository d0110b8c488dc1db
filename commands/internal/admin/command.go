package admin

import (
	"slices"
	"strings"

	"skipq/commands/internal/call"
	"skipq/internal/acl"
	"skipq/internal/glob"
	"skipq/resp"
)

func (s *Server) commandCommand() call.Command {
	const flags = call.LoadingOK | call.Stale
	return call.Command{Name: "command", Arity: -1, Flags: flags, Run: s.describeCommands,
		Summary: "Describes every command.", Subcommands: []call.Command{
			{Name: "count", Arity: 2, Flags: flags, Run: s.commandCount, Summary: "Counts the commands."},
			{Name: "docs", Arity: -2, Flags: flags, Run: s.commandDocs,
				Syntax: "[command-name [command-name ...]]", Summary: "Returns the summary and the arguments of commands."},
			{Name: "getkeys", Arity: -3, Flags: flags, Run: s.commandGetKeys,
				Syntax: "command [arg [arg ...]]", Summary: "Picks the keys out of a command."},
			{Name: "info", Arity: -2, Flags: flags, Run: s.describeCommands,
				Syntax: "[command-name [command-name ...]]", Summary: "Returns the arity, flags and key positions of commands."},
			{Name: "list", Arity: -2, Flags: flags, Run: s.commandList,
				Syntax:  "[FILTERBY <MODULE module-name | ACLCAT category | PATTERN pattern>]",
				Summary: "Lists the names of commands."},
			call.Help(),
		}}
}

// namedCommands returns the command, or nil, for each argument after the
// subcommand, or every top-level command if there is none.
func (s *Server) namedCommands(c *call.Call) []*call.Command {
	if len(c.Args) <= 2 {
		return slices.DeleteFunc(slices.Clone(s.Table.All), func(cmd *call.Command) bool { return cmd.Parent != nil })
	}
	var named []*call.Command
	for _, name := range c.Args[2:] {
		named = append(named, s.Table.Named(name))
	}
	return named
}

// COMMAND COUNT
func (s *Server) commandCount(c *call.Call) error { return c.Int(s.Table.Len()) }

// COMMAND LIST [FILTERBY <MODULE module-name | ACLCAT category | PATTERN pattern>]
func (s *Server) commandList(c *call.Call) error {
	passes := func(*call.Command) bool { return true }
	if len(c.Args) > 2 {
		if len(c.Args) != 5 || !c.Is(2, "filterby") {
			return call.ErrSyntax
		}
		switch value := strings.ToLower(string(c.Args[4])); {
		case c.Is(3, "module"):
			return c.EmptyArray()
		case c.Is(3, "aclcat"):
			passes = func(cmd *call.Command) bool { return slices.Contains(categories(cmd), "@"+value) }
		case c.Is(3, "pattern"):
			passes = func(cmd *call.Command) bool { return glob.Match(value, cmd.Name) }
		default:
			return call.ErrSyntax
		}
	}
	var names []string
	for _, cmd := range s.Table.All {
		if passes(cmd) {
			names = append(names, cmd.Name)
		}
	}
	return c.BulkArray(names)
}

// COMMAND GETKEYS command [arg [arg ...]]
func (s *Server) commandGetKeys(c *call.Call) error {
	args := c.Args[2:]
	cmd, err := s.Table.Resolve(args)
	switch {
	case cmd == nil:
		return call.Error("ERR Invalid command specified")
	case cmd.Keys == call.KeySpec{}:
		return call.Error("ERR The command has no key arguments")
	case err != nil:
		return call.Error("ERR Invalid number of arguments specified for command")
	case cmd.Keys.Movable() && len(cmd.Keys.MovableIn(args)) == 0 && !keysAreOptional(cmd):
		return call.Error("ERR Invalid arguments specified for command")
	}
	return c.BulkArray(call.Strings(slices.Collect(cmd.Keys.In(args))))
}

func keysAreOptional(cmd *call.Command) bool {
	return cmd.Group == "scripting" && cmd.Keys.Counted != 0
}

// COMMAND, or COMMAND INFO [command-name [command-name ...]]
func (s *Server) describeCommands(c *call.Call) error {
	named := s.namedCommands(c)
	c.Reply.Array(len(named))
	for _, cmd := range named {
		if cmd == nil {
			c.Reply.Null()
		} else {
			writeInfo(cmd, c.Reply)
		}
	}
	return nil
}

func writeInfo(cmd *call.Command, w *resp.Writer) {
	w.Array(10)
	w.BulkString(cmd.Name)
	w.Int(int64(cmd.Arity))
	writeStatusSet(w, flagNames(cmd))
	w.Int(int64(cmd.Keys.First))
	w.Int(int64(cmd.Keys.Last))
	w.Int(int64(cmd.Keys.Step))
	writeStatusSet(w, categories(cmd))
	w.Set(0) // tips for cluster proxies
	writeKeySpecs(cmd, w)
	if len(cmd.Subcommands) == 0 {
		w.Set(0)
		return
	}
	w.Array(len(cmd.Subcommands))
	for i := range cmd.Subcommands {
		writeInfo(&cmd.Subcommands[i], w)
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

func flagNames(cmd *call.Command) []string {
	return wordsThatHold([]trait{
		{"write", cmd.Has(call.Write)}, {"readonly", cmd.Has(call.ReadOnly)}, {"denyoom", cmd.Has(call.DenyOOM)},
		{"admin", cmd.Has(call.Admin)}, {"pubsub", cmd.Has(call.PubSub)}, {"noscript", cmd.Has(call.NoScript)},
		{"blocking", cmd.Has(call.Blocking)}, {"loading", cmd.Has(call.LoadingOK)}, {"stale", cmd.Has(call.Stale)},
		{"skip_monitor", cmd.Has(call.SkipMonitor)}, {"skip_slowlog", cmd.Has(call.SkipSlowlog)}, {"fast", cmd.Has(call.Fast)},
		{"no_auth", cmd.Has(call.NoAuth)}, {"no_mandatory_keys", keysAreOptional(cmd)}, {"no_multi", cmd.Has(call.NoMulti)},
		{"movablekeys", cmd.Keys.Movable()}, {"allow_busy", cmd.Has(call.BusyOK)},
	})
}

func categories(cmd *call.Command) []string {
	names := cmd.Needs.Categories.Names()
	for i := range names {
		names[i] = "@" + names[i]
	}
	return names
}

// keyFlags are the words of a key specification for each kind of access.
var keyFlags = [...][]string{
	acl.Metadata: {"RO"}, acl.Read: {"RO", "access"}, acl.Write: {"RW", "update"}, acl.ReadWrite: {"RW", "access", "update"},
}

// writeKeySpecs gives the key positions in the form of Redis 7. Keys that share
// a range share their flags, and so those err towards more.
func writeKeySpecs(cmd *call.Command, w *resp.Writer) {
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
	open := func() {
		w.Map(3)
		w.BulkString("flags")
		writeStatusSet(w, keyFlags[cmd.Needs.FirstKey|cmd.Needs.OtherKeys])
	}
	begin := func(index int) {
		open()
		search("begin_search", "index", number{"index", index})
	}

	k := cmd.Keys
	w.Set(min(k.First, 1) + min(k.Counted, 1) + min(k.Streams, 1))
	if k.Streams != 0 {
		open()
		w.BulkString("begin_search")
		w.Map(2)
		for _, word := range []string{"type", "keyword", "spec"} {
			w.BulkString(word)
		}
		w.Map(2)
		for _, word := range []string{"keyword", "STREAMS", "startfrom"} {
			w.BulkString(word)
		}
		w.Int(int64(k.Streams))
		search("find_keys", "range", number{"lastkey", -1}, number{"keystep", 1}, number{"limit", 2})
	}
	if k.First != 0 {
		last := k.Last
		if last > 0 {
			last -= k.First
		}
		begin(k.First)
		search("find_keys", "range", number{"lastkey", last}, number{"keystep", k.Step}, number{"limit", 0})
	}
	if k.Counted != 0 {
		begin(k.Counted)
		search("find_keys", "keynum", number{"keynumidx", 0}, number{"firstkey", 1}, number{"keystep", 1})
	}
}
