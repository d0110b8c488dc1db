package celery

import (
	"cmp"
	"crypto/rand"
	"encoding/base64"
	"strconv"
	"strings"

	"github.com/tidwall/gjson"

	"skipq/internal/backlog"
	"skipq/internal/store"
)

// tasks is a Celery queue as an operator sees it. A job's Key is its list. Its Handle
// is its id among the held tasks, or its delivery's name.
type tasks struct {
	*mode
	db   store.DB
	name string
	// lists has a place for each of Parts, which is nil unless the key is the queue's.
	lists [][]byte
}

// Jobs implements backlog.JobGrouping.
func (m *mode) Jobs(db store.DB, name string) (backlog.Editor, bool) {
	if kind := db.QueueState([]byte(name)).Kind; kind != store.KindList && (kind != store.KindNone || db.Exists([]byte(name))) {
		return nil, false
	}
	q := tasks{mode: m, db: db, name: name}
	hasTasks := sample(db, string(q.deadKey())).kind == taskMessage
	for _, key := range m.Parts(name) {
		if m.QueueOf(db, key) != name {
			q.lists = append(q.lists, nil)
			continue
		}
		q.lists, hasTasks = append(q.lists, []byte(key)), hasTasks || sample(db, key).kind == taskMessage
	}
	return q, hasTasks || m.InFlight(db, []byte(name)) > 0
}

// WorkerNames implements backlog.JobGrouping.
func (m *mode) WorkerNames(db store.DB, hold store.Hold) (map[int64]string, error) {
	names := map[int64]string{}
	return names, hold(m.shards, func() {
		m.sync(db.Tx())
		for id, c := range m.owners.clients {
			if c.worker != "" {
				names[int64(id)] = c.worker
			}
		}
	})
}

func (q tasks) deadKey() []byte { return deadLettersOf(q.db, q.name) }

func (q tasks) Runs(state backlog.State) []backlog.Run {
	switch state {
	case backlog.InFlight:
		schedule := deliveries(q.db)
		return []backlog.Run{backlog.ScheduleRun(&schedule, q.deliveredJob)}
	case backlog.Dead:
		return []backlog.Run{q.listRun(q.deadKey())}
	}
	runs := make([]backlog.Run, len(q.lists))
	for i, key := range q.lists {
		switch {
		case key == nil:
		case state == backlog.Ready:
			runs[i] = q.listRun(key)
		default:
			held := q.db.Schedule(store.Delayed, key)
			runs[i] = backlog.ScheduleRun(&held, func(id, record string, at int64) backlog.Job { return heldJob(key, id, record, at) })
		}
		if state == backlog.Ready {
			runs[i].Tier = i
		}
	}
	return runs
}

func (q tasks) listRun(key []byte) backlog.Run {
	list, _ := q.db.List(key) // another kind of value has no elements
	name := string(key)
	return backlog.ListRun(&list, store.Back, func(rank store.Rank, element string) backlog.Job {
		return backlog.Job{Key: name, Payload: element, Deliveries: rank.Deliveries}
	})
}

func heldJob(key []byte, id, record string, at int64) backlog.Job {
	return backlog.Job{Key: string(key), Handle: id, Payload: record[4:], Deliveries: deliveriesIn(record), Due: at}
}

func (q tasks) deliveredJob(id, record string, _ int64) backlog.Job {
	key, payload := cutDelivery(record)
	job := backlog.Job{Key: key, Handle: id[1:], Payload: payload, Deliveries: deliveriesIn(record), Foreign: q.separators.queueOf(key) != q.name}
	if o := q.owners.byID[deliveryID{q.db.Number(), job.Handle}]; o != nil {
		job.Owner, job.Deadline = o.workerName(), o.takenAt+q.settings.Get().CeleryCeiling.Milliseconds()
		if c := cmp.Or(o.taker, o.recorder); c != nil {
			job.Client = int64(c.id)
		}
	}
	return job
}

func (tasks) Describe(job *backlog.Job) {
	e := open(job.Payload)
	if e.kind != taskMessage {
		job.ID = job.Payload
		return
	}
	job.ID, job.Name, job.Priority, job.HasPriority = e.id, e.name, e.priority, true
	job.Deadline = cmp.Or(job.Deadline, e.processBy)
	job.Details = gjson.Get(job.Payload, "headers").Raw
	arguments := gjson.GetMany(job.Details, "argsrepr", "kwargsrepr")
	if e.name == "" { // protocol 1 has it all in the body
		if body, _ := base64.StdEncoding.DecodeString(gjson.Get(job.Payload, "body").Str); gjson.ValidBytes(body) {
			job.Details = string(body)
			job.Name, arguments = gjson.Get(job.Details, "task").Str, gjson.GetMany(job.Details, "args", "kwargs")
		}
	}
	job.Args = strings.TrimSpace(arguments[0].String() + " " + strings.TrimSuffix(arguments[1].String(), "{}"))
}

// Find goes straight to the held tasks that are kept under their ids. Copies with random
// numbers can outlast those, but to search a large schedule for every id that has gone
// would stall all clients.
func (q tasks) Find(state backlog.State, id string) (jobs []backlog.Job, sure bool) {
	const searchable = 50_000
	if state != backlog.Delayed {
		return nil, false
	}
	size := 0
	for _, key := range q.lists {
		if key == nil {
			continue
		}
		held := q.db.Schedule(store.Delayed, key)
		size += held.Len()
		for n := range uint64(numberedCopies) {
			name := heldID([]byte(id), n)
			record, found := held.Get(name)
			if !found {
				continue
			}
			if n == numberedCopies-1 { // so there may be more, under any number
				return nil, false
			}
			at, _ := held.Time(name)
			job := heldJob(key, string(name), record, at)
			if q.Describe(&job); job.ID == id {
				jobs = append(jobs, job)
			}
		}
	}
	return jobs, len(jobs) > 0 || size > searchable
}

func (q tasks) Requeue(state backlog.State, job *backlog.Job) error {
	key, end, text := []byte(job.Key), store.Front, job.Payload
	e, now := open(text), q.db.Tx().Now()
	var msg message
	if e.eta > now { // or the worker would wait for it
		text = setMember(text, "null", "headers", "eta")
	}
	switch state {
	case backlog.Delayed:
		held := q.db.Schedule(store.Delayed, key)
		msg.place, _ = placeOf(&held, []byte(job.Handle))
		msg.place, msg.dueAt = min(msg.place, now*placesPerMilli), now
	case backlog.InFlight:
		// With a new tag, the worker that has it cannot acknowledge the next delivery.
		text = setMember(string(markRedelivered([]byte(text))), strconv.Quote(rand.Text()), "properties", "delivery_tag")
		end = store.Back
	case backlog.Dead:
		key = []byte(q.name) // the one list that every consumer reads, whatever its priority steps
	}
	msg.bytes = []byte(text)
	msg.deliveries, _ = q.judge(q.db, key, job.Deliveries, 0, inCompany) // so that it is not dead at once
	if err := q.admit(q.db, key, end, msg); err != nil {
		return err
	}
	q.Delete(state, job)
	return nil
}

func (q tasks) Delete(state backlog.State, job *backlog.Job) {
	switch key := []byte(job.Key); state {
	case backlog.Delayed:
		held := q.db.Schedule(store.Delayed, key)
		held.Remove([]byte(job.Handle))
	case backlog.InFlight:
		delete(q.deaths, tagOf(job.Handle))
		q.unrecord(q.db, job.Handle)
		q.end(q.db, job.Handle)
	default:
		list, _ := q.db.List(key)
		list.Remove(store.Back, []byte(job.Payload), 1)
	}
}
