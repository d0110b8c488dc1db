package store

import (
	"sync"
	"sync/atomic"
	"time"
)

// overrun lets a long script turn others away instead of keeping them waiting.
//
// When its time is up, a timer marks the store busy and unlocks the keyspace, while
// the script runs on. Everyone who then gets a shard sees the mark and lets go
// untouched, so the script still has the data to itself. The transaction takes the
// keyspace back before it clears the mark.
//
// The timer is not moved for each script, since that can wake a thread. It fires
// early, and is set again for whichever script is running then.
type overrun struct {
	// deadline is that of the running script, or 0. Whoever swaps it for 0 decides:
	// the transaction that it ended in time, or the timer that it did not.
	deadline atomic.Int64
	// fires is when the timer next does, or 0. It is written under mu.
	fires atomic.Int64
	mu    sync.Mutex
	timer *time.Timer
}

// origin is what the deadlines count from, on the monotonic clock.
var origin = time.Now()

// BusyAfter makes other transactions fail with ErrBusy once this one, which must hold
// AllShards, has lasted another d.
func (tx *Tx) BusyAfter(d time.Duration) {
	tx.mustHold(AllShards)
	if tx.deadline != 0 {
		return
	}
	const ever = 1 << 62
	o := &tx.store.overrun
	tx.deadline = time.Since(origin) + min(d, ever)
	o.deadline.Store(int64(tx.deadline))
	if fires := o.fires.Load(); fires == 0 || fires > int64(tx.deadline) {
		tx.store.checkOverrun()
	}
}

// checkOverrun marks the store busy if the deadline has passed, and otherwise sets
// the timer for it.
func (s *Store) checkOverrun() {
	o := &s.overrun
	o.mu.Lock()
	defer o.mu.Unlock()
	o.fires.Store(0) // before deadline is read, so that a later script sets the timer itself
	deadline := o.deadline.Load()
	switch left := time.Duration(deadline) - time.Since(origin); {
	case deadline == 0:
	case left > 0:
		if o.fires.Store(deadline); o.timer == nil {
			o.timer = time.AfterFunc(left, s.checkOverrun)
		} else {
			o.timer.Reset(left)
		}
	case o.deadline.CompareAndSwap(deadline, 0):
		ended := make(chan struct{})
		s.busy.Store(&ended)
		s.unlock(AllShards)
	}
}

func (tx *Tx) endOverrun() {
	if tx.deadline == 0 {
		return
	}
	s := tx.store
	if tx.deadline = 0; s.overrun.deadline.Swap(0) != 0 {
		return
	}
	s.lock(AllShards) // which waits for the timer to have unlocked it
	close(*s.busy.Swap(nil))
}

// Busy reports whether a script has overrun its time and is still running.
func (s *Store) Busy() bool { return s.busy.Load() != nil }
