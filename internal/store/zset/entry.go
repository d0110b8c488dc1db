package zset

import (
	"bytes"
	"cmp"
	"sync/atomic"
)

// Entry is a member with everything that the set keeps about it. Entries are
// ordered by Score, then Arrival, then the bytes of Member; -0 and 0 are equal.
//
// A Member passed in is copied. One handed out is valid until the next change
// to the set and must not be modified.
type Entry struct {
	Member []byte
	// Score is never NaN.
	Score float64
	// Arrival gives first-in, first-out order among equal scores. Zero costs no space.
	Arrival uint64
	// Deliveries counts how often the member was handed out. Zero costs no space.
	Deliveries uint32
}

func compareEntries(a, b Entry) int {
	if c := cmp.Compare(a.Score, b.Score); c != 0 {
		return c
	}
	if c := cmp.Compare(a.Arrival, b.Arrival); c != 0 {
		return c
	}
	return bytes.Compare(a.Member, b.Member)
}

// Tuning holds what all the sets of a server share. The zero value is ready to use.
type Tuning struct {
	// SprayWidth bounds how many members a relaxed pop may skip; zero means the
	// default. A set reads it when it grows into its concurrent form.
	SprayWidth atomic.Int64
	// Now is a coarse clock in Unix seconds, which the owner of the sets advances.
	Now atomic.Int64
}

func (t *Tuning) now() uint32 { return uint32(t.Now.Load()) }

// Recorder is told of each change that a shared operation makes, while the
// locks that order the change are held. It must not call the set or keep the
// member's bytes.
type Recorder interface {
	Put(e Entry)
	Removed(member []byte)
}

// Outcome says what a shared operation did.
type Outcome uint8

// The outcomes of SharedAdd and SharedRemove.
const (
	Added         Outcome = iota // the member is new
	Updated                      // its score changed
	Unchanged                    // it had that score already
	Refused                      // the Condition ruled the change out
	Removed                      // it was removed
	Missing                      // there was no such member to remove
	NeedExclusive                // nothing was done: repeat with the key held exclusively
)

// Condition holds the flags of ZADD.
type Condition struct{ NX, XX, GT, LT bool }

// PopKind says how a shared pop went.
type PopKind struct {
	// OK is false when nothing was popped: repeat with the key held exclusively.
	OK bool
	// Relaxed is true when the member came from behind the head.
	Relaxed bool
	// Collisions counts the times that the pop found another operation in its way.
	Collisions int
}
