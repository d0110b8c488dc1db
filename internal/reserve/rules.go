package reserve

import (
	"bytes"
	"slices"
)

// Command is a command as the rules see it.
type Command struct {
	// Name is in lower case.
	Name string
	// Args starts with the name as it was sent, and has passed the arity check.
	Args [][]byte
	// Grows is set if the command may make the data larger.
	Grows bool
}

// Is reports whether the command has one of the names.
func (c Command) Is(names ...string) bool { return slices.Contains(names, c.Name) }

// Has reports whether any of the commands has one of the names.
func Has(commands []Command, names ...string) bool {
	return slices.ContainsFunc(commands, func(c Command) bool { return c.Is(names...) })
}

// Rules recognise the writes of workers. They go by the shape of what is sent.
// Key names would not do: clients choose them, and prefix them as they please.
// Each may be nil, and gives NewWork for what it does not know.
type Rules struct {
	// Transaction judges commands that run together, of which growing are those
	// that grow. What it knows is not judged command by command.
	Transaction func(all, growing []Command) Class
	// Command judges one command that grows.
	Command func(Command) Class
	// Script judges a script by its source, when it comes to its first write.
	Script func(source string, first Command) Class
}

// ClassOf returns the class of a transaction, or of one command.
func (r *Reserve) ClassOf(commands ...Command) Class {
	growing := slices.DeleteFunc(slices.Clone(commands), func(c Command) bool { return !c.Grows })
	class := NewWork
	for _, rules := range r.rules {
		if rules.Transaction != nil {
			class = max(class, rules.Transaction(commands, growing))
		}
	}
	if class != NewWork {
		return class
	}
	class = InFlight
	for _, c := range growing {
		class = min(class, r.classOfCommand(c))
	}
	return class
}

// ClassOfScript returns the class of a script at its first write, after which it
// is never stopped.
func (r *Reserve) ClassOfScript(source string, first Command) Class {
	class := r.classOfCommand(first)
	for _, rules := range r.rules {
		if rules.Script != nil {
			class = max(class, rules.Script(source, first))
		}
	}
	return class
}

func (r *Reserve) classOfCommand(c Command) (class Class) {
	for _, rules := range r.rules {
		if rules.Command != nil {
			class = max(class, rules.Command(c))
		}
	}
	return class
}

// ShortValue is the most bytes that a lock's token, or the like, may have.
const ShortValue = 512

// common is what any library's workers do: move a job, and take a lock.
var common = Rules{
	Transaction: func(all, growing []Command) Class {
		if len(growing) == 1 && Has(all, "zrem", "hdel", "lrem") {
			return InFlight
		}
		return NewWork
	},
	Command: func(c Command) Class {
		if c.Is("lmove", "blmove", "rpoplpush", "brpoplpush") ||
			c.Is("set") && len(c.Args[2]) <= ShortValue && isLock(c.Args[3:]) {
			return InFlight
		}
		return NewWork
	},
}

// isLock reports whether SET's options are NX and an expiry, in either order.
func isLock(options [][]byte) bool {
	isNX := func(option []byte) bool { return bytes.EqualFold(option, []byte("nx")) }
	return len(options) == 3 && (isNX(options[0]) || isNX(options[2]))
}
