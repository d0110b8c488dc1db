package commands

import (
	"math"
	"os"
	"runtime/debug"

	"skipq/internal/config"
)

// tuneCollector keeps Go's collector from letting the heap grow to twice the
// data. An operator's GOGC and GOMEMLIMIT are left alone.
func tuneCollector(settings *config.Settings) {
	live := runtimeBytes("/gc/heap/live:bytes")
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(headroomPercent(live, runtimeBytes("/gc/scan/heap:bytes")))
	}
	if os.Getenv("GOMEMLIMIT") == "" {
		debug.SetMemoryLimit(heapLimit(settings, live))
	}
}

// headroomPercent is how far the heap may grow between collections. One costs
// what it has to scan, and large sorted sets are nearly free of pointers. So the
// headroom follows the scanned bytes, and not all that is live.
func headroomPercent(live, scanned int64) int {
	const leastPercent, leastBytes = 20, 16 << 20
	return int(min(max(100*max(scanned, leastBytes)/max(live, 1), leastPercent), 100))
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
