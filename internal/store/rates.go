package store

import (
	"sync"
	"time"
)

const (
	// rateWindow is how many seconds a rate is averaged over.
	rateWindow = 10
	// countersPerShard bounds the memory that counters take, at about 16,000 queues.
	countersPerShard = 256
	// missesPerTry keeps a stream of one-off keys from turning the counters over.
	missesPerTry = 8
	// quiet is the traffic under which a key has hardly been used.
	quiet = 16
	// counterLife is how many seconds a counter outlives its queue's last traffic.
	counterLife = 300
)

// rateCounters counts the traffic of a shard's lists and sorted sets. A counter is
// apart from its key, since a queue that keeps up is empty most of the time.
// None of it is stored. mu is a leaf, and is here for the shared path's sake.
type rateCounters struct {
	mu    sync.Mutex
	byKey [Databases]map[string]*rateCounter
	count int
	// misses counts the calls for a key that there was no room for.
	misses uint8
}

type rateCounter struct {
	kind Kind
	// dueUnit is the unit of the last Due limit that a consumer used, or 0.
	dueUnit time.Duration
	// born and last are the Unix seconds of the first and the latest traffic.
	born, last int64
	// seconds is a ring, by Unix second, that is current up to last.
	seconds [rateWindow]struct{ in, out uint32 }
	total   uint64
	// head is the end that consumers take from, going by the last pop or else the last push.
	head   place
	popped bool
	// dormant is set on a counter that is kept only for what it knows of consumers.
	dormant bool
}

// place is where elements enter or leave a key.
type place uint8

const (
	inside place = iota
	atFront
	atBack
)

func (e End) place() place {
	if e == Front {
		return atFront
	}
	return atBack
}

// flow counts elements that entered and left the slot's key.
func (s *slot) flow(kind Kind, where place, in, out int) {
	if s.index < Databases && !s.tx.replaying {
		s.shard.rates.add(s.index, s.key, kind, where, s.tx.store.second(), in, out)
	}
}

func (ms *rateCounters) add(db int, key []byte, kind Kind, where place, now int64, in, out int) {
	ms.mu.Lock()
	defer ms.mu.Unlock()
	m := ms.of(db, key, now)
	if m == nil {
		return
	}
	for second := max(m.last+1, now-rateWindow+1); second <= now; second++ {
		m.seconds[second%rateWindow].in, m.seconds[second%rateWindow].out = 0, 0
	}
	m.kind, m.last = kind, max(m.last, now)
	m.seconds[m.last%rateWindow].in += uint32(in)
	m.seconds[m.last%rateWindow].out += uint32(out)
	m.total += uint64(in + out)
	switch {
	case where == inside:
	case out > 0:
		m.head, m.popped = where, true
	case !m.popped:
		m.head = End(where == atBack).place()
	}
}

// of returns key's counter. When there is no room for a new one it gives nil, or
// now and then takes that of a key that has hardly been used.
func (ms *rateCounters) of(db int, key []byte, now int64) *rateCounter {
	if m := ms.byKey[db][string(key)]; m != nil {
		m.dormant = false
		return m
	}
	var m *rateCounter
	if ms.count < countersPerShard {
		m = new(rateCounter)
	} else if ms.misses++; ms.misses%missesPerTry == 0 {
		m = ms.takeQuiet(db)
	}
	if m == nil {
		return nil
	}
	if ms.byKey[db] == nil {
		ms.byKey[db] = make(map[string]*rateCounter)
	}
	*m = rateCounter{born: now, last: now}
	ms.byKey[db][string(key)] = m
	ms.count++
	return m
}

// takeQuiet looks at one counter, which the map's order picks at random, and takes
// it from its key if that has hardly been used.
func (ms *rateCounters) takeQuiet(db int) *rateCounter {
	for i := range Databases {
		byKey := ms.byKey[(db+i)%Databases]
		for key, m := range byKey {
			if m.total >= quiet {
				return nil
			}
			delete(byKey, key)
			ms.count--
			return m
		}
	}
	return nil
}

func (ms *rateCounters) dropIdle(now int64) {
	ms.mu.Lock()
	defer ms.mu.Unlock()
	for _, byKey := range ms.byKey {
		for key, m := range byKey {
			switch {
			case now-m.last <= counterLife:
			case m.dormant:
			// Or, whenever its workers are down, a schedule would count as ready and a set as no queue.
			case m.dueUnit != 0, m.popped && (m.kind == KindSortedSet || m.total >= quiet):
				m.dormant, m.total = true, 0
			default:
				delete(byKey, key)
				ms.count--
			}
		}
	}
}

// forget drops the counters of a database whose keys have all been replaced.
func (ms *rateCounters) forget(db int) {
	ms.mu.Lock()
	defer ms.mu.Unlock()
	ms.count -= len(ms.byKey[db])
	ms.byKey[db] = nil
}

// NoteConsumer remembers how a consumer reads key's scores, so that a QueueState
// can tell the members that are due from those that are not.
func (db DB) NoteConsumer(key []byte, c ScoreLimit) {
	if c.unit == 0 {
		return
	}
	s := db.tx.store
	ms := &s.shards[s.shardIndex(key)].rates
	ms.mu.Lock()
	defer ms.mu.Unlock()
	if m := ms.of(db.index, key, s.second()); m != nil {
		m.kind, m.dueUnit, m.born = KindSortedSet, c.unit, min(m.born, s.second())
	}
}
