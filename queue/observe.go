package queue

import (
	"cmp"
	"time"
)

// Stats counts what a queue has done since it was made.
type Stats struct {
	// Pushes counts the entries added by Push and Insert.
	Pushes uint64
	// Pops counts the entries taken by pops of every kind, and RelaxedPops
	// those of them that came from behind the head.
	Pops, RelaxedPops uint64
	// Collisions counts the pops that found another taking the head.
	Collisions uint64
	// Evictions counts the entries that made way for a push.
	Evictions uint64
	// Failures counts the pushes, pops, updates and removals that changed nothing.
	Failures uint64
}

// Stats returns the counters. It costs what Len costs.
func (q *Queue[P, V]) Stats() Stats {
	q.list.head.mu.Lock()
	headPops := q.headPops
	q.list.head.mu.Unlock()
	relaxed := q.relaxedPops.Load()
	return Stats{
		Pushes:      q.list.total().pushes,
		Pops:        headPops + relaxed + q.maxPops.Load(),
		RelaxedPops: relaxed,
		Collisions:  q.contention.collisions.Load(),
		Evictions:   q.evictions.Load(),
		Failures:    q.failures.Load(),
	}
}

// Op names a kind of operation.
type Op string

// The operations that are traced.
const (
	OpPush   Op = "push"    // Push and Insert
	OpPop    Op = "pop"     // every pop from the low end; a batch gives an event an entry
	OpPopMax Op = "pop-max" // PopMax
	OpUpdate Op = "update"  // Update and Replace
	OpRemove Op = "remove"  // Remove
)

// Event describes a finished operation to Options.Trace. It has what a tracer
// needs to record a span afterwards; the parent span can travel in the value.
type Event[P cmp.Ordered, V any] struct {
	Op         Op
	Start, End time.Time
	// Entry is the one added, changed or taken, as far as it is known.
	Entry Entry[P, V]
	// Relaxed is true for a pop from behind the head.
	Relaxed bool
	// Err is why nothing changed: ErrNotFound for a pop that took nothing.
	Err error
}

// start reads the clock, if anyone is tracing.
func (q *Queue[P, V]) start() time.Duration {
	if q.trace == nil {
		return 0
	}
	return time.Since(epoch)
}

func (q *Queue[P, V]) finish(op Op, start time.Duration, e Entry[P, V], err error) {
	if err != nil || q.trace != nil {
		q.report(start, Event[P, V]{Op: op, Entry: e, Err: err})
	}
}

func (q *Queue[P, V]) finishPop(op Op, start time.Duration, e Entry[P, V], result PopResult) {
	event := Event[P, V]{Op: op, Entry: e, Relaxed: result.Relaxed}
	if !result.OK {
		event.Err = ErrNotFound
	}
	q.report(start, event)
}

func (q *Queue[P, V]) report(start time.Duration, event Event[P, V]) {
	if event.Err != nil {
		q.failures.Add(1)
	}
	if q.trace != nil {
		event.End = time.Now()
		event.Start = event.End.Add(start - event.End.Sub(epoch))
		q.trace(event)
	}
}
