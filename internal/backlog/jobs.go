package backlog

import (
	"errors"
	"strings"

	"skipq/internal/store"
)

// State is where a job is in its life.
type State uint8

// The states of a job.
const (
	Ready State = iota
	Delayed
	InFlight
	Dead
	// Kept marks the parts of a Layout that hold finished jobs or bookkeeping.
	Kept

	states = int(Kept)
)

var stateNames = [states]string{"ready", "delayed", "inflight", "dead"}

func (s State) String() string { return stateNames[s] }

// ParseState reads a state's name, in either case.
func ParseState(name string) (State, bool) {
	for state, known := range stateNames {
		if strings.EqualFold(name, known) {
			return State(state), true
		}
	}
	return 0, false
}

// Job is one job of a queue.
type Job struct {
	// ID need not be unique. Name and Args are those of a task, where they are known.
	ID, Name, Args string
	// Details is the part of Payload that people can read, if that is not all of it.
	Payload, Details string
	// Failure is why its last run failed, where its library says.
	Failure string
	// Score is a member's, and Priority a task's, if HasScore and HasPriority say so.
	Score                 float64
	Priority              int
	HasScore, HasPriority bool
	// Due is when a delayed job becomes ready, and Deadline when a job in flight
	// comes back or a ready one is late. They are in Unix milliseconds, and 0 if unknown.
	Due, Deadline int64
	Deliveries    uint32
	// Owner names the worker that has the job. Failing that, Client is the id of its connection, or 0.
	Owner  string
	Client int64

	// Key and Handle say where the job is, in its Source's own terms.
	Key, Handle string
	// Foreign marks a job of another queue that is kept among this one's.
	Foreign bool
	// order is the job's place in its Run.
	order float64
}

// OwnerBy returns the Owner, or else what clientName makes of the Client.
func (j *Job) OwnerBy(clientName func(id int64) string) string {
	if j.Owner != "" || j.Client == 0 {
		return j.Owner
	}
	return clientName(j.Client)
}

// Source is the jobs of one queue, in a transaction that holds every key.
type Source interface {
	// Runs returns the jobs of a state. A run keeps its index from one call to the next.
	// Its jobs need have no more than their Payload, and what Describe needs.
	Runs(state State) []Run
	// Describe fills in the rest of a job.
	Describe(job *Job)
}

// Editor is a Source whose jobs may be changed.
type Editor interface {
	Source
	// Find returns the jobs with an id, or false if only a search of the runs can tell.
	// They have been described.
	Find(state State, id string) ([]Job, bool)
	// Requeue makes a job ready now. On an error it stays where it is.
	Requeue(state State, job *Job) error
	// Delete removes a job.
	Delete(state State, job *Job)
}

// JobGrouping is a Grouping that can show its queues' jobs.
type JobGrouping interface {
	// Jobs returns the named queue, if it is one of the grouping's. The transaction holds every key.
	Jobs(db store.DB, name string) (Editor, bool)
	// WorkerNames returns the names that are known of workers, by the ids of their connections.
	WorkerNames(db store.DB, hold store.Hold) (map[int64]string, error)
}

// ErrReadOnly reports a change to a queue whose library keeps more about each job
// than skipq knows.
var ErrReadOnly = errors.New("the queue belongs to a job library, and only that library's own tools may change it")

// open finds the named queue. The transaction holds every key.
func (s Survey) open(name string) (Source, error) {
	s.Hold = Held
	key := []byte(name)
	if grouping, ok := s.Grouping.(JobGrouping); ok {
		if jobs, ok := grouping.Jobs(s.DB, name); ok {
			return jobs, nil
		}
	}
	kind := s.DB.QueueState(key).Kind
	if kind == store.KindNone {
		if s.DB.Exists(key) {
			return nil, store.ErrWrongType
		}
		for m := range s.membersNamed(name) {
			shared, _ := s.countShared(m.Layout) // no hold can fail
			if q, _ := s.readLibrary(m, shared); q.Type != "" {
				return libraryJobs{m, s.DB}, nil
			}
		}
		kind = s.DB.Kind(s.DB.Policy(key).DeadLetterKey(key))
	}
	var jobs Editor = listJobs{s.DB, key}
	if kind == store.KindSortedSet {
		jobs = setJobs{s.DB, key}
	}
	if _, isPart, _ := s.libraryOf(name); isPart {
		return struct{ Source }{jobs}, nil
	}
	return jobs, nil
}

// edit is open for a change.
func (s Survey) edit(name string) (Editor, error) {
	source, err := s.open(name)
	if editor, ok := source.(Editor); ok || err != nil {
		return editor, err
	}
	return nil, ErrReadOnly
}

// mostBytes bounds the payloads that are read in one hold of the keys.
const mostBytes = 4 << 20

// budget counts the work of one hold.
type budget struct{ jobs, bytes int }

// spend counts a job of the given size, and reports whether there is room for another.
func (b *budget) spend(size, mostJobs int) bool {
	b.jobs, b.bytes = b.jobs+1, b.bytes+size
	return b.jobs < mostJobs && b.bytes < mostBytes
}
