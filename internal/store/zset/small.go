package zset

import (
	"bytes"
	"slices"
	"sort"
)

// small is the form of a set with few members: one buffer, with records from its
// start and slots up to its capacity.
//
// Slots are in the order of the set. Each is a record's offset above a byte of
// its member's hash. Records are only ever appended, and the buffer is replaced
// when it is full or mostly dead, so an entry outlives the change that returns it.
type small struct {
	data    []byte // the records, live or not
	members int32
	bytes   int32 // the total length of the members
}

const (
	// A set outgrows the small form beyond either limit, and returns to it
	// under a quarter of both. The second keeps offsets within 24 bits.
	smallMembers = 128
	smallBytes   = 1 << 20
	slotSize     = 4
	// A set starts with room for a few members like its first, if they are short.
	// That is all that most sets ever have.
	firstMembers, firstRoom = 3, 112
	// memberRoom is more than a member takes beside its own length.
	memberRoom = 40
	// churnRoom is spare room for a set that has shown that its members come and go.
	churnRoom = 256
)

func (s *small) len() int { return int(s.members) }

func (s *small) fits(member []byte) bool {
	return s.members < smallMembers && int(s.bytes)+len(member) <= smallBytes
}

func (s *small) slots() []byte { return s.data[cap(s.data)-s.len()*slotSize : cap(s.data)] }

func (s *small) record(rank int) record { return recordAt(s.data, s.slots()[rank*slotSize:]) }

func recordAt(data, slot []byte) record { return data[order.Uint32(slot)>>8:] }

func (s *small) find(member []byte) (rank int, ok bool) { return s.findHashed(member, hashOf(member)) }

func (s *small) findHashed(member []byte, hash uint32) (rank int, ok bool) {
	for slots, at := s.slots(), 0; ; at++ {
		skip := bytes.IndexByte(slots[at:], byte(hash))
		if skip < 0 {
			return 0, false
		}
		if at += skip; at%slotSize == 0 && bytes.Equal(s.record(at/slotSize).member(), member) {
			return at / slotSize, true
		}
	}
}

// count returns the length of the prefix for which before holds.
func (s *small) count(before func(record) bool) int {
	return sort.Search(s.len(), func(i int) bool { return !before(s.record(i)) })
}

// place returns the rank that e would have. Queues mostly grow at the end.
func (s *small) place(e *Entry) int {
	before := func(r record) bool {
		if score := r.score(); score != e.Score {
			return score < e.Score
		}
		return compareEntries(r.entry(), *e) < 0
	}
	if s.members == 0 || before(s.record(s.len()-1)) {
		return s.len()
	}
	return s.count(before)
}

func (s *small) put(e *Entry, born uint32) (old Entry, existed bool) {
	hash := hashOf(e.Member)
	rank, existed := s.findHashed(e.Member, hash)
	if existed {
		born = s.record(rank).born()
		old = s.remove(rank)
	}
	rank = s.place(e)
	size := recordSize(e)
	if len(s.data)+len(s.slots())+size+slotSize > cap(s.data) {
		s.repack(size + slotSize)
	}
	offset := len(s.data)
	s.data = s.data[:offset+size]
	record(s.data[offset:]).encode(e, born)
	s.members++
	s.bytes += int32(len(e.Member))
	slots := s.slots()
	copy(slots[:rank*slotSize], slots[slotSize:])
	order.PutUint32(slots[rank*slotSize:], uint32(offset)<<8|hash&0xff)
	return old, existed
}

func (s *small) remove(rank int) Entry {
	e, slots := s.record(rank).entry(), s.slots()
	copy(slots[slotSize:], slots[:rank*slotSize])
	s.members--
	s.bytes -= int32(len(e.Member))
	if int(s.bytes)+s.len()*memberRoom+churnRoom < cap(s.data)/8 {
		s.repack(0)
	}
	return e
}

// live is the total size of the members' records.
func (s *small) live() (size int) {
	for rank := range s.len() {
		size += len(s.record(rank).trim())
	}
	return size
}

// repack moves the live records to a new buffer with room for extra bytes.
func (s *small) repack(extra int) {
	live := s.live()
	room := live / 4
	if live < len(s.data) {
		room = live + churnRoom
	}
	*s = s.copy(max(live+len(s.slots())+max(room, extra), min(firstMembers*extra, firstRoom)))
}

// copy returns the same set in a new buffer, of at least the given size.
func (s *small) copy(size int) small {
	c := small{data: slices.Grow([]byte(nil), size), members: s.members, bytes: s.bytes}
	from, to := s.slots(), c.slots()
	for rank := range s.len() {
		order.PutUint32(to[rank*slotSize:], uint32(len(c.data))<<8|uint32(from[rank*slotSize]))
		c.data = append(c.data, s.record(rank).trim()...)
	}
	return c
}

func (s *small) clone() small { return s.copy(s.live() + len(s.slots())) }
