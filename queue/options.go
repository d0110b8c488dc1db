package queue

import (
	"cmp"
	"errors"
	"fmt"
)

// DefaultSprayWidth is the spray width of a queue whose options give none.
const DefaultSprayWidth = 256

const (
	maxSprayWidth    = 1 << 28
	minPromotion     = 0.01
	maxPromotion     = 0.5
	defaultPromotion = 1.0 / 16
)

// The errors that a queue returns.
var (
	ErrOptions  = errors.New("queue: bad options")
	ErrNaN      = errors.New("queue: priority is NaN")
	ErrFull     = errors.New("queue: full")
	ErrExists   = errors.New("queue: an entry has that key already")
	ErrNotFound = errors.New("queue: no such entry")
	ErrKey      = errors.New("queue: bad key")
)

// Overflow says what a push does to a queue that is at its capacity.
type Overflow uint8

// The entry that is evicted may be the one that was pushed.
const (
	Refuse   Overflow = iota // fail with ErrFull
	EvictMin                 // remove and return the minimum
	EvictMax                 // remove and return the maximum
)

// Options configure a queue. The zero value gives an unbounded queue in which
// equal priorities leave first in, first out.
type Options[P cmp.Ordered, V any] struct {
	// Tie, if set, orders equal priorities by the bytes that it returns for
	// their values, which must stay the same while the value is in the queue.
	// It is called with locks held and must not use the queue.
	Tie func(V) []byte
	// Distinct promises that no Push or Insert brings a key that is in the queue
	// already, as when the caller has an index of its own. They then skip the
	// search for it, and never fail with ErrExists.
	Distinct bool
	// Capacity is the greatest number of entries. Zero means no limit, and
	// spares every operation a shared counter.
	Capacity int
	// Overflow applies at Capacity.
	Overflow Overflow
	// SprayWidth is the most entries that a relaxed pop may skip, up to 1<<28.
	// Zero means DefaultSprayWidth.
	SprayWidth int
	// Promotion is the probability, from 0.01 to 0.5, that a node of the skip list
	// reaches each next level. Zero means 1/16.
	Promotion float64
	// Upcoming, if set, is now and then shown values that pops are about to
	// reach, so that it can prefetch what they refer to. It is called with them
	// locked in place, and must not keep the slice, block or use the queue.
	Upcoming func([]V)
	// Trace, if set, is called after each push, pop, update and removal, on the
	// caller's goroutine and with no lock held.
	Trace func(Event[P, V])
}

func (o *Options[P, V]) check() error {
	switch {
	case o.Capacity < 0:
		return fmt.Errorf("%w: capacity %d is negative", ErrOptions, o.Capacity)
	case o.Overflow > EvictMax:
		return fmt.Errorf("%w: unknown overflow policy %d", ErrOptions, o.Overflow)
	case o.Overflow != Refuse && o.Capacity == 0:
		return fmt.Errorf("%w: eviction needs a capacity", ErrOptions)
	case o.SprayWidth < 0 || o.SprayWidth > maxSprayWidth:
		return fmt.Errorf("%w: spray width %d is not between 0 and %d", ErrOptions, o.SprayWidth, maxSprayWidth)
	case isNaN(o.Promotion) || o.Promotion != 0 && o.Promotion < minPromotion || o.Promotion > maxPromotion:
		return fmt.Errorf("%w: promotion probability %v is not between %v and %v", ErrOptions, o.Promotion, minPromotion, maxPromotion)
	}
	return nil
}
