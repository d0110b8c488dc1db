package backlog

import (
	"math"
	"time"

	"skipq/internal/lease"
	"skipq/internal/store"
	"skipq/internal/store/zset"
)

// setJobs is a sorted set as a queue. A job's id is its member, and the handle of one
// in flight is its receipt.
type setJobs struct {
	db  store.DB
	key []byte
}

// set returns the sorted set that holds the members of a state, and the ranks between
// which they are. Another kind of value counts as empty.
func (q setJobs) set(state State) (set store.SortedSet, start, stop int) {
	key := q.key
	if state == Dead {
		if key = q.db.Policy(key).DeadLetterKey(key); string(key) == string(q.key) {
			return set, 0, 0
		}
	}
	set, _ = q.db.SortedSet(key)
	switch due := set.CountBelow(q.now(), true); state {
	case Ready:
		return set, 0, due
	case Delayed:
		return set, due, set.Len()
	}
	return set, 0, set.Len()
}

// now is the highest score that is ready.
func (q setJobs) now() float64 { return q.db.QueueState(q.key).Due.Score(q.db.Tx()) }

func memberJob(e zset.Entry) Job {
	member := string(e.Member)
	return Job{ID: member, Payload: member, Score: e.Score, HasScore: true, Deliveries: e.Deliveries}
}

// maker returns what makes a job of a member in the given state.
func (q setJobs) maker(state State) func(zset.Entry) Job {
	if state != Delayed {
		return memberJob
	}
	unit := q.db.QueueState(q.key).Due.Unit()
	return func(e zset.Entry) Job {
		job := memberJob(e)
		job.Due = millis(e.Score * float64(unit/time.Millisecond))
		return job
	}
}

// millis makes a time of any number, in a range that JavaScript's dates cover.
func millis(ms float64) int64 { return int64(min(max(ms, 0), 8e15)) }

func (q setJobs) Runs(state State) []Run {
	if state != InFlight {
		set, start, stop := q.set(state)
		return []Run{SetRun(&set, start, stop, q.maker(state))}
	}
	leases := q.db.Schedule(store.Leases, q.key)
	return []Run{ScheduleRun(&leases, func(receipt, record string, deadline int64) Job {
		job := memberJob(lease.Member(record))
		job.Handle, job.Deadline, job.Client = receipt, deadline, lease.Holder(receipt)
		return job
	})}
}

func (setJobs) Describe(*Job) {}

func (q setJobs) Find(state State, id string) ([]Job, bool) {
	if state == InFlight {
		return nil, false
	}
	set, start, stop := q.set(state)
	if rank, found := set.Rank([]byte(id)); !found || rank < start || rank >= stop {
		return nil, true
	}
	e, _ := set.Get([]byte(id))
	return []Job{q.maker(state)(e)}, true
}

func (q setJobs) Requeue(state State, job *Job) error {
	set, err := q.db.SortedSet(q.key)
	if err != nil {
		return err
	}
	e := zset.Entry{Member: []byte(job.ID), Score: job.Score, Deliveries: job.Deliveries, Arrival: q.db.Arrival(q.db.Policy(q.key))}
	switch state {
	case InFlight:
		leases := lease.Of(q.db, q.key)
		e, _ = leases.Revoke([]byte(job.Handle))
	case Dead:
		e.Deliveries = 0
		q.Delete(Dead, job)
	}
	// A member that was added again meanwhile is the same job, and keeps its entry.
	if again, added := set.Get(e.Member); added {
		again.Member = e.Member
		e = again
	}
	if now := q.now(); e.Score > now {
		e.Score = math.Floor(now)
	}
	set.Put(e)
	return nil
}

func (q setJobs) Delete(state State, job *Job) {
	if state == InFlight {
		leases := lease.Of(q.db, q.key)
		leases.Revoke([]byte(job.Handle))
		return
	}
	key := q.key
	if state == Dead {
		key = q.db.Policy(key).DeadLetterKey(key)
	}
	set, _ := q.db.SortedSet(key)
	set.Remove([]byte(job.ID))
}
