package commands

import (
	"math"

	"skipq/internal/store"
)

func listCommands() []command {
	const push = write | denyOOM | fast
	return []command{
		{name: "lpush", arity: -3, flags: push, keys: oneKey, run: pushTo(store.Front, true),
			syntax: "key element [element ...]", summary: "Adds elements at the left of a list."},
		{name: "rpush", arity: -3, flags: push, keys: oneKey, run: pushTo(store.Back, true),
			syntax: "key element [element ...]", summary: "Adds elements at the right of a list."},
		{name: "lpushx", arity: -3, flags: push, keys: oneKey, run: pushTo(store.Front, false),
			syntax: "key element [element ...]", summary: "Adds elements at the left of a list that exists."},
		{name: "rpushx", arity: -3, flags: push, keys: oneKey, run: pushTo(store.Back, false),
			syntax: "key element [element ...]", summary: "Adds elements at the right of a list that exists."},
		{name: "lpop", arity: -2, flags: write | fast, keys: oneKey, run: popFrom(store.Front),
			syntax: "key [count]", summary: "Takes elements from the left of a list."},
		{name: "rpop", arity: -2, flags: write | fast, keys: oneKey, run: popFrom(store.Back),
			syntax: "key [count]", summary: "Takes elements from the right of a list."},
		{name: "blpop", arity: -3, flags: write | blocking, keys: keysThenTimeout, run: blockingPopFrom(store.Front),
			syntax: "key [key ...] timeout", summary: "Takes the left element of the first list that has one, or waits for one."},
		{name: "brpop", arity: -3, flags: write | blocking, keys: keysThenTimeout, run: blockingPopFrom(store.Back),
			syntax: "key [key ...] timeout", summary: "Takes the right element of the first list that has one, or waits for one."},
		{name: "lmpop", arity: -4, flags: write, keys: keySpec{counted: 1}, run: lmpop,
			syntax:  "numkeys key [key ...] <LEFT | RIGHT> [COUNT count]",
			summary: "Takes elements from the first list that has any."},
		{name: "blmpop", arity: -5, flags: write | blocking, keys: keySpec{counted: 2}, run: lmpop,
			syntax:  "timeout numkeys key [key ...] <LEFT | RIGHT> [COUNT count]",
			summary: "Takes elements from the first list that has any, or waits for one."},
		{name: "lmove", arity: 5, flags: write | denyOOM, keys: twoKeys, run: lmove,
			syntax:  "source destination <LEFT | RIGHT> <LEFT | RIGHT>",
			summary: "Moves an element from an end of one list to an end of another."},
		{name: "blmove", arity: 6, flags: write | denyOOM | blocking, keys: twoKeys, run: lmove,
			syntax:  "source destination <LEFT | RIGHT> <LEFT | RIGHT> timeout",
			summary: "Moves an element from an end of one list to an end of another, or waits for one."},
		{name: "rpoplpush", arity: 3, flags: write | denyOOM, keys: twoKeys, run: rpoplpush,
			syntax: "source destination", summary: "Moves an element from the right of one list to the left of another."},
		{name: "brpoplpush", arity: 4, flags: write | denyOOM | blocking, keys: twoKeys, run: rpoplpush,
			syntax:  "source destination timeout",
			summary: "Moves an element from the right of one list to the left of another, or waits for one."},
		{name: "llen", arity: 2, flags: readOnly | fast, keys: oneKey, run: llen,
			syntax: "key", summary: "Counts the elements of a list."},
		{name: "lindex", arity: 3, flags: readOnly, keys: oneKey, run: lindex,
			syntax: "key index", summary: "Returns the element at an index."},
		{name: "lrange", arity: 4, flags: readOnly, keys: oneKey, run: lrange,
			syntax: "key start stop", summary: "Returns the elements between two indexes."},
		{name: "lpos", arity: -3, flags: readOnly, keys: oneKey, run: lpos,
			syntax:  "key element [RANK rank] [COUNT num-matches] [MAXLEN len]",
			summary: "Finds the indexes at which an element stands."},
		{name: "lset", arity: 4, flags: write | denyOOM, keys: oneKey, run: lset,
			syntax: "key index element", summary: "Replaces the element at an index."},
		{name: "linsert", arity: 5, flags: write | denyOOM, keys: oneKey, run: linsert,
			syntax: "key <BEFORE | AFTER> pivot element", summary: "Adds an element next to another."},
		{name: "lrem", arity: 4, flags: write, keys: oneKey, run: lrem,
			syntax: "key count element", summary: "Removes copies of an element."},
		{name: "ltrim", arity: 4, flags: write, keys: oneKey, run: ltrim,
			syntax: "key start stop", summary: "Keeps only the elements between two indexes."},
	}
}

// LLEN key
func llen(c *call) error {
	list, err := c.db.List(c.args[1])
	if err != nil {
		return err
	}
	return c.int(list.Len())
}

// listIndexArg parses argument 2 as an index, and reports whether list has it.
func (c *call) listIndexArg(list *store.List) (int, bool, error) {
	i, err := c.intArg(2)
	if i < 0 {
		i += list.Len()
	}
	return i, err == nil && i >= 0 && i < list.Len(), err
}

// LINDEX key index
func lindex(c *call) error {
	list, err := c.db.List(c.args[1])
	if err != nil {
		return err
	}
	if !list.Exists() {
		return c.null()
	}
	i, ok, err := c.listIndexArg(&list)
	if err != nil {
		return err
	}
	if !ok {
		return c.null()
	}
	return c.bulkString(list.At(i))
}

// LSET key index element
func lset(c *call) error {
	list, err := c.db.List(c.args[1])
	if err != nil {
		return err
	}
	if !list.Exists() {
		return errNoSuchKey
	}
	i, ok, err := c.listIndexArg(&list)
	if err != nil {
		return err
	}
	if !ok {
		return replyError("ERR index out of range")
	}
	list.Set(i, c.args[3])
	return c.ok()
}

// listRangeArgs parses "key start stop".
func (c *call) listRangeArgs() (list store.List, start, stop int, err error) {
	indexes, err := c.indexRangeArg(2)
	if err == nil {
		list, err = c.db.List(c.args[1])
	}
	start, stop = indexes.within(list.Len())
	return list, start, stop, err
}

// LRANGE key start stop
func lrange(c *call) error {
	list, start, stop, err := c.listRangeArgs()
	if err != nil {
		return err
	}
	c.reply.Array(stop - start)
	for _, element := range list.Range(start, stop, false) {
		c.reply.BulkString(element)
	}
	return nil
}

// LTRIM key start stop
func ltrim(c *call) error {
	list, start, stop, err := c.listRangeArgs()
	if err != nil {
		return err
	}
	list.Drop(store.Back, list.Len()-stop)
	list.Drop(store.Front, start)
	return c.ok()
}

// LREM key count element
func lrem(c *call) error {
	count, err := c.signedArg(2)
	if err != nil {
		return err
	}
	list, err := c.db.List(c.args[1])
	if err != nil {
		return err
	}
	switch {
	case count < 0:
		return c.int(list.Remove(store.Back, c.args[3], -count))
	case count == 0:
		count = math.MaxInt
	}
	return c.int(list.Remove(store.Front, c.args[3], count))
}

// LINSERT key <BEFORE | AFTER> pivot element
func linsert(c *call) error {
	after := c.is(2, "after")
	if !after && !c.is(2, "before") {
		return errSyntax
	}
	list, err := c.db.List(c.args[1])
	if err != nil {
		return err
	}
	if !list.Exists() {
		return c.int(0)
	}
	at := -1
	for i, element := range list.Range(0, list.Len(), false) {
		if element == string(c.args[3]) {
			at = i
			break
		}
	}
	if at < 0 {
		return c.int(-1)
	}
	if after {
		at++
	}
	list.Insert(at, c.args[4])
	return c.int(list.Len())
}

// lposOptions is LPOS's options. count is -1 without COUNT.
type lposOptions struct{ rank, count, maxLen int }

func (c *call) lposArgs() (o lposOptions, err error) {
	o = lposOptions{rank: 1, count: -1}
	for i := 3; i < len(c.args) && err == nil; i += 2 {
		switch {
		case i+1 == len(c.args):
			err = errSyntax
		case c.is(i, "rank"):
			if o.rank, err = c.signedArg(i + 1); err == nil && o.rank == 0 {
				err = replyError("ERR RANK can't be zero: use 1 to start from the first match, 2 from the second ... or use negative to start from the end of the list")
			}
		case c.is(i, "count"):
			o.count, err = c.intArgFrom(i+1, 0, replyError("ERR COUNT can't be negative"))
		case c.is(i, "maxlen"):
			o.maxLen, err = c.intArgFrom(i+1, 0, replyError("ERR MAXLEN can't be negative"))
		default:
			err = errSyntax
		}
	}
	return o, err
}

// LPOS key element [RANK rank] [COUNT num-matches] [MAXLEN len]
func lpos(c *call) error {
	o, err := c.lposArgs()
	if err != nil {
		return err
	}
	list, err := c.db.List(c.args[1])
	if err != nil {
		return err
	}
	start, stop, reverse, skip := 0, list.Len(), o.rank < 0, max(o.rank, -o.rank)-1
	if o.maxLen > 0 && o.maxLen < stop {
		if reverse {
			start = stop - o.maxLen
		} else {
			stop = o.maxLen
		}
	}
	header, found := c.reply.Len(), 0
	for i, element := range list.Range(start, stop, reverse) {
		if element != string(c.args[2]) {
			continue
		}
		if skip--; skip >= 0 {
			continue
		}
		c.reply.Int(int64(i))
		if found++; o.count < 0 || found == o.count {
			break
		}
	}
	if o.count >= 0 {
		c.reply.InsertArray(header, found)
	} else if found == 0 {
		c.reply.Null()
	}
	return nil
}
