// Package zset is the sorted set of the store.
//
// The methods named Shared may run in parallel with each other, on a set that
// is Concurrent. Every other method needs the set to itself.
package zset

import (
	"bytes"
	"iter"
	"slices"
	"sort"
	"time"
)

// Overhead approximates the bytes that a member costs beyond its own length.
const Overhead = 64

type item struct {
	Entry
	born int64
}

// Set is a sorted set.
type Set struct {
	tuning  *Tuning
	items   []item
	bytes   int64
	in, out uint64
}

// New returns an empty set.
func New(t *Tuning) *Set { return &Set{tuning: t} }

// Len returns the number of members.
func (s *Set) Len() int { return len(s.items) }

// Bytes returns the total length of the members plus Overhead for each.
func (s *Set) Bytes() int64 { return s.bytes + int64(s.Len())*Overhead }

// Flow returns how many members were ever added and removed.
func (s *Set) Flow() (in, out uint64) { return s.in, s.out }

// Oldest returns when the member that has waited longest was added, by Tuning.Now.
func (s *Set) Oldest() (time.Time, bool) {
	if len(s.items) == 0 {
		return time.Time{}, false
	}
	born := s.items[0].born
	for _, it := range s.items {
		born = min(born, it.born)
	}
	return time.Unix(born, 0), true
}

// Rank returns the number of members before member.
func (s *Set) Rank(member []byte) (int, bool) {
	for i := range s.items {
		if bytes.Equal(s.items[i].Member, member) {
			return i, true
		}
	}
	return 0, false
}

func (s *Set) at(i int) (Entry, bool) {
	if i < 0 || i >= len(s.items) {
		return Entry{}, false
	}
	return s.items[i].Entry, true
}

// Get looks member up.
func (s *Set) Get(member []byte) (Entry, bool) {
	if i, ok := s.Rank(member); ok {
		return s.at(i)
	}
	return Entry{}, false
}

// Put adds e or replaces the entry of its member. old.Member may be nil.
func (s *Set) Put(e Entry) (old Entry, existed bool) {
	e.Member = append([]byte{}, e.Member...)
	it := item{e, s.tuning.Now.Load()}
	i, existed := s.Rank(e.Member)
	if existed {
		old, it.born = s.items[i].Entry, s.items[i].born
		s.items = slices.Delete(s.items, i, i+1)
	} else {
		s.bytes += int64(len(e.Member))
		s.in++
	}
	i = s.count(func(x Entry) bool { return compareEntries(x, e) < 0 })
	s.items = slices.Insert(s.items, i, it)
	return old, existed
}

// Remove removes member and returns its entry.
func (s *Set) Remove(member []byte) (Entry, bool) {
	i, ok := s.Rank(member)
	if !ok {
		return Entry{}, false
	}
	return s.removeAt(i), true
}

func (s *Set) removeAt(i int) Entry {
	e := s.items[i].Entry
	s.items = slices.Delete(s.items, i, i+1)
	s.bytes -= int64(len(e.Member))
	s.out++
	return e
}

// Min returns the first entry.
func (s *Set) Min() (Entry, bool) { return s.at(0) }

// Max returns the last entry.
func (s *Set) Max() (Entry, bool) { return s.at(s.Len() - 1) }

// Pop removes the first entry, or the last. Its Member is appended to buf.
func (s *Set) Pop(last bool, buf []byte) (Entry, bool) {
	if s.Len() == 0 {
		return Entry{}, false
	}
	i := 0
	if last {
		i = s.Len() - 1
	}
	e := s.removeAt(i)
	e.Member = append(buf, e.Member...)
	return e, true
}

func (s *Set) count(before func(Entry) bool) int {
	return sort.Search(len(s.items), func(i int) bool { return !before(s.items[i].Entry) })
}

// CountBelow returns the number of members whose score is below score, or equal to it.
func (s *Set) CountBelow(score float64, orEqual bool) int {
	return s.count(func(e Entry) bool { return e.Score < score || orEqual && e.Score == score })
}

// CountBelowLex returns the number of members below member, or equal to it, in
// a set whose scores are all equal. In any other set it returns some rank.
func (s *Set) CountBelowLex(member []byte, orEqual bool) int {
	return s.count(func(e Entry) bool {
		c := bytes.Compare(e.Member, member)
		return c < 0 || orEqual && c == 0
	})
}

// Range yields the entries of ranks [start, stop), last first when reverse.
// The set must not change meanwhile.
func (s *Set) Range(start, stop int, reverse bool) iter.Seq[Entry] {
	return func(yield func(Entry) bool) {
		start, stop := max(start, 0), min(stop, s.Len())
		for i := start; i < stop; i++ {
			at := i
			if reverse {
				at = stop - 1 - (i - start)
			}
			if !yield(s.items[at].Entry) {
				return
			}
		}
	}
}

// Scan yields about count entries and returns the cursor to go on from, or 0 at the end.
func (s *Set) Scan(_ uint64, _ int, yield func(Entry)) uint64 {
	for _, it := range s.items {
		yield(it.Entry)
	}
	return 0
}

// Clone returns an independent copy.
func (s *Set) Clone() *Set {
	return &Set{tuning: s.tuning, items: slices.Clone(s.items), bytes: s.bytes, in: uint64(s.Len())}
}

// Image is a set as it was at Freeze.
type Image struct{ items []item }

// Freeze returns an image of the set. Only one may exist at a time.
func (s *Set) Freeze() *Image { return &Image{slices.Clone(s.items)} }

// Each yields the entries of the image, mostly in order and some perhaps twice.
// It needs no lock on the set.
func (m *Image) Each(yield func(Entry) error) error {
	for _, it := range m.items {
		if err := yield(it.Entry); err != nil {
			return err
		}
	}
	return nil
}

// Release ends the image. It needs no lock on the set.
func (m *Image) Release() { m.items = nil }

// Concurrent reports whether the Shared methods may be used.
func (s *Set) Concurrent() bool { return false }

// SharedAdd adds member or changes its score, as c allows.
func (s *Set) SharedAdd(_ []byte, _ float64, _ Condition, _ Recorder) Outcome { return NeedExclusive }

// SharedRemove removes member, unless it is the last.
func (s *Set) SharedRemove(_ []byte, _ Recorder) Outcome { return NeedExclusive }

// SharedScore returns the score of member.
func (s *Set) SharedScore(member []byte) (float64, bool) {
	e, ok := s.Get(member)
	return e.Score, ok
}

// SharedPopMin removes the first member, unless it is the last. Its Member is appended to buf.
func (s *Set) SharedPopMin(_ bool, _ []byte, _ Recorder) (Entry, PopKind) { return Entry{}, PopKind{} }
