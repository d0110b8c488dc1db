package commands

import (
	"math/bits"
	"strings"
	"sync"
	"sync/atomic"
	"time"
)

// durationBuckets is the size of a command's histogram. Bucket i counts the
// calls that took under 2^i microseconds, and the last one all the rest.
const durationBuckets = 24

// stats is what the server has counted since it started.
type stats struct {
	// commands is indexed by command id.
	commands []commandStats

	exactPops, relaxedPops, collisions atomic.Uint64

	// mu guards errors, which counts error replies by their code.
	mu     sync.Mutex
	errors map[string]uint64
}

type commandStats struct {
	calls, nanoseconds atomic.Uint64
	// rejected calls never reached the handler, and failed ones got its error.
	rejected, failed atomic.Uint64
	durations        [durationBuckets]atomic.Uint64
}

func newStats() stats {
	return stats{commands: make([]commandStats, len(table.all)), errors: make(map[string]uint64)}
}

// rejected counts a refusal. cmd is nil if the command is unknown.
func (st *stats) rejected(cmd *command, text string) {
	if cmd != nil {
		st.commands[cmd.id].rejected.Add(1)
	}
	st.countError(text)
}

func (st *stats) countError(text string) {
	const mostCodes, longestCode = 128, 32 // scripts can make codes up
	code, _, _ := strings.Cut(text, " ")
	st.mu.Lock()
	defer st.mu.Unlock()
	if _, seen := st.errors[code]; !seen && (len(st.errors) >= mostCodes || len(code) > longestCode) {
		code = "ERR"
	}
	st.errors[strings.Clone(code)]++
}

// finished accounts for a call that has run, wherever it came from.
func (s *session) finished(c *call, took time.Duration, err error) {
	st := &s.engine.stats
	s.tally.add(st, c.cmd, took)
	s.engine.slowlog.consider(c, took)
	if s.engine.tracer != nil {
		s.trace(c.cmd, c.origin, took, err)
	}
	if !c.cmd.has(skipMonitor) {
		s.engine.monitors.report(c)
	}
	if err != nil && err != errBlocked {
		st.commands[c.cmd.id].failed.Add(1)
		st.countError(errorText(err))
	}
}

// tally is a session's counts that have yet to reach the server's stats. A
// pipelined run of one command touches the shared counters only once.
type tally struct {
	// clock is when the previous command of the run ended, or 0 between runs.
	// A command's time thus includes its parsing, and costs one clock reading.
	clock time.Duration

	cmd       *command
	took      time.Duration
	durations [durationBuckets]uint32

	exactPops, relaxedPops, collisions uint64
}

var processStart = time.Now()

func monotonic() time.Duration { return time.Since(processStart) }

func (t *tally) begin() {
	if t.clock == 0 {
		t.clock = monotonic()
	}
}

// lap returns the time since begin or the previous lap.
func (t *tally) lap() time.Duration {
	start := t.clock
	t.clock = monotonic()
	return t.clock - start
}

func (t *tally) add(st *stats, cmd *command, took time.Duration) {
	if t.cmd != cmd {
		t.flushCalls(st)
		t.cmd = cmd
	}
	t.took += took
	t.durations[min(bits.Len64(uint64(took.Microseconds())), durationBuckets-1)]++
}

func (t *tally) flushCalls(st *stats) {
	if t.cmd == nil {
		return
	}
	total, calls := &st.commands[t.cmd.id], uint64(0)
	for i, n := range t.durations {
		if n != 0 {
			total.durations[i].Add(uint64(n))
			calls += uint64(n)
		}
	}
	total.calls.Add(calls)
	total.nanoseconds.Add(uint64(t.took))
	t.cmd, t.took, t.durations = nil, 0, [durationBuckets]uint32{}
}

func (t *tally) flush(st *stats) {
	t.flushCalls(st)
	t.clock = 0
	drain(&t.exactPops, &st.exactPops)
	drain(&t.relaxedPops, &st.relaxedPops)
	drain(&t.collisions, &st.collisions)
}

func drain(from *uint64, to *atomic.Uint64) {
	if *from != 0 {
		to.Add(*from)
		*from = 0
	}
}
