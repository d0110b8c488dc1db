// Package streams has the commands on streams and their consumer groups.
package streams

import "skipq/commands/internal/call"

// Commands returns the family's rows of the table.
func Commands() []call.Command {
	const (
		trimming = "<MAXLEN | MINID> [= | ~] threshold [LIMIT count]"
		sources  = "STREAMS key [key ...] id [id ...]"
		quick    = call.Write | call.Fast
	)
	return []call.Command{
		{Name: "xadd", Arity: -5, Flags: quick | call.DenyOOM, Keys: call.OneKey, Run: xadd,
			Syntax:  "key [NOMKSTREAM] [" + trimming + "] <* | id> field value [field value ...]",
			Summary: "Appends an entry, and may trim the stream."},
		{Name: "xtrim", Arity: -4, Flags: call.Write, Keys: call.OneKey, Run: xtrim,
			Syntax: "key " + trimming, Summary: "Removes the oldest entries."},
		{Name: "xdel", Arity: -3, Flags: quick, Keys: call.OneKey, Run: xdel,
			Syntax: "key id [id ...]", Summary: "Removes entries by ID."},
		{Name: "xsetid", Arity: -3, Flags: quick | call.DenyOOM, Keys: call.OneKey, Run: xsetid,
			Syntax:  "key last-id [ENTRIESADDED entries-added] [MAXDELETEDID max-deleted-id]",
			Summary: "Sets the ID that new entries must exceed."},
		{Name: "xlen", Arity: 2, Flags: call.ReadOnly | call.Fast, Keys: call.OneKey, Run: xlen,
			Syntax: "key", Summary: "Counts the entries."},
		{Name: "xrange", Arity: -4, Flags: call.ReadOnly, Keys: call.OneKey, Run: xrange,
			Syntax: "key start end [COUNT count]", Summary: "Returns the entries between two IDs."},
		{Name: "xrevrange", Arity: -4, Flags: call.ReadOnly, Keys: call.OneKey, Run: xrevrange,
			Syntax: "key end start [COUNT count]", Summary: "Returns the entries between two IDs, newest first."},
		{Name: "xread", Arity: -4, Flags: call.ReadOnly | call.Blocking, Keys: call.KeySpec{Streams: 1}, Run: xread,
			Syntax: "[COUNT count] [BLOCK milliseconds] " + sources, Summary: "Returns the entries after an ID, or waits for one."},
		{Name: "xreadgroup", Arity: -7, Flags: call.Write | call.Blocking, Keys: call.KeySpec{Streams: 4}, Run: xread,
			Syntax:  "GROUP group consumer [COUNT count] [BLOCK milliseconds] [NOACK] " + sources,
			Summary: "Gives a consumer entries that are new to its group, or its own pending ones."},
		{Name: "xack", Arity: -4, Flags: quick, Keys: call.OneKey, Run: xack,
			Syntax: "key group id [id ...]", Summary: "Acknowledges pending entries."},
		{Name: "xpending", Arity: -3, Flags: call.ReadOnly, Keys: call.OneKey, Run: xpending,
			Syntax:  "key group [[IDLE min-idle-time] start end count [consumer]]",
			Summary: "Sums up or lists the entries that await acknowledgement."},
		{Name: "xclaim", Arity: -6, Flags: quick, Keys: call.OneKey, Run: xclaim,
			Syntax: "key group consumer min-idle-time id [id ...] [IDLE ms] [TIME unix-time-milliseconds] " +
				"[RETRYCOUNT count] [FORCE] [JUSTID] [LASTID lastid]",
			Summary: "Gives the named pending entries to another consumer."},
		{Name: "xautoclaim", Arity: -6, Flags: quick, Keys: call.OneKey, Run: xautoclaim,
			Syntax:  "key group consumer min-idle-time start [COUNT count] [JUSTID]",
			Summary: "Finds pending entries that have been idle, and gives them to a consumer."},
		groupCommand(),
		infoCommand(),
	}
}

// afterSubcommand is where a subcommand has its key.
var afterSubcommand = call.KeySpec{First: 2, Last: 2, Step: 1}

func groupCommand() call.Command {
	const (
		position = "key group <id | $>"
		read     = " [ENTRIESREAD entries-read]"
		grows    = call.Write | call.DenyOOM
	)
	return call.Command{Name: "xgroup", Arity: -2, Summary: "Manages consumer groups.", Subcommands: []call.Command{
		{Name: "create", Arity: -5, Flags: grows, Keys: afterSubcommand, Run: createGroup,
			Syntax: position + " [MKSTREAM]" + read, Summary: "Makes a group that reads the entries after an ID."},
		{Name: "setid", Arity: -5, Flags: call.Write, Keys: afterSubcommand, Run: moveGroup,
			Syntax: position + read, Summary: "Moves a group to another ID."},
		{Name: "destroy", Arity: 4, Flags: call.Write, Keys: afterSubcommand, Run: destroyGroup,
			Syntax: "key group", Summary: "Removes a group with its consumers and pending entries."},
		{Name: "createconsumer", Arity: 5, Flags: grows, Keys: afterSubcommand, Run: createConsumer,
			Syntax: "key group consumer", Summary: "Adds a consumer to a group."},
		{Name: "delconsumer", Arity: 5, Flags: call.Write, Keys: afterSubcommand, Run: deleteConsumer,
			Syntax: "key group consumer", Summary: "Removes a consumer with its pending entries."},
		call.Help(),
	}}
}

func infoCommand() call.Command {
	return call.Command{Name: "xinfo", Arity: -2, Summary: "Describes streams, groups and consumers.", Subcommands: []call.Command{
		{Name: "stream", Arity: -3, Flags: call.ReadOnly, Keys: afterSubcommand, Run: describeStream,
			Syntax: "key [FULL [COUNT count]]", Summary: "Describes a stream."},
		{Name: "groups", Arity: 3, Flags: call.ReadOnly, Keys: afterSubcommand, Run: describeGroups,
			Syntax: "key", Summary: "Describes a stream's groups."},
		{Name: "consumers", Arity: 4, Flags: call.ReadOnly, Keys: afterSubcommand, Run: describeConsumers,
			Syntax: "key group", Summary: "Describes a group's consumers."},
		call.Help(),
	}}
}
