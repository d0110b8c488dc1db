package commands

import "strings"

// helpSubcommand is the HELP of a command that has subcommands.
func helpSubcommand() command {
	return command{name: "help", arity: 2, flags: loadingOK | stale, run: listSubcommands,
		summary: "Lists the subcommands."}
}

func listSubcommands(c *call) error {
	parent := c.cmd.parent
	c.reply.Array(1 + 2*len(parent.subcommands))
	c.reply.Status(parent.title() + " <subcommand> [<arg> [value] [opt] ...]. Subcommands are:")
	for i := range parent.subcommands {
		sub := &parent.subcommands[i]
		c.reply.Status(strings.TrimPrefix(sub.usage(), parent.title()+" "))
		c.reply.Status("    " + sub.summary)
	}
	return nil
}

// title is the command's name as people write it, such as "CLIENT LIST".
func (cmd *command) title() string { return strings.ToUpper(strings.ReplaceAll(cmd.name, "|", " ")) }

// usage is the title followed by the syntax.
func (cmd *command) usage() string { return strings.TrimSpace(cmd.title() + " " + cmd.syntax) }

// errSubcommandSyntax is for arguments that a subcommand's arity cannot rule out.
func (c *call) errSubcommandSyntax() error {
	return errorf("ERR unknown subcommand or wrong number of arguments for '%s'. Try %s HELP.", c.args[1], c.cmd.parent.title())
}

// bulkArray replies with an array of strings.
func (c *call) bulkArray(texts []string) error {
	c.reply.Array(len(texts))
	for _, text := range texts {
		c.reply.BulkString(text)
	}
	return nil
}
