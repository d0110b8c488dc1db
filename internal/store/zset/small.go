package zset

import (
	"bytes"
	"slices"
	"sort"
)

// small is the form of a set with few members: two allocations in all.
//
// data is only ever appended to, and is replaced when it is full or mostly
// dead, so that copies of the set can share it.
type small struct {
	data []byte
	// slots are in the order of the set. Each has a record's offset in data
	// above a byte of its member's hash.
	slots []uint32
	bytes int // the total length of the members
}

const (
	// A set outgrows the small form beyond either limit, and returns to it
	// under a quarter of both. The second keeps offsets within 24 bits.
	smallMembers = 128
	smallBytes   = 1 << 20
	// churnRoom is spare room for a set that has shown that its members come and go.
	churnRoom = 256
)

func (s *small) fits(member []byte) bool {
	return len(s.slots) < smallMembers && s.bytes+len(member) <= smallBytes
}

func (s *small) record(rank int) record { return s.data[s.slots[rank]>>8:] }

func (s *small) find(member []byte) (rank int, ok bool) { return s.findHashed(member, hashOf(member)) }

func (s *small) findHashed(member []byte, hash uint32) (rank int, ok bool) {
	for i, slot := range s.slots {
		if uint8(slot) == uint8(hash) && bytes.Equal(s.record(i).member(), member) {
			return i, true
		}
	}
	return 0, false
}

// count returns the length of the prefix for which before holds.
func (s *small) count(before func(record) bool) int {
	return sort.Search(len(s.slots), func(i int) bool { return !before(s.record(i)) })
}

func (s *small) put(e *Entry, born uint32) (old Entry, existed bool) {
	hash := hashOf(e.Member)
	rank, existed := s.findHashed(e.Member, hash)
	if existed {
		born = s.record(rank).born()
		old = s.remove(rank)
	}
	rank = s.count(func(r record) bool {
		if score := r.score(); score != e.Score {
			return score < e.Score
		}
		return compareEntries(r.entry(), *e) < 0
	})
	size := recordSize(e)
	if cap(s.data)-len(s.data) < size {
		s.repack(size)
	}
	offset := len(s.data)
	s.data = s.data[:offset+size]
	record(s.data[offset:]).encode(e, born)
	s.slots = slices.Insert(s.slots, rank, uint32(offset)<<8|hash&0xff)
	s.bytes += len(e.Member)
	return old, existed
}

func (s *small) remove(rank int) Entry {
	e := s.record(rank).entry()
	s.slots = slices.Delete(s.slots, rank, rank+1)
	s.bytes -= len(e.Member)
	if s.bytes+len(s.slots)*Overhead+churnRoom < cap(s.data)/8 {
		s.repack(0)
	}
	return e
}

// repack moves the live records to a new buffer with room for extra bytes.
func (s *small) repack(extra int) {
	live := 0
	for rank := range s.slots {
		live += len(s.record(rank).trim())
	}
	room := live / 4
	if live < len(s.data) {
		room = live + churnRoom
	}
	data := slices.Grow([]byte(nil), live+max(room, extra))
	for rank, slot := range s.slots {
		r := s.record(rank).trim()
		s.slots[rank] = uint32(len(data))<<8 | slot&0xff
		data = append(data, r...)
	}
	s.data = data
}

func (s *small) clone() small {
	return small{data: slices.Clip(s.data), slots: slices.Clone(s.slots), bytes: s.bytes}
}
