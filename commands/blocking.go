package commands

import (
	"errors"
	"math"
	"sync"
	"time"

	"skipq/internal/store"
	"skipq/resp"
)

// errBlocked is a handler's word that it has no reply yet. It is never wrapped.
var errBlocked = errors.New("blocked")

// timeoutArg parses argument i as seconds to block for. Zero is for ever.
func (c *call) timeoutArg(i int) (time.Duration, error) {
	seconds, ok := resp.ParseFloat(c.args[i])
	if !ok {
		return 0, replyError("ERR timeout is not a float or out of range")
	}
	ms := seconds * 1000
	switch {
	case ms <= -1:
		return 0, replyError("ERR timeout is negative")
	case ms <= 0:
		return 0, nil
	case ms < float64(math.MaxInt64/time.Millisecond):
		return max(time.Duration(ms*float64(time.Millisecond)), time.Millisecond), nil
	case ms < float64(math.MaxInt64-time.Now().UnixMilli()):
		return math.MaxInt64, nil
	}
	return 0, replyError("ERR timeout is out of range")
}

// sees is false for the keys that a call which serves a waiter does not hold.
// They have nothing for it, or are about to be offered to it by their holder.
func (c *call) sees(key []byte) bool { return c.origin != fromWaiter || c.db.Holds(key) }

// firstFed returns the leftmost of keys that has a value, which must be of the
// given kind, and reports whether there is one.
func (c *call) firstFed(keys [][]byte, kind store.Kind) ([]byte, bool, error) {
	for _, key := range keys {
		if !c.sees(key) {
			continue
		}
		switch c.db.Kind(key) {
		case kind:
			return key, true, nil
		case store.KindNone:
		default:
			return nil, false, store.ErrWrongType
		}
	}
	return nil, false, nil
}

// mayBlock is false inside a transaction or a script, where a blocking command
// answers at once as if it had timed out.
func (c *call) mayBlock() bool { return c.origin == fromClient || c.origin == fromWaiter }

// block ends a handler that found nothing to take. The handler is run again,
// from the start, whenever one of the keys has a value of the awaited kind.
func (c *call) block(wait store.Wait) error {
	if !c.mayBlock() {
		return c.nullArray()
	}
	if c.origin == fromClient {
		w := &waiter{call: *c, conn: c.session.conn, muted: c.session.muted}
		w.call.args, w.call.reply, w.call.origin = w.copies.keep(c.args), &w.reply, fromWaiter
		w.reply.SetProtocol(c.reply.Protocol())
		wait.ExtraShards |= c.engine.dialectKeys(c.cmd)
		w.place = c.db.Block(w, wait)
		c.session.waiter.Store(w)
	}
	return errBlocked
}

// waiter is a blocked command. It is the store's Consumer, and so its methods
// run on the goroutine of whoever feeds its key, or of its timer.
type waiter struct {
	call   call
	copies argCopies
	reply  resp.Writer
	conn   *resp.Conn
	place  *store.Waiter
	muted  bool
	// owed counts from a Take that ends the wait, which sets taken, until its reply
	// is with the connection.
	owed  sync.WaitGroup
	taken bool
}

func (w *waiter) Gone() bool { return w.conn.Gone() }

func (w *waiter) Take(db store.DB) bool {
	w.call.db = db
	if w.taken = w.call.invoke() != errBlocked; w.taken {
		w.owed.Add(1)
	}
	return w.taken
}

func (w *waiter) Served() {
	if w.muted {
		w.reply.Reset()
	}
	w.conn.Unpark(w.reply.Bytes())
	w.reply = resp.Writer{} // the session points here until it next blocks
	if w.taken {
		w.owed.Done()
	}
}

func (w *waiter) TimedOut() {
	w.reply.NullArray()
	w.Served()
}

const errBadCount replyError = "ERR count should be greater than 0"

// multiPop is the arguments that ZMPOP, LMPOP and their blocking forms share.
type multiPop struct {
	keys [][]byte
	// second is set if the second of the two ends was named.
	second bool
	count  int
}

// multiPopArgs parses "numkeys key [key ...] <first | second> [COUNT count]".
func (c *call) multiPopArgs(first, second string) (multiPop, error) {
	at := c.cmd.keys.counted
	n, err := c.intArgFrom(at, 1, errBadNumKeys)
	if err != nil {
		return multiPop{}, err
	}
	if n >= len(c.args)-at-1 {
		return multiPop{}, errSyntax
	}
	end := at + 1 + n
	p := multiPop{keys: c.args[at+1 : end], second: c.is(end, second)}
	if !p.second && !c.is(end, first) {
		return p, errSyntax
	}
	for i := end + 1; i < len(c.args); i += 2 {
		if p.count != 0 || !c.is(i, "count") || i+1 == len(c.args) {
			return p, errSyntax
		}
		if p.count, err = c.intArgFrom(i+1, 1, errBadCount); err != nil {
			return p, err
		}
	}
	p.count = max(p.count, 1)
	return p, nil
}

// multiPopKey picks the key for a multiPop. If there is none it replies or
// blocks, and the handler returns the error, nil or not.
func (c *call) multiPopKey(p multiPop, kind store.Kind) (key []byte, found bool, err error) {
	var timeout time.Duration
	if c.cmd.has(blocking) {
		if timeout, err = c.timeoutArg(1); err != nil {
			return nil, false, err
		}
	}
	if key, found, err = c.firstFed(p.keys, kind); found || err != nil {
		return key, found, err
	}
	if !c.cmd.has(blocking) {
		return nil, false, c.nullArray()
	}
	return nil, false, c.block(store.Wait{Kind: kind, Keys: p.keys, Timeout: timeout})
}

// blockingPopKey is multiPopKey for "key [key ...] timeout".
func (c *call) blockingPopKey(kind store.Kind) (key []byte, found bool, err error) {
	last := len(c.args) - 1
	timeout, err := c.timeoutArg(last)
	if err != nil {
		return nil, false, err
	}
	keys := c.args[1:last]
	if key, found, err = c.firstFed(keys, kind); found || err != nil {
		return key, found, err
	}
	return nil, false, c.block(store.Wait{Kind: kind, Keys: keys, Timeout: timeout})
}
