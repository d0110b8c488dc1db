package commands

import (
	"iter"
	"strings"

	"skipq/internal/store"
	"skipq/resp"
)

// families is the command table. It is a function because handlers such as
// EXEC refer back to the table.
func families() []family {
	return []family{
		{"sorted-set", sortedSetCommands()},
		{"queue", queueCommands()},
		{"list", listCommands()},
		{"hash", hashCommands()},
		{"set", setCommands()},
		{"string", stringCommands()},
		{"generic", keyCommands()},
		{"server", databaseCommands()},
		{"server", persistenceCommands()},
		{"transactions", transactionCommands()},
		{"scripting", scriptingCommands()},
		{"pubsub", pubSubCommands()},
		{"scripting", functionCommands()},
		{"connection", connectionCommands()},
		{"connection", clientCommands()},
		{"server", serverCommands()},
		{"server", replicationCommands()},
	}
}

// family is the commands of one group, under the name that COMMAND DOCS gives it.
type family struct {
	group    string
	commands []command
}

// command is one row of the table.
type command struct {
	// name is in lower case. A subcommand is declared under its own word, and
	// then known as "parent|word".
	name string
	// arity counts the arguments with the name; -n means at least n.
	arity int
	flags flag
	keys  keySpec
	// syntax is what follows the name: words in capitals are tokens, [a] is
	// optional, <a | b> and [a | b] are choices, and "a [a ...]" repeats.
	syntax  string
	summary string

	// run is the handler. An error becomes the whole reply.
	run func(*call) error
	// parallel, if set, is tried first, with nothing held. It reports false,
	// having done and written nothing, to leave the command to run.
	parallel    func(*call) bool
	subcommands []command

	// Set when the table is indexed.
	id     int
	group  string
	parent *command
	byWord map[string]*command
}

type flag uint32

// These flags are Redis's, and COMMAND reports them.
const (
	write       flag = 1 << iota // may change data
	readOnly                     // reads data and changes none
	denyOOM                      // may make the data larger
	admin                        // for operators; hidden from MONITOR
	pubSub                       // part of publish and subscribe
	noScript                     // refused inside a script
	blocking                     // may block its client
	loadingOK                    // runs while the data is loading
	stale                        // runs on a node that is behind
	skipMonitor                  // not passed to MONITOR by dispatch
	skipSlowlog                  // not passed to SLOWLOG by dispatch
	fast                         // takes constant or logarithmic time
	noAuth                       // runs before AUTH
	noMulti                      // refused inside MULTI
	busyOK                       // runs while a script overruns

	// The rest are skipq's own.

	allKeys      // holds the whole keyspace
	surveys      // like allKeys in a transaction; by itself it locks only if it needs to
	unqueued     // runs at once inside MULTI
	subscribedOK // runs on a RESP2 connection that has subscriptions
	slow         // may run long, so it gets a goroutine of its own
)

func (cmd *command) has(f flag) bool { return cmd.flags&f != 0 }

func (cmd *command) accepts(args int) bool {
	return args == cmd.arity || cmd.arity < 0 && args >= -cmd.arity
}

// usesData reports whether the command reads or writes the keyspace.
func (cmd *command) usesData() bool { return cmd.has(allKeys) || cmd.keys != keySpec{} }

// keySpec says which arguments are keys: those from first to last in steps, and
// those that follow the count at index counted. A negative last counts from
// the end, and 0 means that a part is unused.
type keySpec struct{ first, last, step, counted int }

var (
	oneKey   = keySpec{first: 1, last: 1, step: 1}
	twoKeys  = keySpec{first: 1, last: 2, step: 1}
	everyKey = keySpec{first: 1, last: -1, step: 1}
	// keysThenTimeout is every argument but the last.
	keysThenTimeout = keySpec{first: 1, last: -2, step: 1}
)

// in yields the keys among args, which have passed the arity check. A bad
// count yields none of its keys, and is the handler's to report.
func (k keySpec) in(args [][]byte) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		last := k.last
		if last < 0 {
			last += len(args)
		}
		for i := k.first; i > 0 && i <= last && i < len(args); i += k.step {
			if !yield(args[i]) {
				return
			}
		}
		for _, key := range k.countedIn(args) {
			if !yield(key) {
				return
			}
		}
	}
}

func (k keySpec) countedIn(args [][]byte) [][]byte {
	if k.counted == 0 {
		return nil
	}
	rest := args[k.counted+1:]
	if n, ok := resp.ParseInt(args[k.counted]); ok && n >= 0 && n <= int64(len(rest)) {
		return rest[:n]
	}
	return nil
}

// shards returns what must be held to run the command.
func (cmd *command) shards(s *store.Store, args [][]byte) store.Shards {
	if cmd.has(allKeys | surveys) {
		return store.AllShards
	}
	var keys store.Shards
	for key := range cmd.keys.in(args) {
		keys |= s.ShardOf(key)
	}
	return keys
}

// table is the index of families.
var table struct {
	// all has every command and subcommand, by id.
	all    []*command
	byName map[string]*command
}

func init() {
	table.byName = make(map[string]*command)
	for _, f := range families() {
		index(f.commands, f.group, nil, table.byName)
	}
}

func index(commands []command, group string, parent *command, byWord map[string]*command) {
	for i := range commands {
		cmd := &commands[i]
		if byWord[cmd.name] != nil {
			panic("commands: " + cmd.name + " is declared twice")
		}
		byWord[cmd.name] = cmd
		cmd.id, cmd.group, cmd.parent = len(table.all), group, parent
		table.all = append(table.all, cmd)
		if parent != nil {
			cmd.name = parent.name + "|" + cmd.name
		}
		if len(cmd.subcommands) > 0 {
			cmd.byWord = make(map[string]*command)
			index(cmd.subcommands, group, cmd, cmd.byWord)
		}
	}
}

// resolve returns the command or subcommand that args call. With an arity
// error it returns the command as well.
func resolve(args [][]byte) (*command, error) {
	cmd := lookup(table.byName, args[0])
	if cmd == nil {
		return nil, errUnknownCommand(args)
	}
	if cmd.byWord != nil && len(args) > 1 {
		sub := lookup(cmd.byWord, args[1])
		if sub == nil {
			return nil, errorf("ERR unknown subcommand '%s'. Try %s HELP.", clip(args[1], 128), strings.ToUpper(cmd.name))
		}
		cmd = sub
	}
	if !cmd.accepts(len(args)) {
		return cmd, errArity(cmd)
	}
	return cmd, nil
}

// lookup finds a word in any letter case, without allocating.
func lookup(byWord map[string]*command, word []byte) *command {
	var lower [32]byte
	if len(word) > len(lower) {
		return nil
	}
	for i, b := range word {
		lower[i] = toLower(b)
	}
	return byWord[string(lower[:len(word)])]
}
