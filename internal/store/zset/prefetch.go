package zset

// A member of a large set lies in several places, each a cache miss away from the
// one before. For members that are known in advance, each step is taken for all of
// them before the next, so that their misses overlap.

import (
	"runtime"
	"slices"
	"sync"

	"skipq/queue"
)

const (
	fetchBatch = 64
	// A longer member is not hashed ahead of its turn: that would cost more than the miss.
	longestFetched = 256
)

// fetch brings into the cache what popping these members will read. The queue
// holds their node meanwhile.
func (l *large) fetch(upcoming []handle) {
	var (
		pages   [fetchBatch]*page
		members [fetchBatch][]byte
		bytes   [2 * fetchBatch]*byte
	)
	for batch := range slices.Chunk(upcoming, fetchBatch) {
		for i, h := range batch {
			pages[i] = &(*l.stripeOf(h).slab.shared.Load())[h.address().page()]
		}
		for i, h := range batch {
			rec := pages[i].record(h.address())
			bytes[2*i], bytes[2*i+1] = &rec[0], &rec[min(pages[i].size, 64)-1]
		}
		runtime.KeepAlive(touch(bytes[:2*len(batch)]))
		for i, h := range batch {
			members[i] = pages[i].record(h.address()).member()
		}
		l.fetchSlots(members[:len(batch)])
	}
}

// fetchSlots fetches the places in the index of up to fetchBatch members. It
// passes over stripes that are busy, so any lock may be held.
func (l *large) fetchSlots(members [][]byte) {
	var slots [2 * fetchBatch]*ref
	n := 0
	for _, member := range members {
		if len(member) > longestFetched {
			continue
		}
		hash := hashOf(member)
		if s := l.stripe(hash); s.mu.TryLock() {
			// A probe often runs on into the next cache line.
			g := s.index.segment(hash)
			home := g.home(hash)
			slots[n], slots[n+1] = &g.slots[home], &g.slots[g.after(home+4)]
			n += 2
			s.mu.Unlock()
		}
	}
	runtime.KeepAlive(touch(slots[:n]))
}

// Expect brings into the cache the places in the index of members that are about
// to be put or looked up. It changes nothing, and may run with the Shared methods.
func (s *Set) Expect(members [][]byte) {
	if s.large != nil {
		for batch := range slices.Chunk(members, fetchBatch) {
			s.large.fetchSlots(batch)
		}
	}
}

// A Place spares SharedAddAt the search for a score.
type Place = queue.Place[float64, handle]

// A Forecast is the next few Shared operations of one goroutine. It is only a hint:
// nothing goes wrong if others come instead. Next and Close do nothing on nil.
type Forecast struct {
	set     *large
	members [][]byte
	scores  []float64
	places  []Place
	next    int
}

var forecasts = sync.Pool{New: func() any { return new(Forecast) }}

// Forecast returns an empty forecast for a Concurrent set. The caller must close it.
func (s *Set) Forecast() *Forecast {
	f := forecasts.Get().(*Forecast)
	f.set = s.large
	return f
}

// Full reports whether more misses would no longer overlap.
func (f *Forecast) Full() bool { return len(f.members) == fetchBatch }

// Lookup notes that member will be looked up or removed.
func (f *Forecast) Lookup(member []byte) { f.members = append(f.members, member) }

// Add notes that member will be added.
func (f *Forecast) Add(member []byte, score float64) {
	f.members, f.scores = append(f.members, member), append(f.scores, score)
}

// Fetch brings what the operations will touch into the cache, and is done with their members.
func (f *Forecast) Fetch() {
	f.set.fetchSlots(f.members)
	clear(f.members)
	f.places = f.set.queue.Locate(f.places, f.scores...)
}

// Next returns the place for the next add, or nil.
func (f *Forecast) Next() *Place {
	if f == nil || f.next == len(f.places) {
		return nil
	}
	f.next++
	return &f.places[f.next-1]
}

// Close ends the use of f.
func (f *Forecast) Close() {
	if f != nil {
		clear(f.places)
		*f = Forecast{members: f.members[:0], scores: f.scores[:0], places: f.places[:0]}
		forecasts.Put(f)
	}
}

// Cold reports whether the set is too large to stay in the cache, so that a
// Forecast is worth its cost.
func (s *Set) Cold() bool {
	const cacheBytes = 1 << 20
	return s.large != nil && s.large.held.Load() > cacheBytes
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
