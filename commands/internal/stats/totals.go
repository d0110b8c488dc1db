package stats

import (
	"sync"
	"time"
)

// Totals is the running counts of which INFO also shows a rate, or which other
// packages keep and so cannot be set to zero.
type Totals [totalKinds]int64

// The indexes of Totals.
const (
	TotalCommands = iota
	TotalConnections
	TotalBytesIn
	TotalBytesOut
	TotalExpired
	totalKinds
)

// totals is what is remembered of earlier Totals, and of the memory in use.
type totals struct {
	read func() Totals

	// mu guards the rest.
	mu        sync.Mutex
	atReset   Totals
	sampled   Totals
	sampledAt time.Duration
	perSecond [totalKinds]float64
	peak      int64
}

func (t *totals) reset() {
	now := t.read()
	t.mu.Lock()
	defer t.mu.Unlock()
	t.atReset, t.peak = now, 0
}

func (st *Stats) readTotals() Totals {
	now := st.totals.read()
	for i := range st.commands {
		now[TotalCommands] += int64(st.commands[i].Calls.Load())
	}
	return now
}

// Totals returns the totals since the last Reset.
func (st *Stats) Totals() Totals {
	st.totals.mu.Lock()
	atReset := st.totals.atReset
	st.totals.mu.Unlock()
	now := st.readTotals()
	for i := range now {
		now[i] -= atReset[i]
	}
	return now
}

// Sample brings the rates up to date.
func (st *Stats) Sample() {
	t, now, at := &st.totals, st.readTotals(), Now()
	t.mu.Lock()
	defer t.mu.Unlock()
	for i := range now {
		t.perSecond[i] = float64(max(now[i]-t.sampled[i], 0)) / (at - t.sampledAt).Seconds()
	}
	t.sampled, t.sampledAt = now, at
}

// Rates returns how fast each of the Totals grew between the last two samples.
func (st *Stats) Rates() [totalKinds]float64 {
	st.totals.mu.Lock()
	defer st.totals.mu.Unlock()
	return st.totals.perSecond
}

// PeakWith notes the memory in use, and returns the most that has been noted.
func (st *Stats) PeakWith(used int64) int64 {
	t := &st.totals
	t.mu.Lock()
	defer t.mu.Unlock()
	t.peak = max(t.peak, used)
	return t.peak
}
