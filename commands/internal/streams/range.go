package streams

import (
	"math"

	"skipq/commands/internal/call"
)

// XLEN key
func xlen(c *call.Call) error {
	s, err := c.DB.Stream(c.Args[1])
	if err != nil {
		return err
	}
	return c.Int(s.Len())
}

// XRANGE key start end [COUNT count]
func xrange(c *call.Call) error { return replyRange(c, c.Args[2], c.Args[3], false) }

// XREVRANGE key end start [COUNT count]
func xrevrange(c *call.Call) error { return replyRange(c, c.Args[3], c.Args[2], true) }

func replyRange(c *call.Call, start, end []byte, backward bool) error {
	from, to, err := parseRange(start, end)
	count := math.MaxInt
	for i := 4; i < len(c.Args) && err == nil; i += 2 {
		if !c.Is(i, "count") || i+1 == len(c.Args) {
			return call.ErrSyntax
		}
		count, err = c.IntArg(i + 1)
	}
	if err != nil {
		return err
	}
	s, err := c.DB.Stream(c.Args[1])
	if err != nil {
		return err
	}
	if s.Exists() && count <= 0 {
		return c.NullArray()
	}
	writeEntries(c.Reply, s.Read().Range(from, to), max(count, 0), backward)
	return nil
}
