// Package reserve decides what a broker that has passed maxmemory still accepts.
//
// Refusing every write would stop the workers too: they write in order to
// consume, and one that is refused just after a pop loses its job. So what
// drains the broker draws on a reserve. rules.go tells such writes from new work.
package reserve

import (
	"sync/atomic"

	"skipq/internal/config"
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
	// start is 0 while memory is within the limit.
	start atomic.Int64
}

// New returns the reserve of s, which knows the given rules beside the common ones.
func New(s *store.Store, settings *config.Live, rules ...Rules) *Reserve {
	r := &Reserve{store: s, settings: settings, rules: append([]Rules{common}, rules...)}
	limit := settings.Get().MaxMemory
	settings.OnChange(func(now *config.Settings) {
		if now.MaxMemory != limit {
			limit = now.MaxMemory
			r.start.Store(0)
		}
	})
	return r
}

// Full reports whether the data has passed maxmemory. Until then every write is
// accepted, and none needs a class.
func (r *Reserve) Full() bool {
	_, full := r.drawn(r.settings.Get())
	return full
}

// Admits reports whether there is memory for a write of the class.
func (r *Reserve) Admits(class Class) bool {
	settings := r.settings.Get()
	drawn, full := r.drawn(settings)
	size := settings.Reserve()
	return !full || class == InFlight && drawn < size || class == Result && drawn < size-size/4
}

// drawn reports whether the data has passed maxmemory, and if so by how much it
// has grown since.
func (r *Reserve) drawn(settings *config.Settings) (drawn int64, full bool) {
	if settings.MaxMemory == 0 {
		return 0, false
	}
	used := r.store.Used()
	if used <= settings.MaxMemory {
		if r.start.Load() != 0 {
			r.start.Store(0)
		}
		return 0, false
	}
	if from := r.start.Load(); from != 0 {
		return used - from, true
	}
	r.start.Store(used)
	return 0, true
}
