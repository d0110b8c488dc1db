package queue

import (
	"bytes"
	"cmp"
)

// Entry is a value in its place in a queue.
type Entry[P cmp.Ordered, V any] struct {
	Priority P
	// Seq orders equal priorities, ahead of Options.Tie. Push numbers entries
	// in order of arrival, or leaves it zero if the queue has a Tie.
	Seq   uint64
	Value V
}

// Key is a position in a queue. Keys are ordered by their fields in turn, and
// no two entries of a queue have the same one.
type Key[P cmp.Ordered] struct {
	Priority P
	Seq      uint64
	// Tie is what Options.Tie returns for the value, or nil without that option.
	Tie []byte
}

func keyOf[P cmp.Ordered, V any](e Entry[P, V], tie tieFunc[V]) Key[P] {
	k := Key[P]{Priority: e.Priority, Seq: e.Seq}
	if tie != nil {
		k.Tie = tie(e.Value)
	}
	return k
}

func (k *Key[P]) compare(other *Key[P]) int {
	switch {
	case k.Priority < other.Priority:
		return -1
	case k.Priority > other.Priority:
		return 1
	case k.Seq != other.Seq:
		return cmp.Compare(k.Seq, other.Seq)
	}
	return bytes.Compare(k.Tie, other.Tie)
}

func isNaN[P cmp.Ordered](p P) bool {
	return p != p // only NaN differs from itself
}
