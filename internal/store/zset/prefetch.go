package zset

import "runtime"

const fetchBatch = 64

// fetch brings into the cache what popping these members will read. Scattered
// as they are, each would cost three misses in a row; taken a stage at a time
// for all of them, the misses overlap. The queue holds their node meanwhile.
func (l *large) fetch(refs []ref) {
	var (
		pages   [fetchBatch]*page
		records [fetchBatch]*byte
		slots   [fetchBatch]*ref
	)
	refs = refs[:min(len(refs), fetchBatch)]
	for i, r := range refs {
		s := l.stripe(r.hash())
		pages[i] = &(*s.slab.shared.Load())[r.address().page()]
		slots[i] = &refs[i]
		if s.mu.TryLock() {
			g := s.index.segment(r.hash())
			slots[i] = &g.slots[g.home(r.hash())]
			s.mu.Unlock()
		}
	}
	for i, r := range refs {
		records[i] = &pages[i].record(r.address())[0]
	}
	runtime.KeepAlive(touch(records[:len(refs)]) + touch(slots[:len(refs)]))
}

// Expect brings into the cache the places in the index of members that are about
// to be put, so that their misses overlap. It changes nothing.
func (s *Set) Expect(members [][]byte) {
	if s.large == nil {
		return
	}
	var slots [fetchBatch]*ref
	members = members[:min(len(members), fetchBatch)]
	for i, member := range members {
		hash := hashOf(member)
		g := s.large.stripe(hash).index.segment(hash)
		slots[i] = &g.slots[g.home(hash)]
	}
	runtime.KeepAlive(touch(slots[:len(members)]))
}

// touch reads words that others may be writing. The values are thrown away.
//
//go:norace
func touch[T byte | ref](words []*T) (discard uint8) {
	for _, word := range words {
		discard += uint8(*word)
	}
	return discard
}
