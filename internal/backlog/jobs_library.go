package backlog

import (
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"skipq/internal/store"
	"skipq/internal/store/zset"
)

// libraryJobs is a job library's queue, which can only be read.
type libraryJobs struct {
	member
	db store.DB
}

func (q libraryJobs) Runs(state State) (runs []Run) {
	for i, part := range slices.Concat(q.Parts, q.Shared) {
		if part.State != state {
			continue
		}
		var run Run
		switch shared := i >= len(q.Parts); {
		case part.ForEach != "":
			run = q.running(&part)
		case !shared && q.proven(q.db), shared && q.shares(q.db, part.Key):
			run = q.run(&part, shared)
		}
		if part.Millis == 0 { // runs of due times are merged, and come first
			run.Tier = 1 + i
		}
		runs = append(runs, run)
	}
	return runs
}

func (q libraryJobs) run(part *Part, shared bool) Run {
	key := []byte(fill(part.Key, q.queue))
	job := func(_ store.Rank, element string) Job {
		if part.IDEnd != "" {
			element, _, _ = strings.Cut(element, part.IDEnd)
		}
		return Job{ID: element, Payload: element, Foreign: shared && !q.owns(element)}
	}
	if list, _ := q.db.List(key); list.Exists() {
		return ListRun(&list, q.Head, job)
	}
	set, _ := q.db.SortedSet(key)
	return SetRun(&set, 0, set.Len(), func(e zset.Entry) Job {
		j := job(store.Rank{}, string(e.Member))
		if part.Millis != 0 {
			j.Due = millis(e.Score * part.Millis)
		}
		return j
	})
}

func (q libraryJobs) owns(job string) bool {
	return q.queue == allQueues || gjson.Get(job, q.Record.Queue).Str == q.queue
}

// running returns the jobs in the hashes of a ForEach, whose members are the workers.
func (q libraryJobs) running(part *Part) Run {
	var jobs []Job
	var work budget
	for _, key := range slices.Sorted(slices.Values(part.sharedKeys(q.db))) {
		worker, _ := match(part.Key, key)
		hash, _ := q.db.Hash([]byte(key))
		for _, element := range hash.All() {
			if q.owns(element) {
				jobs = append(jobs, Job{Payload: gjson.Get(element, q.Record.Within).String(), Owner: worker})
			}
			if !work.spend(len(element), mostSorted) {
				return SliceRun(jobs)
			}
		}
	}
	return SliceRun(jobs)
}

func (q libraryJobs) Describe(job *Job) {
	r := &q.Record
	if r.Key == "" {
		fields := gjson.GetMany(job.Payload, r.ID, r.Name, r.Args, r.Failure)
		job.ID, job.Name, job.Args, job.Failure = fields[0].String(), fields[1].String(), fields[2].Raw, fields[3].Str
		return
	}
	hash, _ := q.db.Hash([]byte(fill(r.Key, q.queue) + job.ID))
	job.Name, _ = hash.Get([]byte(r.Name))
	job.Failure, _ = hash.Get([]byte(r.Failure))
	job.Owner, _ = hash.Get([]byte(r.Owner))
	if job.Payload, _ = hash.Get([]byte(r.Payload)); r.Decode != nil {
		job.Name, job.Payload = r.Decode(job.Payload)
	}
}
