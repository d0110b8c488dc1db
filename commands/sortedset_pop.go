package commands

import "skipq/internal/store"

const lowest, highest = false, true

// ZPOPMIN or ZPOPMAX key [count]
func zpop(end bool) func(*call) error {
	return func(c *call) (err error) {
		count, shape := 1, flatScores
		if len(c.args) > 3 {
			return errSyntax
		}
		if len(c.args) == 3 {
			if count, err = c.intArgFrom(2, 0, errNotPositive); err != nil {
				return err
			}
			shape = c.shape(true)
		}
		return c.popMembers(c.args[1], end, count, shape)
	}
}

// BZPOPMIN or BZPOPMAX key [key ...] timeout
func bzpop(end bool) func(*call) error {
	return func(c *call) error {
		key, found, err := c.blockingPopKey(store.KindSortedSet)
		if !found {
			return err
		}
		set, err := c.db.SortedSet(key)
		if err != nil {
			return err
		}
		c.reply.Array(3)
		c.reply.Bulk(key)
		c.writePopped(&set, end, 1, flatScores)
		return nil
	}
}

// ZMPOP, or BZMPOP timeout, numkeys key [key ...] <MIN | MAX> [COUNT count]
func zmpop(c *call) error {
	p, err := c.multiPopArgs("min", "max")
	if err != nil {
		return err
	}
	key, found, err := c.multiPopKey(p, store.KindSortedSet)
	if !found {
		return err
	}
	c.reply.Array(2)
	c.reply.Bulk(key)
	return c.popMembers(key, p.second, p.count, pairedScores)
}

// popMembers takes up to count members and replies with them as an array.
func (c *call) popMembers(key []byte, end bool, count int, shape entryShape) error {
	set, err := c.db.SortedSet(key)
	if err != nil {
		return err
	}
	count = min(count, set.Len())
	shape.open(c.reply, count)
	c.writePopped(&set, end, count, shape)
	return nil
}

func (c *call) writePopped(set *store.SortedSet, end bool, count int, shape entryShape) {
	for range count {
		e, _ := set.Pop(end)
		shape.write(c.reply, e)
	}
	c.countExactPops(count)
}

func (c *call) countExactPops(count int) {
	if c.origin == fromWaiter {
		c.engine.stats.exactPops.Add(uint64(count))
	} else {
		c.session.tally.exactPops += uint64(count)
	}
}
