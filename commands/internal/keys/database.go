package keys

import (
	"skipq/commands/internal/call"
	"skipq/internal/store"
)

// DatabaseCommands returns the rows of the commands on whole databases.
func DatabaseCommands() []call.Command {
	return []call.Command{
		{Name: "dbsize", Arity: 1, Flags: call.ReadOnly | call.Fast | call.WholeKeyspace, Run: dbsize,
			Summary: "Counts the keys in the database."},
		{Name: "flushdb", Arity: -1, Flags: call.Write | call.WholeKeyspace, Run: flushdb,
			Syntax: "[ASYNC | SYNC]", Summary: "Deletes every key in the database."},
		{Name: "flushall", Arity: -1, Flags: call.Write | call.WholeKeyspace, Run: flushall,
			Syntax: "[ASYNC | SYNC]", Summary: "Deletes every key in every database."},
		{Name: "swapdb", Arity: 3, Flags: call.Write | call.Fast | call.WholeKeyspace, Run: swapdb,
			Syntax: "index1 index2", Summary: "Exchanges the contents of two databases."},
	}
}

// DBSIZE
func dbsize(c *call.Call) error {
	keys, _ := c.DB.Size()
	return c.Int(keys)
}

// flushModeArg checks "[ASYNC | SYNC]". Either way the data goes at once, and
// the collector frees its memory later.
func flushModeArg(c *call.Call) error {
	if len(c.Args) == 1 || len(c.Args) == 2 && (c.Is(1, "async") || c.Is(1, "sync")) {
		return nil
	}
	return call.ErrSyntax
}

// FLUSHDB [ASYNC | SYNC]
func flushdb(c *call.Call) error {
	if err := flushModeArg(c); err != nil {
		return err
	}
	c.DB.Flush()
	return c.OK()
}

// FLUSHALL [ASYNC | SYNC]
func flushall(c *call.Call) error {
	if err := flushModeArg(c); err != nil {
		return err
	}
	for number := range store.Databases {
		c.DB.Tx().DB(number).Flush()
	}
	return c.OK()
}

// SWAPDB index1 index2
func swapdb(c *call.Call) error {
	for i, ordinal := range []string{"first", "second"} {
		if n, err := c.IntArg(1 + i); err != nil || n != int(int32(n)) {
			return call.Errorf("ERR invalid %s DB index", ordinal)
		}
	}
	a, err := databaseArg(c, 1)
	if err != nil {
		return err
	}
	b, err := databaseArg(c, 2)
	if err != nil {
		return err
	}
	a.Swap(b)
	return c.OK()
}

// databaseArg returns the database that argument i numbers.
func databaseArg(c *call.Call, i int) (store.DB, error) {
	number, err := c.DBArg(i)
	return c.DB.Tx().DB(number), err
}
