package observe

import (
	"context"
	"slices"
	"strconv"
	"strings"

	"skipq/internal/observe/reading"
	"skipq/internal/store"
)

const (
	mostJobs, mostConsumers = 20, 100
	// excerptLength is how many bytes of a job are shown.
	excerptLength = 300
	// largestTask bounds what is parsed for a task's name while its key is held.
	largestTask = 256 << 10
)

// contents is what the page shows of one queue besides its figures.
type contents struct {
	Jobs []job `json:"jobs"`
	// From is the end of a list that Jobs starts at: "left", "right", or
	// "unknown" if no consumer tells, in which case it is the left.
	From      string     `json:"from,omitempty"`
	Consumers []consumer `json:"consumers"`
	// AllConsumers counts them, including those that are not listed.
	AllConsumers int `json:"allConsumers"`
}

type job struct {
	Payload string `json:"payload"`
	Size    int    `json:"size"`
	Task    string `json:"task,omitempty"`
	TaskID  string `json:"taskId,omitempty"`
	// Score is text, since JSON has no infinity.
	Score      string  `json:"score,omitempty"`
	DueIn      float64 `json:"dueIn,omitempty"` // seconds
	Deliveries uint32  `json:"deliveries,omitempty"`
}

type consumer struct {
	ID      int64   `json:"id"`
	Name    string  `json:"name"`
	Address string  `json:"address"`
	Library string  `json:"library"`
	Command string  `json:"command"`
	Waiting bool    `json:"waiting"`
	Idle    float64 `json:"idle"` // seconds
}

// inspector looks into queues for viewers: into one at a time, and into each
// at most once for each view.
type inspector struct {
	opts Options
	// turn is a lock that a request can give up waiting for. It guards the rest.
	turn chan struct{}
	view *view
	seen map[queueID]*contents
}

func (in *inspector) contents(ctx context.Context, v *view, q *queue) (*contents, error) {
	select {
	case in.turn <- struct{}{}:
		defer func() { <-in.turn }()
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	if in.view != v || len(in.seen) > mostWatched {
		in.view, in.seen = v, make(map[queueID]*contents)
	}
	if c := in.seen[q.queueID]; c != nil {
		return c, nil
	}
	c, err := in.read(q)
	in.seen[q.queueID] = c
	return c, err
}

func (in *inspector) read(q *queue) (*contents, error) {
	clients := in.opts.Consumers(q.db, append(in.opts.Grouping.Parts(q.Name), q.Keys...))
	c := &contents{AllConsumers: len(clients), From: consumedEnd(q, clients)}
	for _, client := range clients[:min(len(clients), mostConsumers)] {
		c.Consumers = append(c.Consumers, consumer{
			ID: client.ID, Name: excerpt(client.Name, longestLabel), Address: excerpt(client.Address, longestLabel),
			Library: excerpt(client.Library, longestLabel), Command: strings.ToUpper(client.Command),
			Waiting: client.Waiting, Idle: client.Idle.Seconds(),
		})
	}
	tx := in.opts.Store.NewTx()
	for _, name := range q.Keys {
		key := []byte(name)
		err := tx.Hold(in.opts.Store.ShardOf(key), func() {
			switch db, room := tx.DB(q.db), mostJobs-len(c.Jobs); db.Kind(key) {
			case store.KindSortedSet:
				c.Jobs = append(c.Jobs, firstMembers(db, key, room)...)
			case store.KindList:
				c.Jobs = append(c.Jobs, in.firstElements(db, key, room, c.From == "right")...)
			}
		})
		if err != nil {
			return nil, err
		}
	}
	return c, nil
}

func consumedEnd(q *queue, clients []reading.Consumer) string {
	uses := func(command string) bool {
		return slices.ContainsFunc(clients, func(c reading.Consumer) bool { return strings.HasPrefix(c.Command, command) })
	}
	switch {
	case q.Type == store.KindSortedSet.String():
		return ""
	case q.Type == "celery" || uses("brpop"):
		return "right"
	case uses("blpop"):
		return "left"
	}
	return "unknown"
}

func firstMembers(db store.DB, key []byte, n int) (jobs []job) {
	const longestWait = 1e10 // seconds, in place of an infinite score's
	set, _ := db.SortedSet(key)
	due := db.QueueState(key).Due
	for e := range set.Range(0, min(n, set.Len()), false) {
		j := job{
			Payload: excerpt(string(e.Member[:min(len(e.Member), excerptLength+1)]), excerptLength), Size: len(e.Member),
			Score: formatScore(e.Score), Deliveries: e.Deliveries,
		}
		if due.Unit() != 0 {
			j.DueIn = min(max((e.Score-due.Score(db.Tx()))*due.Unit().Seconds(), 0), longestWait)
		}
		jobs = append(jobs, j)
	}
	return jobs
}

// formatScore keeps timestamps, which most scores are, free of exponents.
func formatScore(score float64) string {
	if plain := strconv.FormatFloat(score, 'f', -1, 64); len(plain) <= 24 {
		return plain
	}
	return strconv.FormatFloat(score, 'g', -1, 64)
}

func (in *inspector) firstElements(db store.DB, key []byte, n int, fromRight bool) (jobs []job) {
	list, _ := db.List(key)
	start, stop := 0, min(n, list.Len())
	if fromRight {
		start, stop = list.Len()-stop, list.Len()
	}
	for _, element := range list.Range(start, stop, fromRight) {
		j := job{Payload: excerpt(element, excerptLength), Size: len(element)}
		if len(element) <= largestTask {
			if name, id, ok := in.opts.Task(element); ok {
				j.Task, j.TaskID = excerpt(name, longestLabel), excerpt(id, longestLabel)
			}
		}
		jobs = append(jobs, j)
	}
	return jobs
}
