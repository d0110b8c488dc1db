package backlog

import (
	"slices"
	"strings"

	"skipq/internal/store"
)

// Layout says where a job library keeps a queue. In its templates % stands for the
// library's own name for the queue.
type Layout struct {
	Library string
	// Name is the template of the name under which the queue is shown.
	Name string
	// Proof, if it has a Key, must be there for Parts to count: their names alone
	// could be anyone's.
	Proof, Paused Mark
	// Head is the end of its lists that workers take from.
	Head store.End
	// Parts belong to one queue. Shared keys hold the jobs of all, as JSON that names the queue.
	Parts, Shared []Part
	Record        Record
	// Other are the templates of keys that look like queues and hold no jobs.
	Other []string
}

// Part is a key that holds the jobs of one state.
type Part struct {
	Key   string
	State State
	// Millis is how many milliseconds a unit of score is, if scores are due times.
	Millis float64
	// IDEnd ends the job's id within an element, if more follows.
	IDEnd string
	// ForEach names a set. % then stands for each of its members.
	ForEach string
}

// Mark is a key, or a field of a hash or member of a set, that is there or not.
type Mark struct{ Key, Field string }

// Record says how to read a job. With a Key, an element is an id, which follows Key
// to name a hash, and the other strings are fields of that. Without, the element is
// JSON and they are its members.
type Record struct {
	Key, Queue, ID, Name, Args, Payload, Owner, Failure string
	// Within is the member that holds the job, where the element is a wrapper.
	Within string
	// Decode unpacks Payload.
	Decode func(string) (name, payload string)
}

// allQueues stands for the shared jobs that were too many to sort by queue.
const allQueues = "*"

func fill(template, queue string) string { return strings.Replace(template, "%", queue, 1) }

// match returns what % stands for in key.
func match(template, key string) (string, bool) {
	prefix, suffix, _ := strings.Cut(template, "%")
	rest, ok := strings.CutPrefix(key, prefix)
	if !ok {
		return "", false
	}
	return strings.CutSuffix(rest, suffix)
}

// isThere needs the mark's key to be held.
func (m Mark) isThere(db store.DB, queue string) bool {
	key, field := []byte(fill(m.Key, queue)), []byte(fill(m.Field, queue))
	switch kind := db.Kind(key); {
	case m.Key == "" || kind == store.KindNone:
		return false
	case kind == store.KindHash:
		hash, _ := db.Hash(key)
		_, found := hash.Get(field)
		return found
	case kind == store.KindSet:
		set, _ := db.Set(key)
		return set.Has(field)
	}
	return m.Field == ""
}

// member is one queue of a library.
type member struct {
	*Layout
	queue string
}

func (m member) name() string { return fill(m.Name, m.queue) }

// proven needs the proof's key to be held.
func (m member) proven(db store.DB) bool { return m.Proof.Key == "" || m.Proof.isThere(db, m.queue) }

// libraryOf returns the library's queue that key is part of, if any. One whose name
// is itself a queue's key is not known, so that no two rows share a name.
func (s Survey) libraryOf(key string) (m member, found bool, err error) {
	for i := range s.Layouts {
		l := &s.Layouts[i]
		for _, part := range l.Parts {
			queue, ok := match(part.Key, key)
			if !ok {
				continue
			}
			m = member{l, queue}
			err = s.holding(func() {
				found = m.proven(s.DB) && s.DB.QueueState([]byte(m.name())).Kind == store.KindNone
			}, m.name(), fill(l.Proof.Key, queue))
			if found || err != nil {
				return m, found, err
			}
		}
		if slices.ContainsFunc(l.Shared, func(p Part) bool { return p.Key == key }) {
			if err = s.holding(func() { found = l.shares(s.DB, key) }, key); found || err != nil {
				return member{l, allQueues}, found, err
			}
		}
	}
	return member{}, false, nil
}

// placeInLibrary marks q if it is one of a library's keys.
func (s Survey) placeInLibrary(q *Queue) error {
	m, found, err := s.libraryOf(q.Name)
	if found {
		q.Role, q.PartOf, q.ReadOnly = RolePart, m.name(), true
		return nil
	}
	for i := range s.Layouts {
		for _, template := range s.Layouts[i].Other {
			// Some of the templates could fit anyone's queue, which its consumers show.
			if _, ok := match(template, q.Name); ok && q.Consumers == 0 {
				q.Role = RoleOther
			}
		}
	}
	return err
}
