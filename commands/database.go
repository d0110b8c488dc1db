package commands

import "skipq/internal/store"

func databaseCommands() []command {
	return []command{
		{name: "dbsize", arity: 1, flags: readOnly | fast | allKeys, run: dbsize,
			summary: "Counts the keys in the database."},
		{name: "flushdb", arity: -1, flags: write | allKeys, run: flushdb,
			syntax: "[ASYNC | SYNC]", summary: "Deletes every key in the database."},
		{name: "flushall", arity: -1, flags: write | allKeys, run: flushall,
			syntax: "[ASYNC | SYNC]", summary: "Deletes every key in every database."},
		{name: "swapdb", arity: 3, flags: write | fast | allKeys, run: swapdb,
			syntax: "index1 index2", summary: "Exchanges the contents of two databases."},
	}
}

// DBSIZE
func dbsize(c *call) error {
	keys, _ := c.db.Size()
	return c.int(keys)
}

// flushModeArg checks "[ASYNC | SYNC]". Either way the data goes at once, and
// the collector frees its memory later.
func (c *call) flushModeArg() error {
	if len(c.args) == 1 || len(c.args) == 2 && (c.is(1, "async") || c.is(1, "sync")) {
		return nil
	}
	return errSyntax
}

// FLUSHDB [ASYNC | SYNC]
func flushdb(c *call) error {
	if err := c.flushModeArg(); err != nil {
		return err
	}
	c.db.Flush()
	return c.ok()
}

// FLUSHALL [ASYNC | SYNC]
func flushall(c *call) error {
	if err := c.flushModeArg(); err != nil {
		return err
	}
	for number := range store.Databases {
		c.db.Tx().DB(number).Flush()
	}
	return c.ok()
}

// SWAPDB index1 index2
func swapdb(c *call) error {
	for i, ordinal := range []string{"first", "second"} {
		if n, err := c.intArg(1 + i); err != nil || n != int(int32(n)) {
			return errorf("ERR invalid %s DB index", ordinal)
		}
	}
	a, err := c.databaseArg(1)
	if err != nil {
		return err
	}
	b, err := c.databaseArg(2)
	if err != nil {
		return err
	}
	a.Swap(b)
	return c.ok()
}

// databaseArg returns the database that argument i numbers.
func (c *call) databaseArg(i int) (store.DB, error) {
	number, err := c.dbArg(i)
	return c.db.Tx().DB(number), err
}
