package commands

import (
	"bytes"
	"strings"

	"skipq/internal/glob"
	"skipq/internal/store"
)

func keyCommands() []command {
	const condition = " [NX | XX | GT | LT]"
	return []command{
		{name: "del", arity: -2, flags: write, keys: everyKey, run: countKeys(store.DB.Delete),
			syntax: "key [key ...]", summary: "Deletes keys."},
		{name: "unlink", arity: -2, flags: write | fast, keys: everyKey, run: countKeys(store.DB.Delete),
			syntax: "key [key ...]", summary: "Deletes keys, as DEL does."},
		{name: "exists", arity: -2, flags: readOnly | fast, keys: everyKey, run: countKeys(store.DB.Exists),
			syntax: "key [key ...]", summary: "Counts the keys that exist."},
		{name: "touch", arity: -2, flags: readOnly | fast, keys: everyKey, run: countKeys(store.DB.Exists),
			syntax: "key [key ...]", summary: "Counts the keys that exist, as EXISTS does."},
		{name: "type", arity: 2, flags: readOnly | fast, keys: oneKey, run: keyType,
			syntax: "key", summary: "Names the type of a key's value."},
		{name: "expire", arity: -3, flags: write | fast, keys: oneKey, run: expire(inSeconds),
			syntax: "key seconds" + condition, summary: "Makes a key expire after some seconds."},
		{name: "pexpire", arity: -3, flags: write | fast, keys: oneKey, run: expire(inMilliseconds),
			syntax: "key milliseconds" + condition, summary: "Makes a key expire after some milliseconds."},
		{name: "expireat", arity: -3, flags: write | fast, keys: oneKey, run: expire(atSecond),
			syntax: "key unix-time-seconds" + condition, summary: "Makes a key expire at a Unix time in seconds."},
		{name: "pexpireat", arity: -3, flags: write | fast, keys: oneKey, run: expire(atMillisecond),
			syntax: "key unix-time-milliseconds" + condition, summary: "Makes a key expire at a Unix time in milliseconds."},
		{name: "persist", arity: 2, flags: write | fast, keys: oneKey, run: persist,
			syntax: "key", summary: "Takes away a key's expiry."},
		{name: "ttl", arity: 2, flags: readOnly | fast, keys: oneKey, run: ttl(inSeconds),
			syntax: "key", summary: "Returns the seconds that a key has left."},
		{name: "pttl", arity: 2, flags: readOnly | fast, keys: oneKey, run: ttl(inMilliseconds),
			syntax: "key", summary: "Returns the milliseconds that a key has left."},
		{name: "expiretime", arity: 2, flags: readOnly | fast, keys: oneKey, run: ttl(atSecond),
			syntax: "key", summary: "Returns when a key expires, in Unix seconds."},
		{name: "pexpiretime", arity: 2, flags: readOnly | fast, keys: oneKey, run: ttl(atMillisecond),
			syntax: "key", summary: "Returns when a key expires, in Unix milliseconds."},
		{name: "keys", arity: 2, flags: readOnly | allKeys | slow, run: matchingKeys,
			syntax: "pattern", summary: "Returns all the keys that match a pattern."},
		{name: "scan", arity: -2, flags: readOnly | allKeys, run: scanKeys,
			syntax: "cursor [MATCH pattern] [COUNT count] [TYPE type]", summary: "Walks through the keys a few at a time."},
		{name: "randomkey", arity: 1, flags: readOnly | allKeys, run: randomkey,
			summary: "Returns a key chosen at random."},
		{name: "rename", arity: 3, flags: write, keys: twoKeys, run: rename,
			syntax: "key newkey", summary: "Renames a key, replacing any that has the new name."},
		{name: "renamenx", arity: 3, flags: write | fast, keys: twoKeys, run: renamenx,
			syntax: "key newkey", summary: "Renames a key unless the new name is taken."},
		{name: "copy", arity: -3, flags: write | denyOOM, keys: twoKeys, run: copyKey,
			syntax: "source destination [DB destination-db] [REPLACE]", summary: "Copies a key's value and expiry."},
		{name: "move", arity: 3, flags: write | fast, keys: oneKey, run: moveKey,
			syntax: "key db", summary: "Moves a key to another database."},
		objectCommand(),
	}
}

// DEL, UNLINK, EXISTS or TOUCH key [key ...]
func countKeys(do func(store.DB, []byte) bool) func(*call) error {
	return func(c *call) error {
		return c.countTrue(1, func(key []byte) bool { return do(c.db, key) })
	}
}

// countTrue calls do with each argument from i on, and replies how often it was true.
func (c *call) countTrue(i int, do func([]byte) bool) error {
	n := 0
	for _, arg := range c.args[i:] {
		if do(arg) {
			n++
		}
	}
	return c.int(n)
}

// TYPE key
func keyType(c *call) error {
	c.reply.Status(c.db.Kind(c.args[1]).String())
	return nil
}

// KEYS pattern
func matchingKeys(c *call) error {
	pattern, start, n := string(c.args[1]), c.reply.Len(), 0
	for key := range c.db.Keys() {
		if pattern == "*" || glob.Match(pattern, key) { // only a lone star matches the empty key
			c.reply.BulkString(key)
			n++
		}
	}
	c.reply.InsertArray(start, n)
	return nil
}

// SCAN cursor [MATCH pattern] [COUNT count] [TYPE type]
func scanKeys(c *call) error {
	cursor, err := c.cursorArg(1)
	if err != nil {
		return err
	}
	o, err := c.scanArgs(2)
	if err != nil {
		return err
	}
	var found []string
	cursor = c.db.Scan(cursor, o.count, func(key string, kind store.Kind) {
		if (!o.hasType || strings.EqualFold(o.typeName, kind.String())) && o.matches(key) {
			found = append(found, key)
		}
	})
	return c.scanReply(cursor, found)
}

// RANDOMKEY
func randomkey(c *call) error {
	key, ok := c.db.RandomKey()
	c.writeOptional(key, ok)
	return nil
}

// writeOptional writes s if it was found, and otherwise a null.
func (c *call) writeOptional(s string, found bool) {
	if found {
		c.reply.BulkString(s)
	} else {
		c.reply.Null()
	}
}

// RENAME key newkey
func rename(c *call) error {
	if !c.db.Move(c.args[1], c.db, c.args[2]) {
		return errNoSuchKey
	}
	return c.ok()
}

// RENAMENX key newkey
func renamenx(c *call) error {
	if !c.db.Exists(c.args[1]) {
		return errNoSuchKey
	}
	return c.oneIf(!c.db.Taken(c.args[2]) && c.db.Move(c.args[1], c.db, c.args[2]))
}

const errSameObject replyError = "ERR source and destination objects are the same"

// COPY source destination [DB destination-db] [REPLACE]
func copyKey(c *call) (err error) {
	to, replace := c.db, false
	for i := 3; i < len(c.args); i++ {
		switch {
		case c.is(i, "replace"):
			replace = true
		case c.is(i, "db") && i+1 < len(c.args):
			i++
			if to, err = c.databaseArg(i); err != nil {
				return err
			}
		default:
			return errSyntax
		}
	}
	source, destination := c.args[1], c.args[2]
	if to == c.db && bytes.Equal(source, destination) {
		return errSameObject
	}
	return c.oneIf((replace || !to.Taken(destination)) && c.db.Copy(source, to, destination))
}

// MOVE key db
func moveKey(c *call) error {
	to, err := c.databaseArg(2)
	if err != nil {
		return err
	}
	if to == c.db {
		return errSameObject
	}
	key := c.args[1]
	return c.oneIf(!to.Taken(key) && c.db.Move(key, to, key))
}
