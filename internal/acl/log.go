package acl

import (
	"slices"
	"strings"
	"sync"
	"time"
)

// A Denial is one thing that a user was refused.
type Denial struct {
	Reason Reason
	// Context is "toplevel", "multi", "lua" or "http".
	Context string
	// Object is the command, the key or the channel.
	Object   string
	Username string
}

// A LogEntry is a Denial and its repeats.
type LogEntry struct {
	Denial
	ID, Count        int64
	Created, Updated time.Time
	// Client is the line of CLIENT LIST for the latest to be refused.
	Client string
}

// Log keeps the latest denials, and counts them all. The zero Log is empty, and its
// methods may be called concurrently.
type Log struct {
	mu      sync.Mutex
	entries []LogEntry // oldest first
	nextID  int64
	counts  [DeniedAuth + 1]uint64
}

// As in Redis, a denial counts as a repeat of one of the latest few, if that is recent.
const (
	repeatAmong  = 10
	repeatWithin = time.Minute
)

// longestText bounds each text of an entry, since strangers can add entries.
const longestText = 1024

func clipped(text string) string { return strings.Clone(text[:min(len(text), longestText)]) }

// Add notes a denial, and keeps at most the given number of entries.
func (l *Log) Add(d Denial, client string, now time.Time, most int) {
	d.Object, d.Username = clipped(d.Object), clipped(d.Username)
	l.mu.Lock()
	defer l.mu.Unlock()
	l.counts[d.Reason]++
	entry := LogEntry{Denial: d, ID: l.nextID, Created: now}
	for i := len(l.entries) - 1; i >= max(len(l.entries)-repeatAmong, 0); i-- {
		if old := l.entries[i]; old.Denial == d && now.Sub(old.Updated) <= repeatWithin {
			entry, l.entries = old, slices.Delete(l.entries, i, i+1)
			break
		}
	}
	l.nextID = max(l.nextID, entry.ID+1)
	entry.Count, entry.Updated, entry.Client = entry.Count+1, now, clipped(client)
	l.entries = append(l.entries, entry)
	excess := max(len(l.entries)-most, 0)
	clear(l.entries[:excess])
	l.entries = l.entries[excess:]
}

// Latest returns up to n entries, newest first.
func (l *Log) Latest(n int) []LogEntry {
	l.mu.Lock()
	defer l.mu.Unlock()
	latest := slices.Clone(l.entries[len(l.entries)-min(max(n, 0), len(l.entries)):])
	slices.Reverse(latest)
	return latest
}

// Clear drops the entries, and leaves the counts.
func (l *Log) Clear() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.entries = nil
}

// Count returns how many denials there have been for a reason.
func (l *Log) Count(r Reason) uint64 {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.counts[r]
}

// ResetCounts sets them to zero.
func (l *Log) ResetCounts() {
	l.mu.Lock()
	defer l.mu.Unlock()
	clear(l.counts[:])
}
