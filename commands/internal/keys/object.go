package keys

import (
	"skipq/commands/internal/call"
	"skipq/internal/store"
)

func objectCommand() call.Command {
	key := call.KeySpec{First: 2, Last: 2, Step: 1}
	return call.Command{Name: "object", Arity: -2, Summary: "Describes how a key is held.", Subcommands: []call.Command{
		{Name: "encoding", Arity: 3, Flags: call.ReadOnly, Keys: key, Run: onObject(objectEncoding),
			Syntax: "key", Summary: "Names the Redis encoding that is nearest to how the key's type is held."},
		{Name: "refcount", Arity: 3, Flags: call.ReadOnly, Keys: key, Run: onObject(objectRefcount),
			Syntax: "key", Summary: "Counts the keys that hold this value, which is always one."},
		{Name: "freq", Arity: 3, Flags: call.ReadOnly, Keys: key, Run: onObject(objectFreq),
			Syntax: "key", Summary: "Fails as Redis does when it evicts nothing."},
		call.Help(),
	}}
}

// onObject makes a handler that answers with a null for a missing key.
func onObject(run func(*call.Call, store.Kind) error) func(*call.Call) error {
	return func(c *call.Call) error {
		kind := c.DB.Kind(c.Args[2])
		if kind == store.KindNone {
			return c.Null()
		}
		return run(c, kind)
	}
}

var encodings = map[store.Kind]string{
	store.KindString: "raw", store.KindList: "quicklist", store.KindHash: "hashtable",
	store.KindSet: "hashtable", store.KindSortedSet: "skiplist", store.KindStream: "stream",
}

// OBJECT ENCODING key
func objectEncoding(c *call.Call, kind store.Kind) error { return c.BulkString(encodings[kind]) }

// OBJECT REFCOUNT key
func objectRefcount(c *call.Call, _ store.Kind) error { return c.Int(1) }

// OBJECT FREQ key
func objectFreq(*call.Call, store.Kind) error {
	return call.Error("ERR An LFU maxmemory policy is not selected, access frequency not tracked. Please note that " +
		"when switching between policies at runtime LRU and LFU data will take some time to adjust.")
}
