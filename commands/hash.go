package commands

import (
	"strconv"

	"skipq/internal/longdouble"
	"skipq/internal/store"
	"skipq/resp"
)

func hashCommands() []command {
	return []command{
		{name: "hset", arity: -4, flags: write | denyOOM | fast, keys: oneKey, run: hset,
			syntax: "key field value [field value ...]", summary: "Sets fields of a hash, and counts the new ones."},
		{name: "hmset", arity: -4, flags: write | denyOOM | fast, keys: oneKey, run: hmset,
			syntax: "key field value [field value ...]", summary: "Sets fields of a hash."},
		{name: "hsetnx", arity: 4, flags: write | denyOOM | fast, keys: oneKey, run: onHash(hsetnx),
			syntax: "key field value", summary: "Sets a field unless it exists."},
		{name: "hdel", arity: -3, flags: write | fast, keys: oneKey, run: onHash(hdel),
			syntax: "key field [field ...]", summary: "Removes fields."},
		{name: "hincrby", arity: 4, flags: write | denyOOM | fast, keys: oneKey, run: hincrby,
			syntax: "key field increment", summary: "Adds to the integer in a field."},
		{name: "hincrbyfloat", arity: 4, flags: write | denyOOM | fast, keys: oneKey, run: hincrbyfloat,
			syntax: "key field increment", summary: "Adds to the decimal number in a field."},
		{name: "hget", arity: 3, flags: readOnly | fast, keys: oneKey, run: onHash(hget),
			syntax: "key field", summary: "Returns a field's value."},
		{name: "hmget", arity: -3, flags: readOnly | fast, keys: oneKey, run: onHash(hmget),
			syntax: "key field [field ...]", summary: "Returns the values of several fields."},
		{name: "hexists", arity: 3, flags: readOnly | fast, keys: oneKey, run: onHash(hexists),
			syntax: "key field", summary: "Tells whether a field exists."},
		{name: "hstrlen", arity: 3, flags: readOnly | fast, keys: oneKey, run: onHash(hstrlen),
			syntax: "key field", summary: "Counts the bytes of a field's value."},
		{name: "hlen", arity: 2, flags: readOnly | fast, keys: oneKey, run: onHash(hlen),
			syntax: "key", summary: "Counts the fields."},
		{name: "hgetall", arity: 2, flags: readOnly, keys: oneKey, run: onHash(hgetall),
			syntax: "key", summary: "Returns every field with its value."},
		{name: "hkeys", arity: 2, flags: readOnly, keys: oneKey, run: onHash(hkeys),
			syntax: "key", summary: "Returns every field."},
		{name: "hvals", arity: 2, flags: readOnly, keys: oneKey, run: onHash(hvals),
			syntax: "key", summary: "Returns every value."},
		{name: "hrandfield", arity: -2, flags: readOnly, keys: oneKey, run: hrandfield,
			syntax: "key [count [WITHVALUES]]", summary: "Returns fields chosen at random."},
		{name: "hscan", arity: -3, flags: readOnly, keys: oneKey, run: hscan,
			syntax: "key cursor [MATCH pattern] [COUNT count]", summary: "Walks through the fields a few at a time."},
	}
}

// onHash makes a handler that has nothing to check before the type of its key.
func onHash(run func(*call, store.Hash) error) func(*call) error {
	return func(c *call) error {
		hash, err := c.db.Hash(c.args[1])
		if err != nil {
			return err
		}
		return run(c, hash)
	}
}

// HSET key field value [field value ...]
func hset(c *call) error {
	added, err := c.setFields()
	if err != nil {
		return err
	}
	return c.int(added)
}

// HMSET key field value [field value ...]
func hmset(c *call) error {
	if _, err := c.setFields(); err != nil {
		return err
	}
	return c.ok()
}

func (c *call) setFields() (added int, err error) {
	if len(c.args)%2 != 0 {
		return 0, errArity(c.cmd)
	}
	hash, err := c.db.Hash(c.args[1])
	if err != nil {
		return 0, err
	}
	for i := 2; i < len(c.args); i += 2 {
		if hash.Set(c.args[i], c.args[i+1]) {
			added++
		}
	}
	return added, nil
}

// HSETNX key field value
func hsetnx(c *call, hash store.Hash) error {
	_, exists := hash.Get(c.args[2])
	return c.oneIf(!exists && hash.Set(c.args[2], c.args[3]))
}

// HDEL key field [field ...]
func hdel(c *call, hash store.Hash) error { return c.countTrue(2, hash.Delete) }

// HINCRBY key field increment
func hincrby(c *call) error {
	increment, err := c.intArg(3)
	if err != nil {
		return err
	}
	hash, err := c.db.Hash(c.args[1])
	if err != nil {
		return err
	}
	value, exists := hash.Get(c.args[2])
	n, ok := resp.ParseInt([]byte(value))
	if !ok && exists {
		return replyError("ERR hash value is not an integer")
	}
	if n, ok = checkedSum(n, int64(increment)); !ok {
		return errOverflow
	}
	var text [20]byte
	hash.Set(c.args[2], strconv.AppendInt(text[:0], n, 10))
	return c.int64(n)
}

// HINCRBYFLOAT key field increment
func hincrbyfloat(c *call) error {
	increment, ok := longdouble.Parse(string(c.args[3]))
	if !ok {
		return errNotFloat
	}
	if increment.IsInf() {
		return replyError("ERR value is NaN or Infinity")
	}
	hash, err := c.db.Hash(c.args[1])
	if err != nil {
		return err
	}
	value, exists := hash.Get(c.args[2])
	n, ok := longdouble.Parse(value)
	if !ok && exists {
		return replyError("ERR hash value is not a float")
	}
	sum, ok := longdouble.Sum(n, increment)
	if !ok {
		return errNotFinite
	}
	hash.Set(c.args[2], sum)
	return c.bulk(sum)
}

// HGET key field
func hget(c *call, hash store.Hash) error {
	c.writeOptional(hash.Get(c.args[2]))
	return nil
}

// HMGET key field [field ...]
func hmget(c *call, hash store.Hash) error {
	c.reply.Array(len(c.args) - 2)
	for _, field := range c.args[2:] {
		c.writeOptional(hash.Get(field))
	}
	return nil
}

// HEXISTS key field
func hexists(c *call, hash store.Hash) error {
	_, exists := hash.Get(c.args[2])
	return c.oneIf(exists)
}

// HSTRLEN key field
func hstrlen(c *call, hash store.Hash) error {
	value, _ := hash.Get(c.args[2])
	return c.int(len(value))
}

// HLEN key
func hlen(c *call, hash store.Hash) error { return c.int(hash.Len()) }

// HGETALL key
func hgetall(c *call, hash store.Hash) error {
	c.reply.Map(hash.Len())
	for field, value := range hash.All() {
		c.reply.BulkString(field)
		c.reply.BulkString(value)
	}
	return nil
}

// HKEYS key
func hkeys(c *call, hash store.Hash) error {
	c.reply.Array(hash.Len())
	for field := range hash.All() {
		c.reply.BulkString(field)
	}
	return nil
}

// HVALS key
func hvals(c *call, hash store.Hash) error {
	c.reply.Array(hash.Len())
	for _, value := range hash.All() {
		c.reply.BulkString(value)
	}
	return nil
}

// HRANDFIELD key [count [WITHVALUES]]
func hrandfield(c *call) error {
	sample, err := c.sampleArgs("withvalues")
	if err != nil {
		return err
	}
	hash, err := c.db.Hash(c.args[1])
	if err != nil {
		return err
	}
	shape := c.shape(sample.withValues)
	write := func(field, value string) {
		if shape == pairedScores {
			c.reply.Array(2)
		}
		if c.reply.BulkString(field); sample.withValues {
			c.reply.BulkString(value)
		}
	}
	switch {
	case !sample.counted:
		field, _ := hash.Random()
		c.writeOptional(field, hash.Exists())
	case sample.repeats && hash.Exists():
		shape.open(c.reply, sample.count)
		return c.repeat(sample.count, func() { write(hash.Random()) })
	default:
		all := func(yield func([2]string) bool) {
			for field, value := range hash.All() {
				if !yield([2]string{field, value}) {
					return
				}
			}
		}
		picked := distinctOf(all, hash.Len(), sample.count, func() [2]string {
			field, value := hash.Random()
			return [2]string{field, value}
		})
		shape.open(c.reply, len(picked))
		for _, entry := range picked {
			write(entry[0], entry[1])
		}
	}
	return nil
}

// HSCAN key cursor [MATCH pattern] [COUNT count]
func hscan(c *call) error {
	var hash store.Hash
	return c.scanCollection(func() (exists bool, err error) {
		hash, err = c.db.Hash(c.args[1])
		return hash.Exists(), err
	}, func(cursor uint64, o *scanOptions) (next uint64, found []string) {
		next = hash.Scan(cursor, o.count, func(field, value string) {
			if o.matches(field) {
				found = append(found, field, value)
			}
		})
		return next, found
	})
}
