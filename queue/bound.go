package queue

import (
	"sync"
	"sync/atomic"
)

// bound enforces a capacity. Its enter, leave and free do nothing on nil.
//
// Operations hold mu shared, and a push reserves its place before it takes it.
// A push that finds no place takes mu exclusively, where held is exact, so that
// no one sees a refusal while there is room or an eviction half done.
type bound struct {
	capacity int64
	overflow Overflow
	mu       sync.RWMutex
	held     atomic.Int64
}

func (b *bound) enter() {
	if b != nil {
		b.share()
	}
}

func (b *bound) leave() {
	if b != nil {
		b.unshare()
	}
}

// Out of line, these leave enter and leave small enough to inline.

//go:noinline
func (b *bound) share() { b.mu.RLock() }

//go:noinline
func (b *bound) unshare() { b.mu.RUnlock() }

func (b *bound) free(places int) {
	if b != nil {
		b.held.Add(-int64(places))
	}
}

func (b *bound) reserve() bool {
	for held := b.held.Load(); held < b.capacity; held = b.held.Load() {
		if b.held.CompareAndSwap(held, held+1) {
			return true
		}
	}
	return false
}

func (b *bound) len() int { return int(b.held.Load()) }

func (q *Queue[P, V]) addBounded(at *Place[P, V], k *Key[P], value V) (*Entry[P, V], error) {
	b := q.bound
	b.mu.RLock()
	if b.reserve() {
		defer b.mu.RUnlock()
		return nil, q.addReserved(at, k, value)
	}
	b.mu.RUnlock()

	b.mu.Lock()
	defer b.mu.Unlock()
	if b.reserve() {
		return nil, q.addReserved(at, k, value)
	}
	if b.overflow == Refuse {
		return nil, ErrFull
	}
	if err := q.add(at, k, value); err != nil {
		return nil, err
	}
	evicted, _ := q.list.takeEnd(b.overflow == EvictMax)
	q.evictions.Add(1)
	return &evicted, nil
}

func (q *Queue[P, V]) addReserved(at *Place[P, V], k *Key[P], value V) error {
	err := q.add(at, k, value)
	if err != nil {
		q.bound.free(1)
	}
	return err
}
