// Package gctune keeps Go's collector from letting a large heap grow to twice
// the data, and from running many times a second on a small one. An operator's
// GOGC and GOMEMLIMIT are left alone.
package gctune

import (
	"context"
	"math"
	"os"
	"runtime"
	"runtime/debug"
	"time"

	"skipq/internal/config"
	"skipq/internal/process"
)

// Run tunes the collector after each collection and each second, until ctx ends.
func Run(ctx context.Context, settings *config.Live) {
	seconds := time.NewTicker(time.Second)
	defer seconds.Stop()
	var t tuner
	for collected := nextCollection(); ; {
		t.tune(settings.Get())
		select {
		case <-ctx.Done():
			return
		case <-collected:
			collected = nextCollection()
		case <-seconds.C:
		}
	}
}

type tuner struct {
	// These are as last set. Setting either stops every goroutine.
	percent int
	limit   int64
}

func (t *tuner) tune(settings *config.Settings) {
	live := process.RuntimeBytes("/gc/heap/live:bytes")
	if percent := headroomPercent(live, process.RuntimeBytes("/gc/scan/heap:bytes")); percent != t.percent && os.Getenv("GOGC") == "" {
		t.percent = percent
		debug.SetGCPercent(percent)
	}
	if limit := heapLimit(settings, live); limit != t.limit && os.Getenv("GOMEMLIMIT") == "" {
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

// heapLimit always leaves room above the live heap: under a limit that it
// cannot meet, the collector would take half the processor.
func heapLimit(settings *config.Settings, live int64) int64 {
	const overhead, beyondAnyMachine = 64 << 20, 1 << 60
	if settings.MaxMemory == 0 || max(settings.MaxMemory, settings.Reserve()) > beyondAnyMachine {
		return math.MaxInt64
	}
	return max(settings.MaxMemory+settings.Reserve(), live+live/4) + overhead
}
