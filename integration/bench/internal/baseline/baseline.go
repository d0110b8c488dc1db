// Package baseline holds the known designs of a concurrent priority queue, for
// the benchmark to run beside package queue through one interface.
package baseline

import "skipq/queue"

// An Item is a value under its key, which must not be NaN.
type Item struct {
	Key   float64
	Value uint64
}

// A Queue may be used by any number of goroutines at once.
type Queue interface {
	Push(Item)
	// Pop takes an item with a low key: the lowest, if the design is exact. The
	// other designs may report false while a concurrent call moves items about.
	Pop() (Item, bool)
	// Close ends any work in the background. No call may overlap or follow it.
	Close()
}

// A Design is one way to build a Queue.
type Design struct {
	Name  string
	Exact bool
	New   func() Queue
}

// The positions in Designs.
const (
	QueueExact = iota
	QueueRelaxed
	LockedHeap
	SkipList
	HeapList
	MultiQueue
)

// Designs lists package queue and its alternatives.
var Designs = []Design{
	QueueExact:   {"queue, exact", true, func() Queue { return newUnrolled(false) }},
	QueueRelaxed: {"queue, relaxed", false, func() Queue { return newUnrolled(true) }},
	LockedHeap:   {"Locked heap", true, func() Queue { return new(lockedHeap) }},
	SkipList:     {"Lindén–Jonsson", true, func() Queue { return newSkipList() }},
	HeapList:     {"List of heaps", false, func() Queue { return newHeapList() }},
	MultiQueue:   {"MultiQueue", false, func() Queue { return newMultiQueue() }},
}

// unrolled is package queue with its default options.
type unrolled struct {
	queue   *queue.Queue[float64, uint64]
	relaxed bool
}

func newUnrolled(relaxed bool) *unrolled {
	q, err := queue.New(queue.Options[float64, uint64]{})
	if err != nil {
		panic(err)
	}
	return &unrolled{q, relaxed}
}

func (u *unrolled) Push(it Item) {
	if _, _, err := u.queue.Push(it.Key, it.Value); err != nil {
		panic(err)
	}
}

func (u *unrolled) Pop() (Item, bool) {
	if u.relaxed {
		e, ok := u.queue.PopRelaxed()
		return Item{e.Priority, e.Value}, ok
	}
	e, ok := u.queue.Pop()
	return Item{e.Priority, e.Value}, ok
}

func (*unrolled) Close() {}
