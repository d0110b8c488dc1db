package call

import (
	"bytes"
	"strings"
)

// Family is the commands of one group, under the name that COMMAND DOCS gives it.
type Family struct {
	Group    string
	Commands []Command
}

// Table is the index of all commands.
type Table struct {
	// All has every command and subcommand, by ID.
	All    []*Command
	byName map[string]*Command
}

// NewTable indexes the rows of the families, and keeps them.
func NewTable(families []Family) *Table {
	t := &Table{byName: make(map[string]*Command)}
	for _, f := range families {
		t.index(f.Commands, f.Group, nil, t.byName)
	}
	return t
}

// Len counts the commands, without their subcommands.
func (t *Table) Len() int { return len(t.byName) }

// Named finds a command by its full name, such as "client|list", or returns nil.
func (t *Table) Named(name []byte) *Command {
	word, subword, isSub := bytes.Cut(name, []byte("|"))
	cmd := lookup(t.byName, word)
	if cmd != nil && isSub {
		return lookup(cmd.byWord, subword)
	}
	return cmd
}

func (t *Table) index(commands []Command, group string, parent *Command, byWord map[string]*Command) {
	for i := range commands {
		cmd := &commands[i]
		if byWord[cmd.Name] != nil {
			panic("commands: " + cmd.Name + " is declared twice")
		}
		byWord[cmd.Name] = cmd
		cmd.ID, cmd.Group, cmd.Parent = len(t.All), group, parent
		t.All = append(t.All, cmd)
		if parent != nil {
			cmd.Name = parent.Name + "|" + cmd.Name
		}
		cmd.Needs = needsOf(cmd)
		if len(cmd.Subcommands) > 0 {
			cmd.byWord = make(map[string]*Command)
			t.index(cmd.Subcommands, group, cmd, cmd.byWord)
		}
	}
}

// Resolve returns the command or subcommand that args call. With an arity
// error it returns the command as well.
func (t *Table) Resolve(args [][]byte) (*Command, error) {
	cmd := lookup(t.byName, args[0])
	if cmd == nil {
		return nil, errUnknownCommand(args)
	}
	if cmd.byWord != nil && len(args) > 1 {
		sub := lookup(cmd.byWord, args[1])
		if sub == nil {
			return nil, Errorf("ERR unknown subcommand '%s'. Try %s HELP.", Clip(args[1], 128), strings.ToUpper(cmd.Name))
		}
		cmd = sub
	}
	if !cmd.Accepts(len(args)) {
		return cmd, ErrArity(cmd)
	}
	return cmd, nil
}

// lookup finds a word in any letter case, without allocating.
func lookup(byWord map[string]*Command, word []byte) *Command {
	var lower [32]byte
	if len(word) > len(lower) {
		return nil
	}
	for i, b := range word {
		lower[i] = toLower(b)
	}
	return byWord[string(lower[:len(word)])]
}
