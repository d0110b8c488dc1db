// Package dialect declares the one seam through which an ecosystem's habits
// change what list commands do, so that no handler has to know of any.
package dialect

import "skipq/internal/store"

// Client is the id of a connection.
type Client int64

// Dialect sees the commands that a job queue built on lists is made of. Those
// of its methods that take a DB run inside the command's transaction.
type Dialect interface {
	// Keys is held, beside their own keys, by the commands that reach Push,
	// Take, Polls, Stored and Erased.
	Keys() store.Shards

	// Push is LPUSH or RPUSH of one element.
	Push(db store.DB, from Client, list *store.List, key []byte, end store.End, element []byte)
	// Polls comes before each BRPOP that a client sends.
	Polls(db store.DB, from Client)
	// Take is BRPOP's pop, from a list that is not empty.
	Take(db store.DB, by Client, list *store.List, key []byte) string

	// Scored follows ZADD of one member in a transaction.
	Scored(from Client, key, member []byte)
	// Stored follows HSET of a field.
	Stored(db store.DB, from Client, key, field []byte)
	// Erased follows HDEL of a field.
	Erased(db store.DB, from Client, key, field []byte)
	// Published follows PUBLISH.
	Published(db int, channel, message []byte)

	// Screen is asked before a range of key is read by falling score. It
	// returns a function that reports the members to leave out, or nil.
	Screen(db store.DB, key []byte) func(member []byte) bool

	// Closed follows a client's last command.
	Closed(Client)
}
