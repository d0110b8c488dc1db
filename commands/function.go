package commands

// There is no FUNCTION LOAD, so the library of functions is always empty. Tools
// that clear or copy a server ask about it all the same.
func functionCommands() []command {
	return []command{{name: "function", arity: -2, summary: "Inspects the library of functions, which is always empty.", subcommands: []command{
		{name: "flush", arity: -2, flags: write | noScript, run: functionFlush,
			syntax: "[ASYNC | SYNC]", summary: "Empties the library."},
		{name: "list", arity: -2, flags: noScript, run: functionList,
			syntax: "[LIBRARYNAME pattern] [WITHCODE]", summary: "Lists the library."},
		helpSubcommand(),
	}}}
}

// FUNCTION FLUSH [ASYNC | SYNC]
func functionFlush(c *call) error {
	switch {
	case len(c.args) > 3:
		return c.errSubcommandSyntax()
	case len(c.args) == 3 && !c.is(2, "sync") && !c.is(2, "async"):
		return replyError("ERR FUNCTION FLUSH only supports SYNC|ASYNC option")
	}
	return c.ok()
}

// FUNCTION LIST [LIBRARYNAME pattern] [WITHCODE]
func functionList(c *call) error {
	var withCode, named bool
	for i := 2; i < len(c.args); i++ {
		switch {
		case !withCode && c.is(i, "withcode"):
			withCode = true
		case !named && c.is(i, "libraryname"):
			if i++; i == len(c.args) {
				return replyError("ERR library name argument was not given")
			}
			named = true
		default:
			return errorf("ERR Unknown argument %s", c.quoted(i))
		}
	}
	return c.emptyArray()
}
