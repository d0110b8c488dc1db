package commands

import (
	"math"

	"skipq/internal/store"
	"skipq/resp"
)

// call is one run of a handler.
type call struct {
	engine *Engine
	// session is the caller's. A call that serves a waiter runs on another
	// goroutine, and must leave it alone.
	session *session
	cmd     *command
	// args starts with the command's name, and is valid only during the call.
	args   [][]byte
	db     store.DB
	reply  *resp.Writer
	origin origin
}

// origin is where a call comes from.
type origin uint8

const (
	fromClient origin = iota
	fromTransaction
	fromScript
	// fromWaiter is a blocked command run again because a key has been fed.
	fromWaiter
)

// invoke runs the handler, and replaces its reply with its error if it has one.
func (c *call) invoke() error {
	if c.cmd.has(skipMonitor) {
		c.engine.monitors.report(c) // a script comes before the commands that it runs
	}
	start := c.reply.Len()
	err := c.cmd.run(c)
	if err == nil {
		c.tellDialect()
	} else if err != errBlocked {
		c.reply.Truncate(start)
		c.reply.Error(errorText(err))
	}
	return err
}

// These write a whole reply, so that a handler can end with "return c.ok()".

func (c *call) ok() error                 { c.reply.OK(); return nil }
func (c *call) null() error               { c.reply.Null(); return nil }
func (c *call) nullArray() error          { c.reply.NullArray(); return nil }
func (c *call) emptyArray() error         { c.reply.Array(0); return nil }
func (c *call) int(n int) error           { c.reply.Int(int64(n)); return nil }
func (c *call) int64(n int64) error       { c.reply.Int(n); return nil }
func (c *call) double(f float64) error    { c.reply.Double(f); return nil }
func (c *call) bulk(b []byte) error       { c.reply.Bulk(b); return nil }
func (c *call) bulkString(s string) error { c.reply.BulkString(s); return nil }

// oneIf replies 1 or 0.
func (c *call) oneIf(b bool) error {
	if b {
		return c.int(1)
	}
	return c.int(0)
}

// textField and intField write one pair of a map.

func (c *call) textField(name, value string) {
	c.reply.BulkString(name)
	c.reply.BulkString(value)
}

func (c *call) intField(name string, value int) {
	c.reply.BulkString(name)
	c.reply.Int(int64(value))
}

// is reports whether argument i is word, which is in lower case, in any case.
func (c *call) is(i int, word string) bool { return isWord(c.args[i], word) }

func isWord(arg []byte, word string) bool {
	if len(arg) != len(word) {
		return false
	}
	for j, b := range arg {
		if toLower(b) != word[j] {
			return false
		}
	}
	return true
}

func toLower(b byte) byte {
	if 'A' <= b && b <= 'Z' {
		return b + 'a' - 'A'
	}
	return b
}

// intArg parses argument i. skipq builds for 64-bit machines, where it fits.
func (c *call) intArg(i int) (int, error) {
	n, ok := resp.ParseInt(c.args[i])
	if !ok {
		return 0, errNotInteger
	}
	return int(n), nil
}

// intArgFrom parses argument i, and gives otherwise for anything but an
// integer of at least the given value.
func (c *call) intArgFrom(i, least int, otherwise error) (int, error) {
	n, err := c.intArg(i)
	if err != nil || n < least {
		return 0, otherwise
	}
	return n, nil
}

// signedArg parses an argument whose sign and size have separate meanings, and
// which must therefore have a negation.
func (c *call) signedArg(i int) (int, error) {
	n, err := c.intArg(i)
	if n == math.MinInt64 {
		return 0, errorf("ERR value is out of range, value must between %d and %d", -math.MaxInt64, math.MaxInt64)
	}
	return n, err
}

func (c *call) floatArg(i int) (float64, error) {
	f, ok := resp.ParseFloat(c.args[i])
	if !ok {
		return 0, errNotFloat
	}
	return f, nil
}

// indexRange is a pair of inclusive indexes, where -1 is the last element.
type indexRange struct{ first, last int }

// indexRangeArg parses arguments i and i+1.
func (c *call) indexRangeArg(i int) (r indexRange, err error) {
	if r.first, err = c.intArg(i); err == nil {
		r.last, err = c.intArg(i + 1)
	}
	return r, err
}

// within returns the part of r that a sequence of the given length has, as
// start up to stop.
func (r indexRange) within(length int) (start, stop int) {
	if r.first < 0 {
		r.first = max(r.first+length, 0)
	}
	if r.last < 0 {
		r.last += length
	}
	if r.first > r.last || r.first >= length {
		return 0, 0
	}
	return r.first, min(r.last, length-1) + 1
}

// argCopies keeps copies of argument lists in two allocations, which it reuses.
type argCopies struct {
	bytes []byte
	args  [][]byte
	size  int
}

// keep returns a copy of args that is valid until reset.
func (a *argCopies) keep(args [][]byte) [][]byte {
	const sliceHeader = 24
	first := len(a.args)
	for _, arg := range args {
		if len(arg) > cap(a.bytes)-len(a.bytes) {
			// Earlier copies keep the old block alive, so it is not copied.
			a.bytes = make([]byte, 0, max(len(arg), min(2*cap(a.bytes), keptBytes), 256))
		}
		start := len(a.bytes)
		a.bytes = append(a.bytes, arg...)
		a.args = append(a.args, a.bytes[start:len(a.bytes):len(a.bytes)])
		a.size += len(arg) + sliceHeader
	}
	return a.args[first:len(a.args):len(a.args)]
}

// keptBytes is the most that an idle session's buffers hold on to.
const keptBytes = 16 << 10

func (a *argCopies) reset() {
	if a.size > keptBytes {
		*a = argCopies{}
		return
	}
	clear(a.args)
	a.bytes, a.args, a.size = a.bytes[:0], a.args[:0], 0
}
