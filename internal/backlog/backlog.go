// Package backlog says what a queue is, how it is keeping up and which jobs it
// has. QSTATS and its kin, the metrics and the dashboard all go through it, and so agree.
//
// A queue is a sorted set, a list, several lists that a Grouping knows as one, or
// the keys that a job library's Layout names. Every list and sorted set is still
// reported, with a Role that says whether its elements count as jobs.
package backlog

import (
	"math"
	"time"

	"skipq/internal/store"
)

// Role says what a reported key or group of keys is.
type Role string

// The roles. Only RoleQueue has jobs that no other row counts.
const (
	RoleQueue Role = "queue"
	// RolePart is one key of a job library's queue.
	RolePart Role = "part"
	// RoleDead holds the dead letters of one or more queues.
	RoleDead Role = "dead"
	// RoleOther is data that nobody has been seen to use as a queue.
	RoleOther Role = "other"
)

// Queue is the figures of one queue.
type Queue struct {
	Name string
	// Type is "zset", "list", "celery", or a Layout's Library.
	Type string
	Role Role
	// PartOf names the queue that counts the jobs of a RolePart or a RoleDead.
	PartOf string
	// ReadOnly is set for a job library's keys, which only the library may change.
	ReadOnly bool
	// Keys hold the queue's jobs, most urgent first.
	Keys []string

	Ready, Delayed, InFlight, Dead int
	// Late counts the ready jobs that are past the time to process them by.
	Late int
	// MaxLen bounds Ready and Delayed together, unless it is 0.
	MaxLen int
	// Throttle says why consumers would get nothing now.
	Throttle store.Throttle
	// Oldest is how long the longest-waiting ready job has been ready.
	Oldest    time.Duration
	Consumers int
	// In and Out are jobs a second.
	In, Out float64

	// deadKey is what Dead counts, unless the queue is a library's.
	deadKey string
	library member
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

// Share returns what the row adds to a total that counts each job once. Dead
// letters count where they are kept, since queues may share that key.
func (q *Queue) Share() Queue {
	switch {
	case q.Role == RoleDead:
		return Queue{Dead: q.Ready + q.Delayed, InFlight: q.InFlight}
	case q.Role != RoleQueue:
		return Queue{}
	}
	share := *q
	if !q.ReadOnly {
		share.Dead = 0
	}
	return share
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
