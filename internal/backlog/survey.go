package backlog

import (
	"maps"
	"slices"
	"strings"
	"time"

	"skipq/internal/store"
)

// Survey reads the queues of one database. Each queue's figures are of one
// instant, and no key is held for longer than it takes to read one queue.
type Survey struct {
	Store    *store.Store
	DB       store.DB
	Hold     store.Hold
	Grouping Grouping
	Layouts  []Layout
}

// Held is the Hold of a transaction that has every key already.
func Held(_ store.Shards, f func()) error {
	f()
	return nil
}

// holding runs f with the named keys held.
func (s Survey) holding(f func(), keys ...string) error {
	var shards store.Shards
	for _, key := range keys {
		shards |= s.Store.ShardOf([]byte(key))
	}
	return s.Hold(shards, f)
}

// All returns every queue, by name.
func (s Survey) All() ([]Queue, error) {
	keys, err := s.DB.QueueKeys(s.Hold)
	if err != nil {
		return nil, err
	}
	parts, err := s.group(slices.Sorted(maps.Keys(keys)))
	if err != nil {
		return nil, err
	}
	complete, busy, err := s.Grouping.Completer(s.DB, s.Hold)
	if err != nil {
		return nil, err
	}
	quiet, err := s.quietQueues(parts)
	if err != nil {
		return nil, err
	}
	for _, name := range slices.Concat(busy, quiet) {
		if len(parts[name]) == 0 {
			parts[name] = []string{name}
		}
	}
	queues := make([]Queue, 0, len(parts))
	for _, name := range slices.Sorted(maps.Keys(parts)) {
		q, err := s.read(name, parts[name], complete)
		if err != nil {
			return nil, err
		}
		if q.Type != "" {
			queues = append(queues, q)
		}
	}
	libraries, err := s.libraryQueues(queues)
	queues = append(queues, libraries...)
	slices.SortStableFunc(queues, func(a, b Queue) int { return strings.Compare(a.Name, b.Name) })
	return queues, err
}

// quietQueues names the queues that may have no key and no traffic, but are paused or
// have dead letters. If only a pattern is known of those, it stands for them.
func (s Survey) quietQueues(known map[string][]string) (names []string, err error) {
	for name := range known {
		if origin, isDead := strings.CutSuffix(name, store.DeadSuffix); isDead {
			names = append(names, origin)
		}
	}
	var policies []*store.Policy
	err = s.holding(func() { names, policies = append(names, s.DB.PausedQueues()...), s.DB.Policies() }, "")
	if !slices.ContainsFunc(policies, func(p *store.Policy) bool { return p.DeadLetter != "" }) {
		return names, err
	}
	claimed := make(map[*store.Policy]bool)
	for _, name := range slices.AppendSeq(s.DB.RestingSets(), maps.Keys(known)) {
		err := s.holding(func() {
			if p := s.DB.Policy([]byte(name)); p.DeadLetter != "" && p.DeadLetter != name {
				names, claimed[p] = append(names, name), true
			}
		}, name)
		if err != nil {
			return nil, err
		}
	}
	for _, p := range policies {
		if p.DeadLetter != "" && !claimed[p] {
			names = append(names, p.Pattern)
		}
	}
	return names, nil
}

// One returns the queue with the given name, if there is one.
func (s Survey) One(name string) (Queue, bool, error) {
	parts, err := s.group(s.Grouping.Parts(name))
	if err != nil {
		return Queue{}, false, err
	}
	keys := parts[name]
	if len(keys) == 0 {
		keys = []string{name}
	}
	complete, _, err := s.Grouping.Completer(s.DB, s.Hold)
	if err != nil {
		return Queue{}, false, err
	}
	q, err := s.read(name, keys, complete)
	if err == nil && q.Type == "" {
		q, err = s.libraryQueueNamed(name)
	}
	return q, err == nil && q.Type != "", err
}

// group sorts keys into queues, and keeps their order within each.
func (s Survey) group(keys []string) (map[string][]string, error) {
	parts := make(map[string][]string)
	for _, key := range keys {
		err := s.holding(func() {
			if name := s.Grouping.QueueOf(s.DB, key); name != "" || key == "" {
				parts[name] = append(parts[name], key)
			}
		}, key)
		if err != nil {
			return nil, err
		}
	}
	return parts, nil
}

// read returns the figures of the queue that keys make up. Its Type is empty if there is none.
func (s Survey) read(name string, keys []string, complete func(*Queue)) (Queue, error) {
	q := Queue{Name: name, Role: RoleQueue, deadKey: name + store.DeadSuffix}
	var used, paused bool
	var policies [2]*store.Policy
	err := s.holding(func() {
		for _, key := range keys {
			used = q.add(s.DB, key).Consumed || used
		}
		complete(&q)
		for i, kind := range queueKinds {
			policies[i] = s.DB.PolicyFor([]byte(name), kind)
		}
		likeliest := slices.IndexFunc(queueKinds[:], q.mayBe)
		used = q.applyPolicy(s.DB, policies[likeliest], queueKinds[likeliest]) || used
		paused = s.DB.Paused([]byte(name))
		if origin, isDead := deadLettersOf(s.DB, name); isDead {
			q.Role, q.PartOf = RoleDead, origin
		}
	}, append(slices.Clip(keys), name, name+store.DeadSuffix)...)
	for i, kind := range queueKinds {
		if err == nil && q.mayBe(kind) {
			err = s.countDead(&q, kind, policies[i].DeadLetterKey([]byte(name)))
		}
	}
	switch {
	case err != nil:
		return q, err
	case q.Type == "" && paused:
		q.Type = store.KindNone.String()
	case q.Role == RoleQueue && q.Type == store.KindSortedSet.String() && !used && !paused && q.Consumers+q.InFlight+q.Dead == 0:
		q.Role = RoleOther
	}
	if q.Type == "" {
		return q, nil
	}
	return q, s.placeInLibrary(&q)
}

var queueKinds = [...]store.Kind{store.KindSortedSet, store.KindList}

// mayBe reports whether the queue is made of that kind of value, or is yet to be known.
func (q *Queue) mayBe(kind store.Kind) bool {
	return q.Type == "" || (q.Type == store.KindSortedSet.String()) == (kind == store.KindSortedSet)
}

// add counts one key into q.
func (q *Queue) add(db store.DB, name string) store.QueueState {
	key := []byte(name)
	state := db.QueueState(key)
	if state.Kind == store.KindNone {
		return state
	}
	ready, oldest := state.Len, state.Oldest
	if state.Kind == store.KindSortedSet {
		set, _ := db.SortedSet(key)
		now := state.Due.Score(db.Tx())
		ready = set.CountBelow(now, true)
		if head, ok := set.Min(); ok && state.Due.Unit() != 0 {
			// A scheduled member starts to wait when it falls due.
			oldest = time.Duration(max(min((now-head.Score)*float64(state.Due.Unit()), float64(oldest)), 0))
		}
	}
	leases, held := db.Schedule(store.Leases, key), db.Schedule(store.Delayed, key)
	q.Type, q.Keys = state.Kind.String(), append(q.Keys, name)
	q.Ready += ready
	q.Delayed += state.Len - ready + held.Len()
	q.InFlight += leases.Len()
	q.Oldest = max(q.Oldest, oldest)
	q.Consumers = max(q.Consumers, state.Waiters) // one consumer waits on all the keys
	q.In += state.In
	q.Out += state.Out
	return state
}

// applyPolicy reports whether the policy singles the queue out, as a catch-all does not.
func (q *Queue) applyPolicy(db store.DB, p *store.Policy, kind store.Kind) bool {
	q.MaxLen, q.Throttle = p.MaxLen, db.Throttle([]byte(q.Name), kind)
	if q.Throttle != store.Paused && p.InFlight > 0 && q.InFlight >= p.InFlight {
		q.Throttle = store.AtInFlight // the store cannot count a grouping's jobs here
	}
	return strings.Trim(p.Pattern, "*") != ""
}

// countDead counts the dead letters in key, if it holds the given kind. They are enough
// to make a queue of q.
func (s Survey) countDead(q *Queue, kind store.Kind, key []byte) error {
	if string(key) == q.Name {
		return nil
	}
	return s.holding(func() {
		if q.Dead, q.deadKey = 0, string(key); s.DB.Kind(key) != kind {
			return
		}
		if q.Dead = s.DB.QueueState(key).Len; q.Type == "" {
			q.Type = kind.String()
		}
	}, string(key))
}

// deadLettersOf names the queue, or the pattern of the queues, whose dead letters key holds.
func deadLettersOf(db store.DB, key string) (string, bool) {
	for _, p := range db.Policies() {
		if p.DeadLetter == key && key != "" && p.Pattern != key {
			return p.Pattern, true
		}
	}
	return strings.CutSuffix(key, store.DeadSuffix)
}
