// Package stats counts what the engine does: calls and their durations, errors,
// pops, totals with their rates, and the slow log.
package stats

import (
	"maps"
	"strings"
	"sync"
	"sync/atomic"

	"skipq/commands/internal/call"
)

// Stats is what the server has counted since it started, or since Reset.
type Stats struct {
	// commands is indexed by the ID of a command.
	commands []Command

	ExactPops, RelaxedPops, Collisions atomic.Uint64
	// RejectedConnections were turned away before their first command.
	RejectedConnections atomic.Uint64

	Slowlog Slowlog
	totals  totals

	// mu guards errors, which counts error replies by their code.
	mu     sync.Mutex
	errors map[string]uint64
}

// Command is the counts of one command.
type Command struct {
	Calls, Nanoseconds atomic.Uint64
	// Rejected calls never reached the handler, and Failed ones got its error.
	Rejected, Failed atomic.Uint64
	durations        [durationBuckets]atomic.Uint64
}

// New returns the Stats of a table's commands. read gives the totals that others
// keep, which is all but TotalCommands.
func New(table *call.Table, read func() Totals) *Stats {
	return &Stats{
		commands: make([]Command, len(table.All)), errors: make(map[string]uint64),
		totals: totals{read: read, sampledAt: Now()},
	}
}

// Of returns the counts of cmd.
func (st *Stats) Of(cmd *call.Command) *Command { return &st.commands[cmd.ID] }

// CountRejected counts a refusal. cmd is nil if the command is unknown.
func (st *Stats) CountRejected(cmd *call.Command, text string) {
	if cmd != nil {
		st.Of(cmd).Rejected.Add(1)
	}
	st.countError(text)
}

// CountFailed counts an error from a handler.
func (st *Stats) CountFailed(cmd *call.Command, text string) {
	st.Of(cmd).Failed.Add(1)
	st.countError(text)
}

func (st *Stats) countError(text string) {
	const mostCodes, longestCode = 128, 32 // scripts can make codes up
	code, _, _ := strings.Cut(text, " ")
	st.mu.Lock()
	defer st.mu.Unlock()
	if _, seen := st.errors[code]; !seen && (len(st.errors) >= mostCodes || len(code) > longestCode) {
		code = "ERR"
	}
	st.errors[strings.Clone(code)]++
}

// Errors returns the number of error replies with each code.
func (st *Stats) Errors() map[string]uint64 {
	st.mu.Lock()
	defer st.mu.Unlock()
	return maps.Clone(st.errors)
}

// TakePops adds pops to the totals, and sets it to zero.
func (st *Stats) TakePops(pops *call.Pops) {
	drain(&pops.Exact, &st.ExactPops)
	drain(&pops.Relaxed, &st.RelaxedPops)
	drain(&pops.Collisions, &st.Collisions)
}

func drain(from *uint64, to *atomic.Uint64) {
	if *from != 0 {
		to.Add(*from)
		*from = 0
	}
}

// Reset sets every count to zero. It leaves the slow log.
func (st *Stats) Reset() {
	for i := range st.commands {
		cmd := &st.commands[i]
		zero(&cmd.Calls, &cmd.Nanoseconds, &cmd.Rejected, &cmd.Failed)
		for j := range cmd.durations {
			zero(&cmd.durations[j])
		}
	}
	zero(&st.ExactPops, &st.RelaxedPops, &st.Collisions, &st.RejectedConnections)
	st.totals.reset()
	st.mu.Lock()
	defer st.mu.Unlock()
	clear(st.errors)
}

func zero(counts ...*atomic.Uint64) {
	for _, count := range counts {
		count.Store(0)
	}
}
