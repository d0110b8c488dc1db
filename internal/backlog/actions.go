package backlog

import (
	"errors"
	"fmt"
	"slices"

	"skipq/internal/store"
)

const (
	// requeueBatch is how many jobs RequeueAll moves in one hold of the keys.
	requeueBatch = 1000
	// The pauses of a database are bounded, since no memory limit counts them.
	mostPaused, longestPaused = 4096, 1024
)

var (
	// ErrAlreadyReady reports a request to requeue ready jobs.
	ErrAlreadyReady = errors.New("only delayed, in-flight and dead jobs can be requeued")
	// ErrOneList reports a pause of a key that would have no effect.
	ErrOneList = errors.New("that is one of a queue's priority lists; give the queue's name")
	// ErrPassive reports a change on a node that has stopped leading.
	ErrPassive = errors.New("this node follows another")
	// ErrTooManyPaused reports a pause beyond the bounds.
	ErrTooManyPaused = fmt.Errorf("a database may have %d paused queues, with names of up to %d bytes", mostPaused, longestPaused)
)

// Requeue makes the jobs with the given ids ready now, and returns how many they were.
// After an error, the jobs that it counts have moved and the others have not.
func (s Survey) Requeue(queue string, state State, ids []string) (int, error) {
	if state == Ready {
		return 0, ErrAlreadyReady
	}
	return s.change(queue, func(e Editor) []Job { return withIDs(e, state, ids) }, func(e Editor, job *Job) error { return e.Requeue(state, job) })
}

// Delete removes the jobs with the given ids, and returns how many they were.
func (s Survey) Delete(queue string, state State, ids []string) (int, error) {
	return s.change(queue, func(e Editor) []Job { return withIDs(e, state, ids) }, func(e Editor, job *Job) error {
		e.Delete(state, job)
		return nil
	})
}

// RequeueAll is Requeue for as many jobs as the state has at the start, in batches
// between which others have their turn. Jobs in flight go in one, since a consumer
// takes each again at once and it could not be told from those that are left.
func (s Survey) RequeueAll(queue string, state State) (total int, err error) {
	if state == Ready {
		return 0, ErrAlreadyReady
	}
	left := -1
	soonest := func(e Editor) (jobs []Job) {
		runs := e.Runs(state)
		if left < 0 {
			left = 0
			for _, run := range runs {
				left += run.size
			}
		}
		var work budget
		for _, job := range walk(runs, Cursor{}) {
			if !job.Foreign {
				e.Describe(&job)
				jobs = append(jobs, job)
			}
			if state != InFlight && !work.spend(len(job.Payload), min(left, requeueBatch)) {
				break
			}
		}
		return jobs
	}
	for {
		n, err := s.change(queue, soonest, func(e Editor, job *Job) error { return e.Requeue(state, job) })
		if total, left = total+n, left-n; err != nil || n == 0 || left <= 0 || state == InFlight {
			return total, err
		}
	}
}

// change applies act to the jobs that choose returns, in one transaction.
func (s Survey) change(queue string, choose func(Editor) []Job, act func(Editor, *Job) error) (n int, err error) {
	err = s.editing(queue, func(e Editor) error {
		for _, job := range choose(e) {
			if err := act(e, &job); err != nil {
				return err
			}
			n++
		}
		return nil
	})
	return n, err
}

func (s Survey) editing(queue string, f func(Editor) error) error {
	return s.withAll(func() error {
		if s.Store.Passive() {
			return ErrPassive
		}
		if err := s.Store.LogErr(); err != nil {
			return err
		}
		editor, err := s.edit(queue)
		if err != nil {
			return err
		}
		return f(editor)
	})
}

// withIDs returns each job that has one of ids. It searches the state at most once.
func withIDs(e Editor, state State, ids []string) (jobs []Job) {
	var unsure []string
	for _, id := range slices.Compact(slices.Sorted(slices.Values(ids))) {
		if found, sure := e.Find(state, id); sure {
			jobs = append(jobs, found...)
		} else {
			unsure = append(unsure, id)
		}
	}
	if unsure == nil {
		return jobs
	}
	wanted := newNeedles(e, unsure...)
	for _, run := range e.Runs(state) {
		if run.size == 0 {
			continue
		}
		for job := range run.from(0) {
			if job.Foreign || !wanted.mayBeIn(&job) {
				continue
			}
			e.Describe(&job)
			if _, found := slices.BinarySearch(unsure, job.ID); found {
				jobs = append(jobs, job)
			}
		}
	}
	return jobs
}

// SetPaused pauses or resumes a queue, which need not exist yet, and reports whether
// that is a change.
func (s Survey) SetPaused(queue string, paused bool) (changed bool, err error) {
	name := []byte(queue)
	if !paused { // whatever the key has become since
		err = s.withAll(func() error {
			if s.Store.Passive() {
				return ErrPassive
			}
			changed = s.DB.SetPaused(name, false)
			return nil
		})
		return changed, err
	}
	err = s.editing(queue, func(Editor) error {
		if err := s.DB.Tx().CheckFormat(); err != nil {
			return err
		}
		if len(name) > longestPaused || !s.DB.Paused(name) && s.DB.PausedCount() >= mostPaused {
			return ErrTooManyPaused
		}
		if whole := s.Grouping.QueueOf(s.DB, queue); whole != queue && whole != "" && s.DB.Kind(name) != store.KindSortedSet {
			return ErrOneList
		}
		changed = s.DB.SetPaused(name, true)
		return nil
	})
	return changed, err
}
