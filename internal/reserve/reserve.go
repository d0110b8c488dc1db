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
	// resultsEnd is the least that has been drawn since results were stopped, or 0. A
	// large result, or a reserve that shrinks, can put that far beyond their share.
	// The last quarter is counted from there.
	resultsEnd atomic.Int64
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
	return !full || class == InFlight && drawn < size || class == Result && drawn < size-size/4
}

// LeaseRoom returns the bytes that new leases may take, on a key that has so many
// already. A lease is larger than its member was, and there may be any number of
// them, so they get only the first quarter of the reserve. Beyond that a key still
// gets a few, one at a time, and so drains. Those may take half of the last quarter.
func (r *Reserve) LeaseRoom(leases int) int64 {
	const few = 16
	switch drawn, size, _ := r.drawn(); {
	case drawn < size/4:
		return size/4 - max(drawn, -math.MaxInt64/2)
	case leases >= few || drawn > size-size/8:
		return 0
	}
	return 1
}

// drawn reports whether the data has passed the limit, and by how much it has grown
// since, less what results have overshot their share by. Below the limit that is the
// negative of the room that is left.
func (r *Reserve) drawn() (drawn, size int64, full bool) {
	limit, size := r.Limit()
	if limit == math.MaxInt64 {
		return -limit, size, false
	}
	used := r.store.Used()
	if used <= limit {
		reset(&r.start)
		return used - limit, size, false
	}
	from := r.start.Load()
	if from == 0 {
		from = used
		r.start.Store(from)
	}
	drawn, share := used-from, size-size/4
	if drawn < share {
		reset(&r.resultsEnd)
		return drawn, size, true
	}
	end := r.resultsEnd.Load()
	if end == 0 || drawn < end {
		end = drawn
		r.resultsEnd.Store(end)
	}
	return drawn - max(end-share, 0), size, true
}

// reset writes to a shared cache line only if it must.
func reset(mark *atomic.Int64) {
	if mark.Load() != 0 {
		mark.Store(0)
	}
}
