package store

import (
	"iter"

	"skipq/internal/store/zset"
)

type sortedValue struct{ members *zset.Set }

// noMembers stands in for a missing key, and is only read.
var noMembers = zset.New(&zset.Tuning{})

func (v sortedValue) kind() Kind    { return KindSortedSet }
func (v sortedValue) len() int      { return v.members.Len() }
func (v sortedValue) bytes() int64  { return v.members.Bytes() }
func (v sortedValue) clone() value  { return sortedValue{v.members.Clone()} }
func (v sortedValue) freeze() image { return sortedImage{v.members.Freeze()} }

type sortedImage struct{ *zset.Image }

func (i sortedImage) effects(yield func(effect) error) error {
	return i.Each(func(e zset.Entry) error { return yield(sortedPut(e)) })
}

func memberBytes(member []byte) int { return len(member) + zset.Overhead }

// SortedSet is a handle on a key that holds a sorted set or nothing.
type SortedSet struct{ slot }

// SortedSet returns a handle on key, or ErrWrongType.
func (db DB) SortedSet(key []byte) (SortedSet, error) {
	s, err := db.findKind(key, KindSortedSet)
	return SortedSet{s}, err
}

func (z *SortedSet) read() *zset.Set {
	if v, ok := z.value().(sortedValue); ok {
		return v.members
	}
	return noMembers
}

// Get returns member's entry.
func (z *SortedSet) Get(member []byte) (zset.Entry, bool) { return z.read().Get(member) }

// Min returns the first entry.
func (z *SortedSet) Min() (zset.Entry, bool) { return z.read().Min() }

// Max returns the last entry.
func (z *SortedSet) Max() (zset.Entry, bool) { return z.read().Max() }

// Rank returns how many entries come before member.
func (z *SortedSet) Rank(member []byte) (int, bool) { return z.read().Rank(member) }

// CountBelow counts the entries with a lower score, or an equal one if orEqual is set.
func (z *SortedSet) CountBelow(score float64, orEqual bool) int {
	return z.read().CountBelow(score, orEqual)
}

// CountBelowLex is CountBelow by member, for a set whose scores are all equal.
func (z *SortedSet) CountBelowLex(member []byte, orEqual bool) int {
	return z.read().CountBelowLex(member, orEqual)
}

// Range yields the entries of rank start up to stop, last first if reverse is
// set. The set must not change meanwhile.
func (z *SortedSet) Range(start, stop int, reverse bool) iter.Seq[zset.Entry] {
	return z.read().Range(start, stop, reverse)
}

// Scan is DB.Scan for members.
func (z *SortedSet) Scan(cursor uint64, count int, yield func(zset.Entry)) uint64 {
	return z.read().Scan(cursor, count, yield)
}

// Put adds e or replaces its member's entry, and reports whether the member is
// new. The score must not be NaN.
func (z *SortedSet) Put(e zset.Entry) bool {
	if z.prepare() == nil {
		z.link(sortedValue{zset.New(&z.tx.store.tuning)})
	}
	_, existed := z.read().Put(e)
	grown := 0
	if !existed {
		grown = memberBytes(e.Member)
		z.flow(KindSortedSet, inside, 1, 0)
	}
	z.emit(sortedPut(e), grown)
	z.armAlarm(e)
	return !existed
}

// Remove takes member out of the set, and reports whether it was there.
func (z *SortedSet) Remove(member []byte) bool {
	if z.prepare() == nil {
		return false
	}
	_, existed := z.read().Remove(member)
	if existed {
		z.removed(member, inside)
	}
	return existed
}

// Pop takes the first entry, or the last if max is set. Its member is valid
// until the Tx pops again or the transaction ends.
func (z *SortedSet) Pop(max bool) (zset.Entry, bool) { return z.pop(max, End(!max).place()) }

func (z *SortedSet) pop(max bool, where place) (zset.Entry, bool) {
	if z.prepare() == nil {
		return zset.Entry{}, false
	}
	e, _ := z.read().Pop(max, z.tx.popped[:0])
	z.tx.popped = e.Member
	z.removed(e.Member, where)
	return e, true
}

// RemoveRange takes out the entries of rank start up to stop.
func (z *SortedSet) RemoveRange(start, stop int) {
	for range stop - start {
		if start == 0 {
			z.pop(false, inside)
			continue
		}
		for e := range z.Range(start, start+1, false) {
			z.tx.popped = append(z.tx.popped[:0], e.Member...)
		}
		z.Remove(z.tx.popped)
	}
}

func (z *SortedSet) removed(member []byte, where place) {
	z.emitRemoval(effect{op: opSortedRemove, a: member}, memberBytes(member))
	z.flow(KindSortedSet, where, 0, 1)
}
