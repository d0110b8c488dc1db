package commands

import "skipq/internal/store"

func stringCommands() []command {
	const expiry = "EX seconds | PX milliseconds | EXAT unix-time-seconds | PXAT unix-time-milliseconds"
	pairs := keySpec{first: 1, last: -1, step: 2}
	return []command{
		{name: "get", arity: 2, flags: readOnly | fast, keys: oneKey, run: get,
			syntax: "key", summary: "Returns a string."},
		{name: "mget", arity: -2, flags: readOnly | fast, keys: everyKey, run: mget,
			syntax: "key [key ...]", summary: "Returns several strings."},
		{name: "getdel", arity: 2, flags: write | fast, keys: oneKey, run: getdel,
			syntax: "key", summary: "Returns a string and deletes it."},
		{name: "getex", arity: -2, flags: write | fast, keys: oneKey, run: getex,
			syntax: "key [" + expiry + " | PERSIST]", summary: "Returns a string and changes its expiry."},
		{name: "set", arity: -3, flags: write | denyOOM, keys: oneKey, run: setString,
			syntax: "key value [NX | XX] [GET] [" + expiry + " | KEEPTTL]", summary: "Stores a string, whatever the key held."},
		{name: "setex", arity: 4, flags: write | denyOOM, keys: oneKey, run: setex(inSeconds),
			syntax: "key seconds value", summary: "Stores a string for some seconds."},
		{name: "psetex", arity: 4, flags: write | denyOOM, keys: oneKey, run: setex(inMilliseconds),
			syntax: "key milliseconds value", summary: "Stores a string for some milliseconds."},
		{name: "setnx", arity: 3, flags: write | denyOOM | fast, keys: oneKey, run: msetnx,
			syntax: "key value", summary: "Stores a string unless the key exists."},
		{name: "getset", arity: 3, flags: write | denyOOM | fast, keys: oneKey, run: getset,
			syntax: "key value", summary: "Stores a string and returns the one before."},
		{name: "mset", arity: -3, flags: write | denyOOM, keys: pairs, run: mset,
			syntax: "key value [key value ...]", summary: "Stores several strings at once."},
		{name: "msetnx", arity: -3, flags: write | denyOOM, keys: pairs, run: msetnx,
			syntax: "key value [key value ...]", summary: "Stores several strings unless any of the keys exists."},
		{name: "incr", arity: 2, flags: write | denyOOM | fast, keys: oneKey, run: incr,
			syntax: "key", summary: "Adds one to an integer."},
		{name: "decr", arity: 2, flags: write | denyOOM | fast, keys: oneKey, run: decr,
			syntax: "key", summary: "Subtracts one from an integer."},
		{name: "incrby", arity: 3, flags: write | denyOOM | fast, keys: oneKey, run: incrby,
			syntax: "key increment", summary: "Adds to an integer."},
		{name: "decrby", arity: 3, flags: write | denyOOM | fast, keys: oneKey, run: decrby,
			syntax: "key decrement", summary: "Subtracts from an integer."},
		{name: "incrbyfloat", arity: 3, flags: write | denyOOM | fast, keys: oneKey, run: incrbyfloat,
			syntax: "key increment", summary: "Adds to a decimal number."},
		{name: "strlen", arity: 2, flags: readOnly | fast, keys: oneKey, run: strlen,
			syntax: "key", summary: "Counts a string's bytes."},
		{name: "append", arity: 3, flags: write | denyOOM | fast, keys: oneKey, run: appendString,
			syntax: "key value", summary: "Adds bytes to the end of a string."},
		{name: "getrange", arity: 4, flags: readOnly, keys: oneKey, run: getrange,
			syntax: "key start end", summary: "Returns part of a string."},
		{name: "substr", arity: 4, flags: readOnly, keys: oneKey, run: getrange,
			syntax: "key start end", summary: "Returns part of a string, as GETRANGE does."},
		{name: "setrange", arity: 4, flags: write | denyOOM, keys: oneKey, run: setrange,
			syntax: "key offset value", summary: "Overwrites part of a string, padding it with zeros if it is too short."},
		{name: "lcs", arity: -3, flags: readOnly | slow, keys: twoKeys, run: longestCommon,
			syntax:  "key1 key2 [LEN] [IDX] [MINMATCHLEN min-match-len] [WITHMATCHLEN]",
			summary: "Finds the longest subsequence that two strings have in common."},
	}
}

// GET key
func get(c *call) error {
	_, err := c.writeString(c.args[1])
	return err
}

// writeString writes key's string, or a null if it reports that there is none.
func (c *call) writeString(key []byte) (bool, error) {
	s, err := c.db.String(key)
	if err != nil {
		return false, err
	}
	if !s.Exists() {
		return false, c.null()
	}
	return true, c.bulk(s.Bytes())
}

// MGET key [key ...]
func mget(c *call) error {
	c.reply.Array(len(c.args) - 1)
	for _, key := range c.args[1:] {
		if _, err := c.writeString(key); err != nil {
			c.reply.Null()
		}
	}
	return nil
}

// GETDEL key
func getdel(c *call) error {
	found, err := c.writeString(c.args[1])
	if found {
		c.db.Delete(c.args[1])
	}
	return err
}

// expiryOption is the one word by which SET or GETEX says what becomes of the
// key's expiry. It may be repeated, and then the last time counts.
type expiryOption struct {
	word string
	form timeForm
	// at is the index of the time, or 0 if the word takes none.
	at int
}

var timedOptions = [...]expiryOption{
	{word: "ex", form: inSeconds}, {word: "px", form: inMilliseconds},
	{word: "exat", form: atSecond}, {word: "pxat", form: atMillisecond},
}

// parse takes the option at argument i, which is timed or else the given word,
// and returns the index of its last argument.
func (o *expiryOption) parse(c *call, i int, untimed string) (int, error) {
	var next expiryOption
	if c.is(i, untimed) {
		next.word = untimed
	}
	for _, timed := range timedOptions {
		if i+1 < len(c.args) && c.is(i, timed.word) {
			next, next.at = timed, i+1
		}
	}
	if next.word == "" || o.word != "" && o.word != next.word {
		return 0, errSyntax
	}
	*o = next
	return max(i, next.at), nil
}

// deadline returns the time that the option gives, or 0 if it gives none.
func (o *expiryOption) deadline(c *call) (int64, error) {
	if o.at == 0 {
		return 0, nil
	}
	return c.deadlineArg(o.at, o.form, 1)
}

// GETEX key [EX seconds | PX milliseconds | EXAT time | PXAT time | PERSIST]
func getex(c *call) (err error) {
	var expiry expiryOption
	for i := 2; i < len(c.args); i++ {
		if i, err = expiry.parse(c, i, "persist"); err != nil {
			return err
		}
	}
	if found, err := c.writeString(c.args[1]); !found {
		return err
	}
	deadline, err := expiry.deadline(c)
	switch {
	case err != nil:
		return err
	case deadline != 0:
		c.db.SetExpireAt(c.args[1], deadline)
	case expiry.word == "persist":
		c.db.Persist(c.args[1])
	}
	return nil
}

type setOptions struct {
	nx, xx, get bool
	expiry      expiryOption
}

func (c *call) setArgs() (o setOptions, err error) {
	for i := 3; i < len(c.args) && err == nil; i++ {
		switch {
		case c.is(i, "nx") && !o.xx:
			o.nx = true
		case c.is(i, "xx") && !o.nx:
			o.xx = true
		case c.is(i, "get"):
			o.get = true
		default:
			i, err = o.expiry.parse(c, i, "keepttl")
		}
	}
	return o, err
}

// SET key value [NX | XX] [GET] [EX seconds | PX milliseconds | EXAT time | PXAT time | KEEPTTL]
func setString(c *call) error {
	o, err := c.setArgs()
	if err != nil {
		return err
	}
	deadline, err := o.expiry.deadline(c)
	if err != nil {
		return err
	}
	key := c.args[1]
	allowed := !o.nx && !o.xx || c.db.Exists(key) == o.xx
	switch {
	case o.get:
		_, err = c.writeString(key)
	case allowed:
		c.reply.OK()
	default:
		c.reply.Null()
	}
	if err != nil || !allowed {
		return err
	}
	c.db.SetString(key, c.args[2], o.expiry.word != "")
	if deadline != 0 {
		c.db.SetExpireAt(key, deadline)
	}
	return nil
}

// SETEX or PSETEX key time value
func setex(form timeForm) func(*call) error {
	return func(c *call) error {
		deadline, err := c.deadlineArg(2, form, 1)
		if err != nil {
			return err
		}
		c.db.SetString(c.args[1], c.args[3], true)
		c.db.SetExpireAt(c.args[1], deadline)
		return c.ok()
	}
}

// GETSET key value
func getset(c *call) error {
	if _, err := c.writeString(c.args[1]); err != nil {
		return err
	}
	c.db.SetString(c.args[1], c.args[2], false)
	return nil
}

// MSET key value [key value ...]
func mset(c *call) error {
	if len(c.args)%2 == 0 {
		return errArity(c.cmd)
	}
	setPairs(c.db, c.args[1:])
	return c.ok()
}

// MSETNX key value [key value ...], or SETNX key value
func msetnx(c *call) error {
	if len(c.args)%2 == 0 {
		return errArity(c.cmd)
	}
	for key := range c.cmd.keys.in(c.args) {
		if c.db.Exists(key) {
			return c.int(0)
		}
	}
	setPairs(c.db, c.args[1:])
	return c.int(1)
}

func setPairs(db store.DB, pairs [][]byte) {
	for i := 0; i < len(pairs); i += 2 {
		db.SetString(pairs[i], pairs[i+1], false)
	}
}
