package commands

import "skipq/internal/store"

func objectCommand() command {
	key := keySpec{first: 2, last: 2, step: 1}
	return command{name: "object", arity: -2, summary: "Describes how a key is held.", subcommands: []command{
		{name: "encoding", arity: 3, flags: readOnly, keys: key, run: onObject(objectEncoding),
			syntax: "key", summary: "Names the Redis encoding that is nearest to how the key's type is held."},
		{name: "refcount", arity: 3, flags: readOnly, keys: key, run: onObject(objectRefcount),
			syntax: "key", summary: "Counts the keys that hold this value, which is always one."},
		{name: "freq", arity: 3, flags: readOnly, keys: key, run: onObject(objectFreq),
			syntax: "key", summary: "Fails as Redis does when it evicts nothing."},
		helpSubcommand(),
	}}
}

// onObject makes a handler that answers with a null for a missing key.
func onObject(run func(*call, store.Kind) error) func(*call) error {
	return func(c *call) error {
		kind := c.db.Kind(c.args[2])
		if kind == store.KindNone {
			return c.null()
		}
		return run(c, kind)
	}
}

var encodings = map[store.Kind]string{
	store.KindString: "raw", store.KindList: "quicklist", store.KindHash: "hashtable",
	store.KindSet: "hashtable", store.KindSortedSet: "skiplist",
}

// OBJECT ENCODING key
func objectEncoding(c *call, kind store.Kind) error { return c.bulkString(encodings[kind]) }

// OBJECT REFCOUNT key
func objectRefcount(c *call, _ store.Kind) error { return c.int(1) }

// OBJECT FREQ key
func objectFreq(*call, store.Kind) error {
	return replyError("ERR An LFU maxmemory policy is not selected, access frequency not tracked. Please note that " +
		"when switching between policies at runtime LRU and LFU data will take some time to adjust.")
}
