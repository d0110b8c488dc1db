package stats

import (
	"math/bits"
	"time"

	"skipq/commands/internal/call"
)

// Tally is a session's counts that have yet to reach the server's Stats. A
// pipelined run of one command touches the shared counters only once.
type Tally struct {
	// Clock is when the previous command of the run ended, or 0 between runs.
	// A command's time thus includes its parsing, and costs one clock reading.
	Clock time.Duration
	Pops  call.Pops

	cmd       *call.Command
	took      time.Duration
	durations [durationBuckets]uint32
	used      uint32 // a bit for each of durations that is not 0
}

var processStart = time.Now()

// Now reads the monotonic clock.
func Now() time.Duration { return time.Since(processStart) }

// Begin starts the clock, unless a run is under way.
func (t *Tally) Begin() {
	if t.Clock == 0 {
		t.Clock = Now()
	}
}

// Lap returns the time since Begin or the previous Lap.
func (t *Tally) Lap() time.Duration {
	start := t.Clock
	t.Clock = Now()
	return t.Clock - start
}

// Add counts one call.
func (t *Tally) Add(st *Stats, cmd *call.Command, took time.Duration) {
	if t.cmd != cmd {
		t.FlushCalls(st)
		t.cmd = cmd
	}
	t.took += took
	i := min(bits.Len64(uint64(took.Microseconds())), durationBuckets-1)
	t.durations[i]++
	t.used |= 1 << i
}

// FlushCalls passes the calls on to st, in the middle of a run.
func (t *Tally) FlushCalls(st *Stats) {
	if t.cmd == nil {
		return
	}
	total, calls := st.Of(t.cmd), uint64(0)
	for ; t.used != 0; t.used &= t.used - 1 {
		i := bits.TrailingZeros32(t.used)
		total.durations[i].Add(uint64(t.durations[i]))
		calls, t.durations[i] = calls+uint64(t.durations[i]), 0
	}
	total.Calls.Add(calls)
	total.Nanoseconds.Add(uint64(t.took))
	t.cmd, t.took = nil, 0
}

// Flush ends a run, and passes everything on to st.
func (t *Tally) Flush(st *Stats) {
	t.FlushCalls(st)
	t.Clock = 0
	st.TakePops(&t.Pops)
}
