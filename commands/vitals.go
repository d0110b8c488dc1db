package commands

import (
	"context"
	"crypto/rand"
	"encoding/hex"
	"fmt"
	"os"
	"runtime/metrics"
	"sync"
	"syscall"
	"time"
)

// totals is the running counts of which INFO also shows a rate, or which other
// packages keep and so cannot be set to zero.
type totals [totalKinds]int64

const (
	totalCommands = iota
	totalConnections
	totalBytesIn
	totalBytesOut
	totalExpired
	totalKinds
)

// vitals is what INFO needs beyond the present moment.
type vitals struct {
	started time.Time
	runID   string

	// mu guards the rest.
	mu        sync.Mutex
	atReset   totals
	sampled   totals
	sampledAt time.Duration
	perSecond [totalKinds]float64
	peak      int64
}

func newVitals() *vitals {
	var id [20]byte
	rand.Read(id[:])
	return &vitals{started: time.Now(), runID: hex.EncodeToString(id[:]), sampledAt: monotonic()}
}

// Run keeps INFO's rates and peak, and the tuning of Go's collector, up to date
// until ctx ends.
func (e *Engine) Run(ctx context.Context) {
	seconds := time.NewTicker(time.Second)
	defer seconds.Stop()
	var tuner collectorTuner
	for collected := nextCollection(); ; {
		tuner.tune(e.settings.Get())
		select {
		case <-ctx.Done():
			return
		case <-collected:
			collected = nextCollection()
		case <-seconds.C:
			e.vitals.sample(e.totals(), monotonic())
			e.vitals.peakWith(e.store.Used())
		}
	}
}

func (e *Engine) totals() (t totals) {
	for i := range e.stats.commands {
		t[totalCommands] += int64(e.stats.commands[i].calls.Load())
	}
	if e.traffic != nil {
		t[totalBytesIn], t[totalBytesOut] = e.traffic()
	}
	t[totalExpired] = int64(e.store.Expired())
	e.mu.Lock()
	defer e.mu.Unlock()
	t[totalConnections] = e.lastID
	return t
}

func (e *Engine) resetTotals() {
	now := e.totals()
	now[totalCommands] = 0 // stats.reset has seen to that
	e.vitals.mu.Lock()
	defer e.vitals.mu.Unlock()
	e.vitals.atReset, e.vitals.peak = now, 0
}

func (e *Engine) totalsSinceReset() totals {
	e.vitals.mu.Lock()
	atReset := e.vitals.atReset
	e.vitals.mu.Unlock()
	t := e.totals()
	for i := range t {
		t[i] -= atReset[i]
	}
	return t
}

func (v *vitals) sample(now totals, at time.Duration) {
	v.mu.Lock()
	defer v.mu.Unlock()
	for i := range now {
		v.perSecond[i] = float64(max(now[i]-v.sampled[i], 0)) / (at - v.sampledAt).Seconds()
	}
	v.sampled, v.sampledAt = now, at
}

func (v *vitals) rates() [totalKinds]float64 {
	v.mu.Lock()
	defer v.mu.Unlock()
	return v.perSecond
}

// peakWith notes the memory in use, and returns the most that has been noted.
func (v *vitals) peakWith(used int64) int64 {
	v.mu.Lock()
	defer v.mu.Unlock()
	v.peak = max(v.peak, used)
	return v.peak
}

// residentBytes asks Linux. Elsewhere it is what the runtime has not given back.
func residentBytes() int64 {
	var size, resident int64
	if statm, err := os.ReadFile("/proc/self/statm"); err == nil {
		if _, err := fmt.Sscan(string(statm), &size, &resident); err == nil {
			return resident * int64(os.Getpagesize())
		}
	}
	return runtimeBytes("/memory/classes/total:bytes") - runtimeBytes("/memory/classes/heap/released:bytes")
}

func runtimeBytes(metric string) int64 {
	sample := []metrics.Sample{{Name: metric}}
	metrics.Read(sample)
	return int64(sample[0].Value.Uint64())
}

func processorTime() (user, system time.Duration, err error) {
	var usage syscall.Rusage
	err = syscall.Getrusage(syscall.RUSAGE_SELF, &usage)
	return time.Duration(usage.Utime.Nano()), time.Duration(usage.Stime.Nano()), err
}
