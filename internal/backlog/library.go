package backlog

import (
	"iter"

	"github.com/tidwall/gjson"

	"skipq/internal/store"
)

// mostSorted bounds how many jobs of a shared key, and how many keys of a ForEach,
// are read to count them by queue.
const mostSorted = 5000

// sharedCounts is the jobs in a library's shared keys, by queue and state.
type sharedCounts map[string]*[states]int

func (c sharedCounts) add(queue string, state State, n int) {
	if c[queue] == nil {
		c[queue] = new([states]int)
	}
	c[queue][state] += n
}

// libraryLinks is what the rows of a survey say about libraries' queues: which names
// have parts among them, and which are taken.
type libraryLinks struct{ wanted, taken map[string]bool }

func newLibraryLinks() libraryLinks { return libraryLinks{map[string]bool{}, map[string]bool{}} }

func (links libraryLinks) note(layouts []Layout, row *Queue) {
	if row.Role == RolePart {
		links.wanted[row.PartOf] = true
	}
	for i := range layouts {
		if _, ok := match(layouts[i].Name, row.Name); ok && layouts[i].Name != "" {
			links.taken[row.Name] = true
		}
	}
}

// libraryQueues yields a row for each library's queue that has a part among the rows,
// or jobs in a shared key.
func (s Survey) libraryQueues(links libraryLinks, yield func(Queue)) error {
	for i := range s.Layouts {
		l := &s.Layouts[i]
		shared, err := s.countShared(l)
		if err != nil {
			return err
		}
		for queue := range shared {
			links.wanted[fill(l.Name, queue)] = true
		}
		for name := range links.wanted {
			queue, ok := match(l.Name, name)
			if !ok || links.taken[name] {
				continue
			}
			q, err := s.readLibrary(member{l, queue}, shared)
			if err != nil {
				return err
			}
			if q.Type != "" {
				links.taken[name] = true
				yield(q)
			}
		}
	}
	return nil
}

// libraryQueueNamed is libraryQueues for one name. The Type is empty if there is none.
func (s Survey) libraryQueueNamed(name string) (Queue, error) {
	for m := range s.membersNamed(name) {
		shared, err := s.countShared(m.Layout)
		if err != nil {
			return Queue{}, err
		}
		if q, err := s.readLibrary(m, shared); q.Type != "" || err != nil {
			return q, err
		}
	}
	return Queue{}, nil
}

// membersNamed yields the libraries' queues that would be shown under name.
func (s Survey) membersNamed(name string) iter.Seq[member] {
	return func(yield func(member) bool) {
		for i := range s.Layouts {
			l := &s.Layouts[i]
			if queue, ok := match(l.Name, name); ok && l.Name != "" && !yield(member{l, queue}) {
				return
			}
		}
	}
}

func (s Survey) readLibrary(m member, shared sharedCounts) (Queue, error) {
	q := Queue{Name: m.name(), Role: RoleQueue, ReadOnly: true, library: m}
	var counts [states]int
	if found := shared[m.queue]; found != nil {
		q.Type, counts = m.Library, *found
	}
	keys := make([]string, len(m.Parts))
	for i, part := range m.Parts {
		keys[i] = fill(part.Key, m.queue)
	}
	err := s.holding(func() {
		if !m.proven(s.DB) {
			return
		}
		if m.Paused.isThere(s.DB, m.queue) {
			q.Throttle = store.Paused
		}
		for i, part := range m.Parts {
			state := s.DB.QueueState([]byte(keys[i]))
			if state.Kind == store.KindNone {
				continue
			}
			q.Type, q.Keys, q.Consumers = m.Library, append(q.Keys, keys[i]), max(q.Consumers, state.Waiters)
			if part.State != Kept {
				counts[part.State] += state.Len
			}
			if part.State == Ready {
				q.Oldest, q.In, q.Out = max(q.Oldest, state.Oldest), q.In+state.In, q.Out+state.Out
			}
		}
	}, append(keys, fill(m.Proof.Key, m.queue), fill(m.Paused.Key, m.queue))...)
	q.Ready, q.Delayed, q.InFlight, q.Dead = counts[Ready], counts[Delayed], counts[InFlight], counts[Dead]
	return q, err
}

func (s Survey) countShared(l *Layout) (sharedCounts, error) {
	counts := sharedCounts{}
	for _, part := range l.Shared {
		var keys []string
		if err := s.holding(func() { keys = part.sharedKeys(s.DB) }, part.ForEach); err != nil {
			return nil, err
		}
		for _, key := range keys {
			if err := s.holding(func() { l.countInto(counts, s.DB, key, part.State) }, key); err != nil {
				return nil, err
			}
		}
	}
	return counts, nil
}

func (l *Layout) countInto(counts sharedCounts, db store.DB, key string, state State) {
	if !l.shares(db, key) {
		return
	}
	size, jobs := sharedJobs(db, key)
	var work budget
	for job := range jobs {
		counts.add(gjson.GetBytes(job, l.Record.Queue).Str, state, 1)
		if size--; !work.spend(len(job), mostSorted) {
			break
		}
	}
	if size > 0 {
		counts.add(allQueues, state, size)
	}
}

// sharedKeys needs the set that ForEach names to be held.
func (p *Part) sharedKeys(db store.DB) (keys []string) {
	if p.ForEach == "" {
		return []string{p.Key}
	}
	set, _ := db.Set([]byte(p.ForEach)) // another kind of value has no members
	for name := range set.All() {
		if keys = append(keys, fill(p.Key, name)); len(keys) == mostSorted {
			break
		}
	}
	return keys
}

// shares reports whether key holds the library's jobs. Its name could be anyone's.
func (l *Layout) shares(db store.DB, key string) bool {
	_, jobs := sharedJobs(db, key)
	for job := range jobs {
		fields := gjson.GetManyBytes(job, l.Record.Queue, l.Record.ID, l.Record.Within)
		return fields[0].Exists() && (fields[1].Exists() || db.Kind([]byte(key)) == store.KindHash && fields[2].Exists())
	}
	return false
}

// sharedJobs yields the members of a sorted set or the values of a hash.
func sharedJobs(db store.DB, key string) (size int, jobs iter.Seq[[]byte]) {
	set, _ := db.SortedSet([]byte(key))
	hash, _ := db.Hash([]byte(key))
	return set.Len() + hash.Len(), func(yield func([]byte) bool) {
		for e := range set.Range(0, set.Len(), false) {
			if !yield(e.Member) {
				return
			}
		}
		for _, value := range hash.All() {
			if !yield([]byte(value)) {
				return
			}
		}
	}
}
