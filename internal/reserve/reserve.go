// Package reserve decides what a broker that has passed maxmemory still accepts.
//
// Refusing every write would stop the workers too: they write in order to
// consume, and one that is refused just after a pop loses its job. So what
// drains the broker draws on a reserve. rules.go tells such writes from new work.
package reserve

import (
	"cmp"
	"math"
	"sync/atomic"

	"skipq/internal/config"
	"skipq/internal/gctune"
	"skipq/internal/store"
)

// A Class is a write's right to memory once maxmemory is passed.
type Class uint8

const (
	// NewWork is refused.
	NewWork Class = iota
	// Result is what finishing a job writes. It may take three quarters of the
	// reserve, so that large results never cost a job in flight its record.
	Result
	// InFlight keeps track of a job that is already here, and may take it all.
	InFlight
)

// Reserve is the memory beyond maxmemory that is kept for workers. It begins at
// the memory in use when the limit was first seen to be passed. That may be far
// beyond maxmemory, after a large message, a restart or a lowered limit, and
// workers must get on even then.
type Reserve struct {
	store    *store.Store
	settings *config.Live
	rules    []Rules
	room     func() gctune.Room // may be nil
	// start is 0 while memory is within the limit.
	start atomic.Int64
	// leasesFrom is what had been drawn at the first lease after results were stopped, or 0.
	leasesFrom atomic.Int64
	// largest is the most that the reserve's size has been since start was set.
	largest atomic.Int64
}

// New returns the reserve of s, which knows the given rules beside the common ones.
func New(s *store.Store, settings *config.Live, rules ...Rules) *Reserve {
	r := &Reserve{store: s, settings: settings, rules: append([]Rules{common, streamWorkers}, rules...)}
	limit := settings.Get().MaxMemory
	settings.OnChange(func(now *config.Settings) {
		if now.MaxMemory != limit {
			limit = now.MaxMemory
			r.start.Store(0)
		}
	})
	return r
}

// HeedRoom makes the limit the lesser of maxmemory and the room that the process
// really has. It must be called before r is used.
func (r *Reserve) HeedRoom(room func() gctune.Room) { r.room = room }

// Limit returns where producers are refused, which is math.MaxInt64 for nowhere,
// and the size of the reserve.
func (r *Reserve) Limit() (limit, size int64) {
	settings := r.settings.Get()
	limit, size = cmp.Or(settings.MaxMemory, math.MaxInt64), settings.Reserve()
	if r.room != nil {
		if room := r.room(); room.Data < limit {
			return room.Data, room.Reserve
		}
	}
	return limit, size
}

// Full reports whether the data has passed the limit. Until then every write is
// accepted, and none needs a class.
func (r *Reserve) Full() bool {
	_, _, full := r.drawn()
	return full
}

// Admits reports whether there is memory for a write of the class.
func (r *Reserve) Admits(class Class) bool {
	drawn, size, full := r.drawn()
	return !full || class == InFlight && drawn < size+r.overdraft(size) || class == Result && drawn < size-size/4
}

// overdraft is how far results may have passed their share because the reserve has
// since shrunk to size. That is not counted against jobs in flight.
func (r *Reserve) overdraft(size int64) int64 { return max(r.largest.Load()-size, 0) / 4 * 3 }

// LeaseRoom returns the bytes that new leases may take, on a key that has so many
// already. A lease is larger than its member was, and there may be any number of
// them, so they get only the first quarter of the reserve. Beyond that a key still
// gets a few, one at a time, and so drains. Those may add an eighth of the reserve to
// what results can take, or to whatever they have overshot that by.
func (r *Reserve) LeaseRoom(leases int) int64 {
	const few = 16
	drawn, size, _ := r.drawn()
	if drawn < size-size/4 && r.leasesFrom.Load() != 0 {
		r.leasesFrom.Store(0)
	}
	switch {
	case drawn < size/4:
		return size/4 - max(drawn, -math.MaxInt64/2)
	case leases >= few:
		return 0
	case drawn >= size-size/4 && !r.leasesFrom.CompareAndSwap(0, drawn) && drawn > r.leasesFrom.Load()+size/8:
		return 0
	}
	return 1
}

// drawn reports whether the data has passed the limit, and by how much it has grown
// since. Below the limit that is the negative of the room that is left.
func (r *Reserve) drawn() (drawn, size int64, full bool) {
	limit, size := r.Limit()
	if limit == math.MaxInt64 {
		return -limit, size, false
	}
	used := r.store.Used()
	if used <= limit {
		if r.start.Load() != 0 {
			r.start.Store(0)
		}
		return used - limit, size, false
	}
	if from := r.start.Load(); from != 0 {
		if size > r.largest.Load() {
			r.largest.Store(size)
		}
		return used - from, size, true
	}
	r.largest.Store(size)
	r.start.Store(used)
	return 0, size, true
}
