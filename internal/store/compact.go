package store

import (
	"context"
	"maps"
	"sync"
	"time"

	"skipq/internal/cron"
)

const (
	// compactStep is how many members are moved under one hold of a shard.
	compactStep = 512
	// compactTime is how much of each second goes on compaction, at most.
	compactTime = 200 * time.Millisecond
)

// looseSets is the sorted sets in which removals have left much memory unused.
// mu is a leaf.
type looseSets struct {
	mu sync.Mutex
	// lengths has each set's length as of the last round, or 0 before its first.
	lengths map[tableKey]int
}

type tableKey struct {
	table int
	key   string
}

func (l *looseSets) add(table int, key []byte) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.lengths == nil {
		l.lengths = make(map[tableKey]int)
	}
	k := tableKey{table, string(key)}
	l.lengths[k] = max(l.lengths[k], 0)
}

// runCompaction gives back the unused memory of sorted sets, until ctx ends.
func (s *Store) runCompaction(ctx context.Context) {
	tx := s.NewTx()
	for range cron.Every(ctx, time.Second, nil) {
		s.compactRound(tx, compactTime)
	}
}

// compactRound works for about so long. It passes over a set that is draining fast,
// whose pages are about to empty by themselves.
func (s *Store) compactRound(tx *Tx, limit time.Duration) {
	s.loose.mu.Lock()
	sets := s.loose.lengths
	s.loose.lengths = nil
	s.loose.mu.Unlock()

	start := time.Now()
	for k, before := range sets {
		for time.Since(start) < limit {
			length, done := tx.compact(k, before)
			if sets[k] = length; done {
				delete(sets, k)
			}
			if done || draining(before, length) {
				break
			}
		}
	}

	s.loose.mu.Lock()
	defer s.loose.mu.Unlock()
	if s.loose.lengths == nil {
		s.loose.lengths = make(map[tableKey]int, len(sets))
	}
	maps.Copy(s.loose.lengths, sets)
}

func draining(before, length int) bool { return before == 0 || length < before-before/8 }

// compact takes one step with a set that had the given length a round ago.
func (tx *Tx) compact(k tableKey, before int) (length int, done bool) {
	key := []byte(k.key)
	if tx.Lock(tx.store.ShardOf(key)) != nil {
		return 0, false
	}
	defer tx.Unlock()
	z := SortedSet{tx.DB(k.table).find(key)}
	set := z.read()
	if !set.Concurrent() {
		return 0, true
	}
	if length = set.Len(); !draining(before, length) {
		bytes := set.Bytes()
		done = set.Compact(compactStep)
		z.grow(set.Bytes() - bytes)
	}
	return length, done
}
