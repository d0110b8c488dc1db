// Package gctune keeps the process within its memory.
//
// It tunes Go's collector so that a large heap does not grow to twice the data, and a
// small one is not collected many times a second. An operator's GOGC and GOMEMLIMIT
// are left alone. It also measures what the store's estimate misses, and says how
// much data there is really room for (room.go).
package gctune

import (
	"context"
	"math"
	"os"
	"runtime"
	"runtime/debug"
	"sync/atomic"
	"time"

	"skipq/internal/config"
	"skipq/internal/process"
)

// Tuner follows the collector.
type Tuner struct {
	settings *config.Live
	used     func() int64
	// These are as last set. Setting either stops every goroutine.
	percent int
	limit   int64

	// killedAt is process.MemoryLimit, and uncounted what the live heap had beyond
	// used just after the collector had run.
	killedAt, uncounted atomic.Int64
	// least is the least that uncounted has been in this period of a few seconds, and in the one before.
	least [2]atomic.Int64
	room  atomic.Pointer[measuredRoom]
}

// New returns a Tuner for data whose size used estimates. It does nothing until Run.
func New(settings *config.Live, used func() int64) *Tuner {
	t := &Tuner{settings: settings, used: used}
	t.killedAt.Store(process.Unlimited)
	t.room.Store(&measuredRoom{Room: noBound})
	return t
}

// Run tunes the collector after each collection and each second, until ctx ends.
func (t *Tuner) Run(ctx context.Context) {
	const secondsPerPeriod = 5
	seconds := time.NewTicker(time.Second)
	defer seconds.Stop()
	t.killedAt.Store(process.MemoryLimit())
	collected, sinceCollection := nextCollection(), int64(0)
	for {
		t.tune()
		t.measure()
		select {
		case <-ctx.Done():
			return
		case <-collected:
			t.noteCollection()
			collected, sinceCollection = nextCollection(), 0
		case now := <-seconds.C:
			if now.Unix()%secondsPerPeriod == 0 {
				t.killedAt.Store(process.MemoryLimit()) // a container can be resized
				t.nextPeriod()
			}
			// Only a collection shows that there is room again, and a broker that
			// refuses its producers may have none for minutes.
			if sinceCollection++; t.used() > t.room.Load().Data && sinceCollection > 1+t.used()>>28 {
				runtime.GC()
			}
		}
	}
}

func (t *Tuner) tune() {
	live := process.RuntimeBytes("/gc/heap/live:bytes")
	if percent := headroomPercent(live, process.RuntimeBytes("/gc/scan/heap:bytes")); percent != t.percent && os.Getenv("GOGC") == "" {
		t.percent = percent
		debug.SetGCPercent(percent)
	}
	if limit := heapLimit(t.settings.Get(), live, t.killedAt.Load()); limit != t.limit && os.Getenv("GOMEMLIMIT") == "" {
		t.limit = limit
		debug.SetMemoryLimit(limit)
	}
}

// nextCollection returns a channel that is closed once the collector has run.
func nextCollection() <-chan struct{} {
	ran := make(chan struct{})
	runtime.AddCleanup(new(*byte), func(ran chan struct{}) { close(ran) }, ran)
	return ran
}

// headroomPercent is how far the heap may grow between collections. One costs
// what it has to scan, and large sorted sets are nearly free of pointers. So the
// headroom follows the scanned bytes, and not all that is live.
//
// The runtime takes a heap to be at least 4 MB, which sets mostPercent.
func headroomPercent(live, scanned int64) int {
	const leastPercent, mostPercent, leastBytes = 20, 400, 16 << 20
	return int(min(max(100*max(min(scanned, live), leastBytes)/max(live, 1), leastPercent), mostPercent))
}

// The manual allows the process 64 MB beside maxmemory and the reserve. The runtime
// may have runtimeShare of that, and the rest is for the program's own pages.
const runtimeShare = 36 << 20

// bounds reports whether the settings have a maxmemory that a machine could reach.
func bounds(settings *config.Settings) bool {
	return settings.MaxMemory != 0 && max(settings.MaxMemory, settings.Reserve()) < 1<<60
}

// heapLimit leaves room above the live heap unless the process would be killed there:
// under a limit that it cannot meet, the collector takes half the processor.
func heapLimit(settings *config.Settings, live, killedAt int64) int64 {
	limit := int64(math.MaxInt64)
	if bounds(settings) {
		limit = max(settings.MaxMemory+settings.Reserve(), live+live/8) + runtimeShare
	}
	if killedAt != process.Unlimited {
		limit = min(limit, killedAt-margin(killedAt)/2)
	}
	return limit
}
