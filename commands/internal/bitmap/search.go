package bitmap

import (
	"encoding/binary"
	"math/bits"

	"skipq/commands/internal/call"
)

// unitArg returns how many bits an index counts, by argument i if there is one.
func unitArg(c *call.Call, i int) (int, error) {
	switch {
	case i >= len(c.Args) || c.Is(i, "byte"):
		return 8, nil
	case c.Is(i, "bit"):
		return 1, nil
	}
	return 0, call.ErrSyntax
}

// span returns the bits of data that r covers, as start up to stop. As for GETRANGE,
// a range that ends before the string does takes its first unit.
func span(data []byte, r call.IndexRange, unit int) (start, stop int) {
	length := 8 * len(data) / unit
	r.Last = max(r.Last, -length)
	start, stop = r.Within(length)
	return start * unit, stop * unit
}

// eachWord yields the bits from start up to stop, flipped where flip is set, in words
// with the offset of their first bit. Bits outside that span are zero.
func eachWord(data []byte, start, stop int, flip uint64, yield func(offset int, word uint64) bool) {
	for offset := start &^ 7; offset < stop; offset += 64 {
		rest := data[offset/8:]
		if len(rest) < 8 {
			var padded [8]byte
			copy(padded[:], rest)
			rest = padded[:]
		}
		word := binary.BigEndian.Uint64(rest) ^ flip
		if offset < start {
			word &= ^uint64(0) >> (start - offset)
		}
		if stop-offset < 64 {
			word &^= ^uint64(0) >> (stop - offset)
		}
		if !yield(offset, word) {
			return
		}
	}
}

// BITCOUNT key [start end [BYTE | BIT]]
func bitcount(c *call.Call) error {
	s, err := c.DB.String(c.Args[1])
	r := call.IndexRange{First: 0, Last: -1}
	switch n := len(c.Args); {
	case err != nil || !s.Exists() || n == 2:
	case n == 3 || n > 5:
		err = call.ErrSyntax
	default:
		r, err = c.IndexRangeArg(2)
	}
	if err != nil {
		return err
	}
	if !s.Exists() || r.Last < r.First && r.First < 0 {
		return c.Int(0)
	}
	unit, err := unitArg(c, 4)
	if err != nil {
		return err
	}
	start, stop := span(s.Bytes(), r, unit)
	count := 0
	eachWord(s.Bytes(), start, stop, 0, func(_ int, word uint64) bool {
		count += bits.OnesCount64(word)
		return true
	})
	return c.Int(count)
}

// searchArgs parses BITPOS's "[start [end [BYTE | BIT]]]".
func searchArgs(c *call.Call) (r call.IndexRange, unit int, err error) {
	r.Last = -1
	if len(c.Args) > 6 {
		return r, 0, call.ErrSyntax
	}
	if len(c.Args) > 3 {
		r.First, err = c.IntArg(3)
	}
	if err == nil {
		unit, err = unitArg(c, 5)
	}
	if err == nil && len(c.Args) > 4 {
		r.Last, err = c.IntArg(4)
	}
	return r, unit, err
}

// BITPOS key bit [start [end [BYTE | BIT]]]
func bitpos(c *call.Call) error {
	bit, err := c.IntArg(2)
	if err != nil {
		return err
	}
	if bit&^1 != 0 {
		return call.Error("ERR The bit argument must be 1 or 0.")
	}
	s, err := c.DB.String(c.Args[1])
	if err != nil {
		return err
	}
	if !s.Exists() {
		return c.Int(-bit)
	}
	r, unit, err := searchArgs(c)
	if err != nil {
		return err
	}
	start, stop := span(s.Bytes(), r, unit)
	found := -1
	if bit == 0 && len(c.Args) <= 4 && start < stop {
		found = stop // With no end given, the zeros beyond the string count.
	}
	eachWord(s.Bytes(), start, stop, uint64(bit-1), func(offset int, word uint64) bool {
		if word != 0 {
			found = offset + bits.LeadingZeros64(word)
		}
		return word == 0
	})
	return c.Int(found)
}
