// Package backlog says how each queue is keeping up. QSTATS, the metrics and
// the dashboard all show its figures.
package backlog

import (
	"maps"
	"math"
	"slices"
	"time"

	"skipq/internal/store"
)

// Queue is the figures of one queue.
type Queue struct {
	Name string
	// Type is "zset", "list" or "celery".
	Type string
	// Keys hold the queue's jobs, most urgent first.
	Keys []string

	Ready, Delayed, InFlight, Dead int
	// Late counts the ready jobs that are past the time to process them by.
	Late int
	// MaxLen bounds Ready and Delayed together, unless it is 0.
	MaxLen int
	// Oldest is how long the longest-waiting ready job has been ready.
	Oldest    time.Duration
	Consumers int
	// In and Out are jobs a second.
	In, Out float64
}

// Drain is how long the ready jobs will take at the rate at which the queue is
// shrinking. It reports false if the queue is not shrinking.
func (q *Queue) Drain() (time.Duration, bool) {
	if q.Ready == 0 {
		return 0, true
	}
	seconds := float64(q.Ready) / (q.Out - q.In)
	if seconds < 0 || seconds > math.MaxInt32 {
		return 0, false
	}
	return time.Duration(seconds * float64(time.Second)), true
}

// Grouping knows of an ecosystem whose queues are made of several keys.
type Grouping interface {
	// QueueOf names the queue that key, which the transaction holds, is part of. It is
	// key itself unless the grouping knows better, and "" for a key that is
	// bookkeeping and no queue.
	QueueOf(db store.DB, key string) string
	// Parts lists the keys that may be part of the named queue, most urgent first.
	Parts(name string) []string
	// Completer returns a function that adds the grouping's own figures to a
	// queue, whose keys and dead letters the transaction holds. busy names the queues
	// with jobs in flight, whose keys may all be gone.
	Completer(db store.DB, hold store.Hold) (complete func(*Queue), busy []string, err error)
}

// Ungrouped makes each key a queue of its own.
type Ungrouped struct{}

// QueueOf implements Grouping.
func (Ungrouped) QueueOf(_ store.DB, key string) string { return key }

// Parts implements Grouping.
func (Ungrouped) Parts(name string) []string { return []string{name} }

// Completer implements Grouping.
func (Ungrouped) Completer(store.DB, store.Hold) (func(*Queue), []string, error) {
	return func(*Queue) {}, nil, nil
}

// Survey reads the queues of one database. Each queue's figures are of one
// instant, and no key is held for longer than it takes to read one queue.
type Survey struct {
	Store    *store.Store
	DB       store.DB
	Hold     store.Hold
	Grouping Grouping
}

// All returns every queue, by name.
func (s Survey) All() ([]Queue, error) {
	keys, err := s.DB.QueueKeys(s.Hold)
	if err != nil {
		return nil, err
	}
	parts, err := s.group(slices.Sorted(maps.Keys(keys)))
	if err != nil {
		return nil, err
	}
	complete, busy, err := s.Grouping.Completer(s.DB, s.Hold)
	if err != nil {
		return nil, err
	}
	for _, name := range busy {
		if len(parts[name]) == 0 {
			parts[name] = []string{name}
		}
	}
	return s.read(parts, complete)
}

// One returns the queue with the given name, if there is one.
func (s Survey) One(name string) (Queue, bool, error) {
	parts, err := s.group(s.Grouping.Parts(name))
	if err != nil {
		return Queue{}, false, err
	}
	keys := parts[name]
	if len(keys) == 0 {
		keys = []string{name}
	}
	complete, _, err := s.Grouping.Completer(s.DB, s.Hold)
	if err != nil {
		return Queue{}, false, err
	}
	queues, err := s.read(map[string][]string{name: keys}, complete)
	if len(queues) == 0 {
		return Queue{}, false, err
	}
	return queues[0], true, nil
}

// group sorts keys into queues, and keeps their order within each.
func (s Survey) group(keys []string) (map[string][]string, error) {
	parts := make(map[string][]string)
	for _, key := range keys {
		err := s.Hold(s.Store.ShardOf([]byte(key)), func() {
			if name := s.Grouping.QueueOf(s.DB, key); name != "" || key == "" {
				parts[name] = append(parts[name], key)
			}
		})
		if err != nil {
			return nil, err
		}
	}
	return parts, nil
}

func (s Survey) read(parts map[string][]string, complete func(*Queue)) ([]Queue, error) {
	queues := make([]Queue, 0, len(parts))
	for _, name := range slices.Sorted(maps.Keys(parts)) {
		q := Queue{Name: name}
		held := s.Store.ShardOf([]byte(name + store.DeadSuffix))
		for _, key := range parts[name] {
			held |= s.Store.ShardOf([]byte(key))
		}
		var deadLetters []byte
		err := s.Hold(held, func() {
			for _, key := range parts[name] {
				q.add(s.DB, key)
			}
			if q.Type == store.KindSortedSet.String() {
				deadLetters = q.applyPolicy(s.DB)
			}
			complete(&q)
		})
		if err == nil && deadLetters != nil {
			err = s.Hold(s.Store.ShardOf(deadLetters), func() {
				dead, _ := s.DB.SortedSet(deadLetters) // another kind of value counts as none
				q.Dead = dead.Len()
			})
		}
		if err != nil {
			return nil, err
		}
		if q.Type != "" {
			queues = append(queues, q)
		}
	}
	return queues, nil
}

// add counts one key into q.
func (q *Queue) add(db store.DB, name string) {
	key := []byte(name)
	g := db.QueueState(key)
	if g.Kind == store.KindNone {
		return
	}
	ready, oldest := g.Len, g.Oldest
	if g.Kind == store.KindSortedSet {
		set, _ := db.SortedSet(key)
		now := g.Due.Score(db.Tx())
		ready = set.CountBelow(now, true)
		if head, ok := set.Min(); ok && g.Due.Unit() != 0 {
			// A scheduled member starts to wait when it falls due.
			oldest = time.Duration(max(min((now-head.Score)*float64(g.Due.Unit()), float64(oldest)), 0))
		}
	}
	leases, held := db.Schedule(store.Leases, key), db.Schedule(store.Delayed, key)
	q.Type, q.Keys = g.Kind.String(), append(q.Keys, name)
	q.Ready += ready
	q.Delayed += g.Len - ready + held.Len()
	q.InFlight += leases.Len()
	q.Oldest = max(q.Oldest, oldest)
	q.Consumers = max(q.Consumers, g.Waiters) // one consumer waits on all the keys
	q.In += g.In
	q.Out += g.Out
}

// applyPolicy returns the key of the set's dead letters, or nil.
func (q *Queue) applyPolicy(db store.DB) []byte {
	policy := db.Policy([]byte(q.Name))
	q.MaxLen = policy.MaxLen
	if policy.MaxDeliveries == 0 || policy.DeadLetter == q.Name {
		return nil
	}
	return policy.DeadLetterKey([]byte(q.Name))
}
