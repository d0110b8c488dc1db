package queue

// In a large queue most of the time goes on cache misses that each wait for the
// one before. Misses that do not depend on each other cost a tenth as much, so
// a search reads a byte of every line that it will need as soon as it knows them.

import (
	"cmp"
	"runtime"
	"sync"
	"unsafe"
)

// fetch reads a byte from each cache line of the first size bytes of *p, which
// has that many. Others may be writing them: the values are thrown away.
//
//go:norace
func fetch[T any](p *T, size uintptr) (discard byte) {
	for offset := uintptr(0); offset < size; offset += cacheLine {
		discard += *(*byte)(unsafe.Add(unsafe.Pointer(p), offset))
	}
	return discard
}

// fetchRun fetches the node's lock and the part of its cells that is searched.
func (l *link[P, V]) fetchRun() {
	runtime.KeepAlive(fetch(l.node, 1) + fetch(l.cells, unsafe.Offsetof(l.cells.values)))
}

// fetchAll fetches a run that is about to be popped, up to the size that is
// usual for values of a word or two.
func (r *run[P, V]) fetchAll() {
	discard := fetch(r.cells, min(unsafe.Sizeof(*r.cells), 32*cacheLine))
	if r.seqs != nil {
		discard += fetch(r.seqs, unsafe.Sizeof(*r.seqs))
	}
	runtime.KeepAlive(discard)
}

// fetchLinks fetches the start of a fan together with its length.
func fetchLinks[P cmp.Ordered, V any](f *fan[P, V]) {
	runtime.KeepAlive(fetch(f, unsafe.Sizeof(fanWithRoom[P, V, [minFanRoom]link[P, V]]{})))
}

// coldHeight is that of a list with some hundreds of nodes. A lower one stays in the cache.
const coldHeight = 3

// Prefetch brings the place of a priority into the processor's cache, and
// changes nothing. It lets a caller that must read other cold memory before it
// pushes wait for both at once.
func (q *Queue[P, V]) Prefetch(priority P) {
	if q.list.height.Load() >= coldHeight && priority < q.list.tail.Load().fence.Priority {
		q.list.search(&Key[P]{Priority: priority}, atOrBelow)
	}
}

// announce shows the values of n, which is locked, to Options.Upcoming.
func (l *list[P, V]) announce(n *node[P, V]) {
	u := l.upcoming
	if !u.mu.TryLock() {
		return
	}
	values := u.values[:n.len()]
	for i := range values {
		values[i] = n.values[n.slots[int(n.lo)+i]]
	}
	u.hook(values)
	clear(values)
	u.mu.Unlock()
	n.announced = true
}

// upcoming is Options.Upcoming and the buffer that is lent to it.
type upcoming[V any] struct {
	hook   func([]V)
	mu     sync.Mutex
	values [runCap]V
}
