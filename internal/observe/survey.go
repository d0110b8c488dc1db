package observe

import (
	"cmp"
	"context"
	"math"
	"slices"
	"sync/atomic"
	"time"

	"skipq/internal/backlog"
	"skipq/internal/store"
)

const (
	// surveyInterval is how often the queues are read when nobody scrapes.
	surveyInterval = 2 * time.Second
	// After a survey the next waits restFactor times as long as it took, which
	// keeps them to a twentieth of one core. longestRest is for a survey that
	// was slow only because a script held it up.
	restFactor  = 19
	longestRest = 30 * time.Second
	// scrapeWait is how long a scrape waits for a survey before it uses the last.
	scrapeWait = time.Second
	// leastKept is how many queues a view keeps, unless metrics-max-queues is higher.
	leastKept = 5000
)

// view is the result of one survey. It does not change once it is published.
type view struct {
	at   time.Time
	took time.Duration
	// queues are worst first. There are none on a node that is loading or does not lead.
	queues []*queue
	// dropped counts, by state, the further ones that are in the total and were not kept.
	dropped [other + 1]int
	byID    map[queueID]*queue
	total   point
	history history
	// replaced is closed when there is a newer view.
	replaced chan struct{}
}

func (v *view) resting(now time.Time) bool {
	return now.Sub(v.at) < min(restFactor*v.took, longestRest)
}

// surveyor keeps the latest view. Only run's goroutine surveys and publishes.
type surveyor struct {
	opts      Options
	latest    atomic.Pointer[view]
	wanted    chan struct{}
	watched   watchlist
	interests interests
	capped    bool // the log has said so
}

func newSurveyor(o Options) *surveyor {
	s := &surveyor{opts: o, wanted: make(chan struct{}, 1)}
	s.latest.Store(&view{at: time.Now(), replaced: make(chan struct{})})
	return s
}

func (s *surveyor) run(ctx context.Context) {
	ticks := time.NewTicker(surveyInterval)
	defer ticks.Stop()
	for {
		if last := s.latest.Load(); !last.resting(time.Now()) {
			// A survey fails while a script overruns. The last one then stands, and ages.
			if next, err := s.survey(ctx, last); err == nil {
				s.latest.Store(next)
				close(last.replaced)
				s.mentionCap(next.rows())
			}
		}
		select {
		case <-ctx.Done():
			return
		case <-ticks.C:
		case <-s.wanted:
		}
	}
}

// fresh returns a new view if one can be afforded and comes soon, or else the latest.
func (s *surveyor) fresh() *view {
	last := s.latest.Load()
	if last.resting(time.Now()) {
		return last
	}
	select {
	case s.wanted <- struct{}{}:
	default:
	}
	select {
	case <-last.replaced:
	case <-time.After(scrapeWait):
	}
	return s.latest.Load()
}

func (s *surveyor) survey(ctx context.Context, last *view) (*view, error) {
	start, next := time.Now(), &view{replaced: make(chan struct{})}
	// A follower sees neither consumers nor rates, and would call every queue stalled.
	if node := s.opts.Node(); node.Loading || !node.leads() {
		next.at = start
		return next, nil
	}
	tx := s.opts.Store.NewTx()
	hold := func(keys store.Shards, read func()) error {
		if err := ctx.Err(); err != nil {
			return err
		}
		return tx.Hold(keys, read)
	}
	next.byID = make(map[queueID]*queue, len(last.byID))
	kept, wanted := max(leastKept, s.opts.Settings.Get().HTTP.MaxQueues), s.interests.current()
	for db := range store.Databases {
		survey := s.opts.survey(tx, db)
		survey.Hold = hold
		err := survey.Each(func(figures backlog.Queue) {
			q := next.add(db, figures, last)
			if q.pinned = pins(wanted, q); q.pinned && kept < math.MaxInt {
				kept++
			}
			if len(next.queues)-kept > kept/2 {
				next.keep(kept)
			}
		})
		if err != nil {
			return nil, err
		}
	}
	next.keep(kept)
	slices.SortFunc(next.queues, worstFirst)
	next.at = time.Now()
	next.total.At = next.at.UnixMilli()
	next.history = last.history.with(next, s.watched.current())
	next.took = time.Since(start)
	return next, nil
}

func (v *view) add(db int, figures backlog.Queue, last *view) *queue {
	q := &queue{Queue: figures, queueID: queueID{db, label(figures.Name)}}
	before := last.byID[q.queueID]
	q.consumed = q.Type == "celery" || q.ReadOnly || q.hasConsumer() || before != nil && before.consumed
	q.state = q.judge()
	v.queues, v.byID[q.queueID] = append(v.queues, q), q
	v.total.add(q.Share())
	return q
}

// keep drops all but n queues: the pinned ones, and the worst. Of those at rest it prefers the ones that have
// had a consumer, which a later survey must know to call them stalled.
func (v *view) keep(n int) {
	if len(v.queues) <= n {
		return
	}
	tier := func(q *queue) int {
		switch {
		case q.pinned:
			return 0
		case q.state < unread || q.consumed && q.Role == backlog.RoleQueue:
			return 1
		}
		return 2
	}
	slices.SortFunc(v.queues, func(a, b *queue) int { return cmp.Or(tier(a)-tier(b), worstFirst(a, b)) })
	for _, q := range v.queues[n:] {
		v.dropped[q.state]++
		delete(v.byID, q.queueID)
	}
	v.queues = slices.Delete(v.queues, n, len(v.queues))
}

// rows counts the queues, kept or not.
func (v *view) rows() int {
	rows := len(v.queues)
	for _, n := range v.dropped {
		rows += n
	}
	return rows
}

// sum adds up the queues, and counts each job once.
func (v *view) sum() point {
	total := point{At: v.at.UnixMilli()}
	for _, q := range v.queues {
		total.add(q.Share())
	}
	return total
}

func (s *surveyor) mentionCap(queues int) {
	if most := s.opts.Settings.Get().HTTP.MaxQueues; queues > most && !s.capped {
		s.capped = true
		s.opts.Log.Warn().Int("queues", queues).Int("metrics-max-queues", most).
			Msg("there are more queues than metrics-max-queues, so /metrics shows only the worst")
	}
}
