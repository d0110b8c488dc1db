package call

import (
	"skipq/internal/store/zset"
	"skipq/resp"
)

// Shape is how an array holds members with their scores, or fields with their values.
type Shape uint8

// The shapes.
const (
	MembersOnly Shape = iota
	FlatPairs         // member, score, member, score
	NestedPairs       // [member, score], [member, score]
)

// Shape returns the usual shape, which depends on the protocol.
func (c *Call) Shape(pairs bool) Shape {
	switch {
	case !pairs:
		return MembersOnly
	case c.Reply.Protocol() == 2:
		return FlatPairs
	}
	return NestedPairs
}

// Open starts an array of n entries.
func (shape Shape) Open(w *resp.Writer, n int) {
	if shape == FlatPairs {
		n *= 2
	}
	w.Array(n)
}

// Write adds a member of a sorted set.
func (shape Shape) Write(w *resp.Writer, e zset.Entry) { shape.WriteMember(w, e.Member, e.Score) }

// WriteMember is Write without an entry, which is too large to stay in registers.
func (shape Shape) WriteMember(w *resp.Writer, member []byte, score float64) {
	if shape == NestedPairs {
		w.Array(2)
	}
	w.Bulk(member)
	if shape != MembersOnly {
		w.Double(score)
	}
}
