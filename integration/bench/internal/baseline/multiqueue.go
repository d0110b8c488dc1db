package baseline

import (
	"math"
	"math/rand/v2"
	"runtime"
	"sync/atomic"
)

// multiQueue is the MultiQueue of Rihani, Sanders and Dementiev. A push goes to
// a random heap, and a pop to the better of two. Neither waits for a lock: it
// draws again.
type multiQueue struct{ lanes []lane }

const lanesPerCore = 4

type lane struct {
	lockedHeap
	// top is the bits of the lowest key, or of +Inf. It is written under mu and read without.
	top atomic.Uint64
	_   [88]byte // keeps neighbours off each other's cache lines
}

func (l *lane) lowest() float64 { return math.Float64frombits(l.top.Load()) }

func (l *lane) publish() {
	top := math.Inf(1)
	if len(l.items) > 0 {
		top = l.items[0].Key
	}
	if top != l.lowest() {
		l.top.Store(math.Float64bits(top))
	}
}

// take pops from a lane that the caller has locked, and unlocks it.
func (l *lane) take() (Item, bool) {
	it, ok := l.items.pop()
	l.publish()
	l.mu.Unlock()
	return it, ok
}

func newMultiQueue() *multiQueue {
	m := &multiQueue{make([]lane, lanesPerCore*runtime.GOMAXPROCS(0))}
	for i := range m.lanes {
		m.lanes[i].publish()
	}
	return m
}

// draw picks a lane. Goroutines can outnumber lanes and be descheduled holding
// them all, so after many tries it lets the holders run.
func (m *multiQueue) draw(tries int) *lane {
	if tries > len(m.lanes) {
		runtime.Gosched()
	}
	return &m.lanes[rand.IntN(len(m.lanes))]
}

func (m *multiQueue) Push(it Item) {
	for tries := 0; ; tries++ {
		if l := m.draw(tries); l.mu.TryLock() {
			l.items.push(it)
			l.publish()
			l.mu.Unlock()
			return
		}
	}
}

func (m *multiQueue) Pop() (Item, bool) {
	for tries := 0; ; tries++ {
		l := m.draw(tries)
		if other := m.draw(0); other.lowest() < l.lowest() {
			l = other
		}
		if !l.mu.TryLock() {
			continue
		}
		if it, ok := l.take(); ok {
			return it, true
		}
		return m.sweep()
	}
}

// sweep pops from any lane, as two empty ones do not make an empty queue.
func (m *multiQueue) sweep() (Item, bool) {
	for i := range m.lanes {
		m.lanes[i].mu.Lock()
		if it, ok := m.lanes[i].take(); ok {
			return it, true
		}
	}
	return Item{}, false
}

func (*multiQueue) Close() {}
