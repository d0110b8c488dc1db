package commands

import (
	"time"

	"skipq/internal/store"
)

// LPUSH, RPUSH, LPUSHX or RPUSHX key element [element ...]
func pushTo(end store.End, create bool) func(*call) error {
	return func(c *call) error {
		list, err := c.db.List(c.args[1])
		if err != nil {
			return err
		}
		if create || list.Exists() {
			for _, element := range c.args[2:] {
				c.pushElement(&list, end, element)
			}
		}
		return c.int(list.Len())
	}
}

// LPOP or RPOP key [count]
func popFrom(end store.End) func(*call) error {
	return func(c *call) (err error) {
		count, counted := 1, len(c.args) == 3
		if len(c.args) > 3 {
			return errArity(c.cmd)
		}
		if counted {
			if count, err = c.intArgFrom(2, 0, errNotPositive); err != nil {
				return err
			}
		}
		list, err := c.db.List(c.args[1])
		switch {
		case err != nil:
			return err
		case !list.Exists() && counted:
			return c.nullArray()
		case !list.Exists():
			return c.null()
		case counted:
			return c.popElements(&list, end, count)
		}
		return c.bulkString(list.Pop(end))
	}
}

// popElements takes up to count elements and replies with them as an array.
func (c *call) popElements(list *store.List, end store.End, count int) error {
	count = min(count, list.Len())
	c.reply.Array(count)
	for range count {
		c.reply.BulkString(list.Pop(end))
	}
	return nil
}

// BLPOP or BRPOP key [key ...] timeout
func blockingPopFrom(end store.End) func(*call) error {
	return func(c *call) error {
		c.beginPoll(end)
		key, found, err := c.blockingPopKey(store.KindList)
		if !found {
			return err
		}
		list, err := c.db.List(key)
		if err != nil {
			return err
		}
		c.reply.Array(2)
		c.reply.Bulk(key)
		return c.bulkString(c.takeElement(&list, key, end))
	}
}

// LMPOP, or BLMPOP timeout, numkeys key [key ...] <LEFT | RIGHT> [COUNT count]
func lmpop(c *call) error {
	p, err := c.multiPopArgs("right", "left")
	if err != nil {
		return err
	}
	key, found, err := c.multiPopKey(p, store.KindList)
	if !found {
		return err
	}
	list, err := c.db.List(key)
	if err != nil {
		return err
	}
	end := store.Back
	if p.second {
		end = store.Front
	}
	c.reply.Array(2)
	c.reply.Bulk(key)
	return c.popElements(&list, end, p.count)
}

func (c *call) endArg(i int) (store.End, error) {
	switch {
	case c.is(i, "left"):
		return store.Front, nil
	case c.is(i, "right"):
		return store.Back, nil
	}
	return store.Back, errSyntax
}

// LMOVE or BLMOVE source destination <LEFT | RIGHT> <LEFT | RIGHT> [timeout]
func lmove(c *call) error {
	from, err := c.endArg(3)
	if err != nil {
		return err
	}
	to, err := c.endArg(4)
	if err != nil {
		return err
	}
	return c.moveElement(from, to)
}

// RPOPLPUSH or BRPOPLPUSH source destination [timeout]
func rpoplpush(c *call) error { return c.moveElement(store.Back, store.Front) }

func (c *call) moveElement(from, to store.End) (err error) {
	var timeout time.Duration
	if c.cmd.has(blocking) {
		if timeout, err = c.timeoutArg(len(c.args) - 1); err != nil {
			return err
		}
	}
	source, err := c.db.List(c.args[1])
	switch {
	case err != nil:
		return err
	case source.Exists():
	case c.cmd.has(blocking) && c.mayBlock():
		destination := c.engine.store.ShardOf(c.args[2])
		return c.block(store.Wait{Kind: store.KindList, Keys: c.args[1:2], ExtraShards: destination, Timeout: timeout})
	default:
		return c.null()
	}
	destination, err := c.db.List(c.args[2])
	if err != nil {
		return err
	}
	// Pushing first keeps a list that rotates onto itself, and its expiry, alive.
	element := source.Peek(from)
	destination.Push(to, []byte(element))
	source.Drop(from, 1)
	return c.bulkString(element)
}
