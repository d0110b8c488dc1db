package backlog

import (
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
func (s Survey) All() (queues []Queue, err error) {
	err = s.Each(func(q Queue) { queues = append(queues, q) })
	slices.SortFunc(queues, func(a, b Queue) int { return strings.Compare(a.Name, b.Name) })
	return queues, err
}

// Each yields every queue, in no order. It remembers nothing of a queue that is one
// ordinary key, of which there may be millions.
func (s Survey) Each(yield func(Queue)) error {
	others, anyKey, err := s.otherKeys()
	if err != nil {
		return err
	}
	complete, busy, err := s.Grouping.Completer(s.DB, s.Hold)
	if err != nil {
		return err
	}
	others.expect(busy...)
	links := newLibraryLinks()
	report := func(name string, keys ...string) error {
		slices.Sort(others[name])
		if keys = append(keys, others[name]...); len(keys) == 0 {
			keys = []string{name}
		}
		delete(others, name)
		q, err := s.read(name, keys, complete)
		if err == nil && q.Type != "" {
			links.note(s.Layouts, &q)
			yield(q)
		}
		return err
	}
	if anyKey {
		err = s.DB.EachQueueKey(s.Hold, func(key string) error {
			if name, isQueue, err := s.queueOf(key); err != nil || !isQueue || name != key {
				return err
			}
			return report(key, key)
		})
	}
	for name := range others {
		if err == nil {
			err = report(name)
		}
	}
	if err != nil {
		return err
	}
	return s.libraryQueues(links, yield)
}

// keysByQueue has queues that may have no key of their own name, each with its other keys.
type keysByQueue map[string][]string

func (k keysByQueue) expect(names ...string) {
	for _, name := range names {
		if k[name] == nil {
			k[name] = []string{}
		}
	}
}

// otherKeys finds the keys that are part of a queue of another name. It adds the queues
// that may have no key and no traffic, but are paused or have dead letters. If only a
// pattern is known of those, it stands for them.
func (s Survey) otherKeys() (others keysByQueue, anyKey bool, err error) {
	others = keysByQueue{}
	var policies []*store.Policy
	if err := s.holding(func() { others.expect(s.DB.PausedQueues()...); policies = s.DB.Policies() }, ""); err != nil {
		return nil, false, err
	}
	diverts := slices.ContainsFunc(policies, func(p *store.Policy) bool { return p.DeadLetter != "" })
	claimed := make(map[*store.Policy]bool)
	claim := func(name string) (claims bool, err error) {
		if !diverts {
			return false, nil
		}
		err = s.holding(func() {
			if p := s.DB.Policy([]byte(name)); p.DeadLetter != "" && p.DeadLetter != name {
				claims, claimed[p] = true, true
			}
		}, name)
		return claims, err
	}
	err = s.DB.EachQueueKey(s.Hold, func(key string) error {
		anyKey = true
		name, isQueue, err := s.queueOf(key)
		if !isQueue {
			return err
		}
		if name != key {
			others[name] = append(others[name], key)
		}
		if origin, isDead := strings.CutSuffix(name, store.DeadSuffix); isDead {
			others.expect(origin)
		}
		_, err = claim(name)
		return err
	})
	if err != nil || !diverts {
		return others, anyKey, err
	}
	for _, name := range s.DB.RestingSets() {
		if claims, err := claim(name); err != nil {
			return nil, false, err
		} else if claims {
			others.expect(name)
		}
	}
	for _, p := range policies {
		if p.DeadLetter != "" && !claimed[p] {
			others.expect(p.Pattern)
		}
	}
	return others, anyKey, nil
}

// One returns the queue with the given name, if there is one.
func (s Survey) One(name string) (Queue, bool, error) {
	var keys []string
	for _, key := range s.Grouping.Parts(name) {
		if of, isQueue, err := s.queueOf(key); err != nil {
			return Queue{}, false, err
		} else if isQueue && of == name {
			keys = append(keys, key)
		}
	}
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

// queueOf names the queue that key is part of, unless it is bookkeeping.
func (s Survey) queueOf(key string) (name string, isQueue bool, err error) {
	err = s.holding(func() { name = s.Grouping.QueueOf(s.DB, key) }, key)
	return name, err == nil && (name != "" || key == ""), err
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
