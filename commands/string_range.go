package commands

import (
	"slices"

	"skipq/internal/lcs"
	"skipq/internal/store"
)

// STRLEN key
func strlen(c *call) error {
	s, err := c.db.String(c.args[1])
	if err != nil {
		return err
	}
	return c.int(s.Len())
}

// GETRANGE or SUBSTR key start end
func getrange(c *call) error {
	r, err := c.indexRangeArg(2)
	if err != nil {
		return err
	}
	s, err := c.db.String(c.args[1])
	if err != nil {
		return err
	}
	if r.last < 0 && r.first < 0 && r.first > r.last {
		return c.bulk(nil)
	}
	// Unlike a list's range, one that ends before the start takes the first byte.
	r.last = max(r.last, -s.Len())
	start, stop := r.within(s.Len())
	return c.bulk(s.Bytes()[start:stop])
}

// APPEND key value
func appendString(c *call) error {
	s, err := c.db.String(c.args[1])
	if err != nil {
		return err
	}
	return c.patchString(&s, s.Len(), c.args[2])
}

// SETRANGE key offset value
func setrange(c *call) error {
	offset, err := c.intArg(2)
	if err != nil {
		return err
	}
	if offset < 0 {
		return replyError("ERR offset is out of range")
	}
	s, err := c.db.String(c.args[1])
	if err != nil {
		return err
	}
	if len(c.args[3]) == 0 {
		return c.int(s.Len())
	}
	return c.patchString(&s, offset, c.args[3])
}

func (c *call) patchString(s *store.String, offset int, data []byte) error {
	settings := c.engine.settings.Get()
	if int64(offset) > settings.ProtoMaxBulkLen-int64(len(data)) {
		return replyError("ERR string exceeds maximum allowed size (proto-max-bulk-len)")
	}
	// Padding is memory that the client never had to send.
	padding := int64(offset - s.Len())
	if padding > 0 && settings.MaxMemory > 0 && padding > settings.MaxMemory-c.engine.store.Used() {
		return errOOM
	}
	s.Patch(offset, data)
	return c.int(s.Len())
}

type lcsOptions struct {
	length, indexes, withRunLength bool
	shortestRun                    int
}

func (c *call) lcsArgs() (o lcsOptions, err error) {
	for i := 3; i < len(c.args) && err == nil; i++ {
		switch {
		case c.is(i, "len"):
			o.length = true
		case c.is(i, "idx"):
			o.indexes = true
		case c.is(i, "withmatchlen"):
			o.withRunLength = true
		case c.is(i, "minmatchlen") && i+1 < len(c.args):
			i++
			o.shortestRun, err = c.intArg(i)
		default:
			err = errSyntax
		}
	}
	if err == nil && o.length && o.indexes {
		err = replyError("ERR If you want both the length and indexes, please just use IDX.")
	}
	return o, err
}

// LCS key1 key2 [LEN] [IDX] [MINMATCHLEN min-match-len] [WITHMATCHLEN]
func longestCommon(c *call) error {
	a, errA := c.db.String(c.args[1])
	b, errB := c.db.String(c.args[2])
	if errA != nil || errB != nil {
		return replyError("ERR The specified keys must contain string values")
	}
	o, err := c.lcsArgs()
	if err != nil {
		return err
	}
	// This is the size of Redis's table. Ours is 32 times smaller, but the
	// same limit also bounds the time.
	if int64(a.Len()+1) > c.engine.settings.Get().ProtoMaxBulkLen/4/int64(b.Len()+1) {
		return replyError("ERR Insufficient memory, transient memory for LCS exceeds proto-max-bulk-len")
	}
	runs := lcs.Find(a.Bytes(), b.Bytes())
	var common []byte
	for _, run := range slices.Backward(runs) {
		common = append(common, a.Bytes()[run.A:run.A+run.Len]...)
	}
	switch {
	case o.indexes:
		c.reply.Map(2)
		c.reply.BulkString("matches")
		c.writeRuns(runs, o)
		c.reply.BulkString("len")
	case !o.length:
		return c.bulk(common)
	}
	return c.int(len(common))
}

func (c *call) writeRuns(runs []lcs.Run, o lcsOptions) {
	runs = slices.DeleteFunc(runs, func(run lcs.Run) bool { return run.Len < o.shortestRun })
	c.reply.Array(len(runs))
	for _, run := range runs {
		if o.withRunLength {
			c.reply.Array(3)
		} else {
			c.reply.Array(2)
		}
		for _, start := range []int{run.A, run.B} {
			c.reply.Array(2)
			c.reply.Int(int64(start))
			c.reply.Int(int64(start + run.Len - 1))
		}
		if o.withRunLength {
			c.reply.Int(int64(run.Len))
		}
	}
}
