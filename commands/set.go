package commands

import (
	"bytes"
	"cmp"
	"slices"

	"skipq/internal/store"
	"skipq/resp"
)

func setCommands() []command {
	const keys = "key [key ...]"
	return []command{
		{name: "sadd", arity: -3, flags: write | denyOOM | fast, keys: oneKey, run: onSet(sadd),
			syntax: "key member [member ...]", summary: "Adds members to a set."},
		{name: "srem", arity: -3, flags: write | fast, keys: oneKey, run: onSet(srem),
			syntax: "key member [member ...]", summary: "Removes members."},
		{name: "smove", arity: 4, flags: write | fast, keys: twoKeys, run: smove,
			syntax: "source destination member", summary: "Moves a member to another set."},
		{name: "spop", arity: -2, flags: write | fast, keys: oneKey, run: spop,
			syntax: "key [count]", summary: "Takes members chosen at random."},
		{name: "scard", arity: 2, flags: readOnly | fast, keys: oneKey, run: onSet(scard),
			syntax: "key", summary: "Counts the members."},
		{name: "sismember", arity: 3, flags: readOnly | fast, keys: oneKey, run: onSet(sismember),
			syntax: "key member", summary: "Tells whether a member is in the set."},
		{name: "smismember", arity: -3, flags: readOnly | fast, keys: oneKey, run: onSet(smismember),
			syntax: "key member [member ...]", summary: "Tells which of several members are in the set."},
		{name: "smembers", arity: 2, flags: readOnly, keys: oneKey, run: onSet(smembers),
			syntax: "key", summary: "Returns every member."},
		{name: "srandmember", arity: -2, flags: readOnly, keys: oneKey, run: srandmember,
			syntax: "key [count]", summary: "Returns members chosen at random."},
		{name: "sscan", arity: -3, flags: readOnly, keys: oneKey, run: sscan,
			syntax: "key cursor [MATCH pattern] [COUNT count]", summary: "Walks through the members a few at a time."},
		{name: "sunion", arity: -2, flags: readOnly, keys: everyKey, run: scombine(setUnion),
			syntax: keys, summary: "Returns the members that any of the sets has."},
		{name: "sunionstore", arity: -3, flags: write | denyOOM, keys: everyKey, run: scombineStore(setUnion),
			syntax: "destination " + keys, summary: "Stores the members that any of the sets has."},
		{name: "sinter", arity: -2, flags: readOnly, keys: everyKey, run: scombine(setIntersection),
			syntax: keys, summary: "Returns the members that all the sets have."},
		{name: "sinterstore", arity: -3, flags: write | denyOOM, keys: everyKey, run: scombineStore(setIntersection),
			syntax: "destination " + keys, summary: "Stores the members that all the sets have."},
		{name: "sintercard", arity: -3, flags: readOnly, keys: keySpec{counted: 1}, run: sintercard,
			syntax: "numkeys " + keys + " [LIMIT limit]", summary: "Counts the members that all the sets have."},
		{name: "sdiff", arity: -2, flags: readOnly, keys: everyKey, run: scombine(setDifference),
			syntax: keys, summary: "Returns the members that only the first set has."},
		{name: "sdiffstore", arity: -3, flags: write | denyOOM, keys: everyKey, run: scombineStore(setDifference),
			syntax: "destination " + keys, summary: "Stores the members that only the first set has."},
	}
}

// onSet makes a handler that has nothing to check before the type of its key.
func onSet(run func(*call, store.Set) error) func(*call) error {
	return func(c *call) error {
		set, err := c.db.Set(c.args[1])
		if err != nil {
			return err
		}
		return run(c, set)
	}
}

// SADD key member [member ...]
func sadd(c *call, set store.Set) error { return c.countTrue(2, set.Add) }

// SREM key member [member ...]
func srem(c *call, set store.Set) error { return c.countTrue(2, set.Remove) }

// SCARD key
func scard(c *call, set store.Set) error { return c.int(set.Len()) }

// SISMEMBER key member
func sismember(c *call, set store.Set) error { return c.oneIf(set.Has(c.args[2])) }

// SMISMEMBER key member [member ...]
func smismember(c *call, set store.Set) error {
	c.reply.Array(len(c.args) - 2)
	for _, member := range c.args[2:] {
		if set.Has(member) {
			c.reply.Int(1)
		} else {
			c.reply.Int(0)
		}
	}
	return nil
}

// SMEMBERS key
func smembers(c *call, set store.Set) error {
	return c.setReply(slices.AppendSeq(make([]string, 0, set.Len()), set.All()))
}

// setReply answers with members as a set.
func (c *call) setReply(members []string) error {
	sortIfIntegers(members)
	c.reply.Set(len(members))
	for _, member := range members {
		c.reply.BulkString(member)
	}
	return nil
}

// sortIfIntegers orders a few integers by value. Redis promises no order, but
// keeps such a set sorted, and programs come to rely on that.
func sortIfIntegers(members []string) {
	const mostSorted = 512
	if len(members) > mostSorted {
		return
	}
	for _, member := range members {
		if _, ok := resp.ParseInt([]byte(member)); !ok {
			return
		}
	}
	slices.SortFunc(members, func(a, b string) int {
		x, _ := resp.ParseInt([]byte(a))
		y, _ := resp.ParseInt([]byte(b))
		return cmp.Compare(x, y)
	})
}

// SMOVE source destination member
func smove(c *call) error {
	from, err := c.db.Set(c.args[1])
	if err != nil {
		return err
	}
	if !from.Exists() {
		return c.int(0)
	}
	to, err := c.db.Set(c.args[2])
	if err != nil {
		return err
	}
	member := c.args[3]
	found := from.Has(member)
	if found && !bytes.Equal(c.args[1], c.args[2]) {
		from.Remove(member)
		to.Add(member)
	}
	return c.oneIf(found)
}

// SPOP key [count]
func spop(c *call) (err error) {
	count := 1
	if len(c.args) > 3 {
		return errSyntax
	} else if len(c.args) == 3 {
		if count, err = c.intArgFrom(2, 0, errNotPositive); err != nil {
			return err
		}
	}
	set, err := c.db.Set(c.args[1])
	if err != nil {
		return err
	}
	picked := distinctOf(set.All(), set.Len(), count, set.Random)
	for _, member := range picked {
		set.Remove([]byte(member))
	}
	switch {
	case len(c.args) == 3:
		return c.setReply(picked)
	case len(picked) == 0:
		return c.null()
	}
	return c.bulkString(picked[0])
}

// SRANDMEMBER key [count]
func srandmember(c *call) error {
	if len(c.args) > 3 {
		return errSyntax
	}
	sample, err := c.sampleArgs("")
	if err != nil {
		return err
	}
	set, err := c.db.Set(c.args[1])
	if err != nil {
		return err
	}
	switch {
	case !sample.counted:
		c.writeOptional(set.Random(), set.Exists())
	case sample.repeats && set.Exists():
		c.reply.Array(sample.count)
		return c.repeat(sample.count, func() { c.reply.BulkString(set.Random()) })
	default:
		picked := distinctOf(set.All(), set.Len(), sample.count, set.Random)
		sortIfIntegers(picked)
		c.reply.Array(len(picked))
		for _, member := range picked {
			c.reply.BulkString(member)
		}
	}
	return nil
}

// SSCAN key cursor [MATCH pattern] [COUNT count]
func sscan(c *call) error {
	var set store.Set
	return c.scanCollection(func() (exists bool, err error) {
		set, err = c.db.Set(c.args[1])
		return set.Exists(), err
	}, func(cursor uint64, o *scanOptions) (next uint64, found []string) {
		next = set.Scan(cursor, o.count, func(member string) {
			if o.matches(member) {
				found = append(found, member)
			}
		})
		sortIfIntegers(found)
		return next, found
	})
}
