package backlog

import "skipq/internal/store"

// listJobs is a plain list as a queue. A job's id is its element. Nothing is delayed or
// in flight, and the dead letters are whatever its consumers put in the list for them.
type listJobs struct {
	db  store.DB
	key []byte
}

// list returns the list of a state and the end that it is read from. Another kind of
// value counts as empty.
func (q listJobs) list(state State) (list store.List, head store.End) {
	key := q.key
	if state == Dead {
		key = q.db.PolicyFor(key, store.KindList).DeadLetterKey(key)
	}
	if state == Ready || string(key) != string(q.key) {
		list, _ = q.db.List(key)
	}
	return list, q.db.QueueState(key).Head
}

func (q listJobs) Runs(state State) []Run {
	list, head := q.list(state)
	return []Run{ListRun(&list, head, func(_ store.Rank, element string) Job { return Job{ID: element, Payload: element} })}
}

func (listJobs) Describe(*Job) {}

func (listJobs) Find(State, string) ([]Job, bool) { return nil, false }

// Requeue puts the job last in line.
func (q listJobs) Requeue(state State, job *Job) error {
	list, err := q.db.List(q.key)
	if err != nil {
		return err
	}
	list.Push(!q.db.QueueState(q.key).Head, []byte(job.Payload))
	q.Delete(state, job)
	return nil
}

func (q listJobs) Delete(state State, job *Job) {
	list, head := q.list(state)
	list.Remove(head, []byte(job.Payload), 1)
}
