package stats

import (
	"fmt"
	"slices"
	"sync"
	"time"
)

// Slowlog is the latest commands that took slowlog-log-slower-than or longer.
type Slowlog struct {
	mu      sync.Mutex
	entries []*SlowCall // oldest first
	nextID  int64
}

// SlowCall is an entry of the slow log. It never changes.
type SlowCall struct {
	ID            int64
	At            time.Time
	Took          time.Duration
	Args          []string
	Address, Name string
}

// Add logs a call from the named client, and keeps at most maxLen entries.
func (l *Slowlog) Add(args [][]byte, took time.Duration, address, name string, maxLen int) {
	entry := &SlowCall{At: time.Now(), Took: took, Args: abridge(args), Address: address, Name: name}
	l.mu.Lock()
	defer l.mu.Unlock()
	entry.ID = l.nextID
	l.nextID++
	l.entries = append(l.entries, entry)
	excess := max(len(l.entries)-maxLen, 0)
	clear(l.entries[:excess])
	l.entries = l.entries[excess:]
}

// Entries returns the log, oldest first.
func (l *Slowlog) Entries() []*SlowCall {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.Clone(l.entries)
}

// Reset empties the log.
func (l *Slowlog) Reset() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.entries = nil
}

// abridge copies the start of the first few arguments, and says what is left out.
func abridge(args [][]byte) []string {
	const mostArgs, mostBytes = 32, 128
	kept := make([]string, min(len(args), mostArgs))
	for i := range kept {
		if arg := args[i]; len(arg) > mostBytes {
			kept[i] = fmt.Sprintf("%s... (%d more bytes)", arg[:mostBytes], len(arg)-mostBytes)
		} else {
			kept[i] = string(arg)
		}
	}
	if len(args) > mostArgs {
		kept[mostArgs-1] = fmt.Sprintf("... (%d more arguments)", len(args)-mostArgs+1)
	}
	return kept
}
