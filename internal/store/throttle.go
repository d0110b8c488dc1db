package store

import (
	"maps"
	"math"
	"slices"
	"time"

	"skipq/internal/store/effect"
)

// Throttle is why a queue gives its consumers nothing, whatever it holds.
//
// Throttles bind the commands that ask Admit, and the lines of waiters. A line that
// is held back is offered its key again by a timer when a rate has room, by
// Offer when a job in flight ends, and at once when the rules change.
type Throttle uint8

// The throttles. If several hold, the first is reported.
const (
	Unthrottled Throttle = iota
	Paused
	AtInFlight
	AtRate
)

func (t Throttle) String() string { return [...]string{"", "paused", "inflight", "rate"}[t] }

// ListQueues tells the store which lists make up one queue, whose throttles they share.
type ListQueues interface {
	// NameOf names the queue of the list key, which the transaction holds.
	NameOf(db DB, key []byte) []byte
	// InFlight counts the jobs that consumers have taken from the named queue and not
	// finished. It is 0 in a transaction that could not add to them.
	InFlight(db DB, name []byte) int
}

// SetListQueues must be called before the store has data. Without it each list is a
// queue of its own, with nothing in flight.
func (s *Store) SetListQueues(lists ListQueues) { s.listQueues = lists }

// controls is what may hold back the queues of one database. It changes with every
// shard held.
type controls struct {
	// any spares all further work in a database that has no throttle.
	any    bool
	paused map[string]struct{}
	// listPolicies are those that govern lists too, in order of precedence.
	listPolicies []*Policy
}

// noteControls follows every change of the database's policies or pauses.
func (db DB) noteControls() {
	s := db.tx.store
	c := &s.controls[db.Number()]
	c.listPolicies = slices.DeleteFunc(slices.Clone(db.Policies()), func(p *Policy) bool { return !p.Lists })
	was := c.any
	c.any = len(c.paused) > 0 || slices.ContainsFunc(c.listPolicies, (*Policy).Throttles)
	s.noteListBounds()
	if !was {
		return
	}
	for sh := range s.shardsOf(AllShards) {
		sh.listeners.mu.Lock()
		for _, line := range sh.listeners.byKey[db.Number()] {
			db.tx.markReady(line)
		}
		sh.listeners.mu.Unlock()
	}
}

// HasThrottles reports whether any queue of the database may be throttled. The transaction may hold any key.
func (db DB) HasThrottles() bool { return db.tx.store.controls[db.index].any }

// Paused reports whether the named queue is paused. The transaction may hold any key.
func (db DB) Paused(name []byte) bool {
	_, paused := db.tx.store.controls[db.Number()].paused[string(name)]
	return paused
}

// PausedQueues names the paused queues, in order. The transaction may hold any key.
func (db DB) PausedQueues() []string {
	return slices.Sorted(maps.Keys(db.tx.store.controls[db.Number()].paused))
}

// PausedCount is the number of PausedQueues.
func (db DB) PausedCount() int { return len(db.tx.store.controls[db.Number()].paused) }

// SetPaused pauses or resumes the named queue, and reports whether that is a change.
// Like a policy, a pause is a setting and not data. The transaction must hold AllShards.
func (db DB) SetPaused(name []byte, paused bool) bool {
	db.tx.mustHold(AllShards)
	if db.Paused(name) == paused {
		return false
	}
	c, f := &db.tx.store.controls[db.Number()], effect.Effect{Op: effect.Resume, N: int64(db.Number()), A: name}
	if !paused {
		delete(c.paused, string(name))
	} else if f.Op = effect.Pause; c.paused == nil {
		c.paused = map[string]struct{}{string(name): {}}
	} else {
		c.paused[string(name)] = struct{}{}
	}
	db.noteControls()
	db.tx.record(f)
	return true
}

// gate is one queue's throttles, as a transaction finds them.
type gate struct {
	name   []byte
	policy *Policy
	// room is how many jobs may be taken, going by all but the rate.
	room int
	by   Throttle
}

// gateOf finds the gate of a key of the given kind. It reports false if there is none.
func (db DB) gateOf(key []byte, kind Kind) (gate, bool) {
	s := db.tx.store
	if !db.HasThrottles() || kind != KindList && kind != KindSortedSet {
		return gate{}, false
	}
	if kind == KindList && s.listQueues != nil {
		key = s.listQueues.NameOf(db, key)
	}
	return db.gateNamed(key, kind)
}

func (db DB) gateNamed(name []byte, kind Kind) (gate, bool) {
	g := gate{name: name, policy: db.PolicyFor(name, kind), room: math.MaxInt}
	if db.Paused(name) {
		g.room, g.by = 0, Paused
		return g, true
	}
	if g.policy.InFlight > 0 {
		if g.room = max(g.policy.InFlight-db.inFlight(name, kind), 0); g.room == 0 {
			g.by = AtInFlight
		}
	}
	return g, g.policy.Throttles()
}

func (db DB) inFlight(name []byte, kind Kind) int {
	if kind == KindSortedSet {
		leases := db.Schedule(Leases, name)
		return leases.Len()
	}
	if lists := db.tx.store.listQueues; lists != nil {
		return lists.InFlight(db, name)
	}
	return 0
}

// Throttle says what holds back the named queue of sorted sets or lists.
func (db DB) Throttle(name []byte, kind Kind) Throttle {
	g, gated := db.gateNamed(name, kind)
	if gated && g.by == Unthrottled && db.rateWait(&g) > 0 {
		return AtRate
	}
	return g.by
}

// Admit returns how many of want jobs a consumer may take from key, which holds a
// value of the given kind. They count against the queue's rate, so the caller must take them.
func (db DB) Admit(key []byte, kind Kind, want int) int {
	if !db.HasThrottles() {
		return want
	}
	return db.admit(key, kind, want)
}

func (db DB) admit(key []byte, kind Kind, want int) int {
	g, gated := db.gateOf(key, kind)
	if !gated {
		return want
	}
	held := db.find(key)
	if want = min(want, g.room, held.Len()); want > 0 && g.policy.Rate > 0 {
		want = db.tx.store.takes.Take(db.index, g.name, g.policy, db.tx.Now(), want, func(f effect.Effect, grown int64) {
			db.tx.grown += grown
			db.tx.record(f)
		})
	}
	return want
}

// rateWait is how long it is until g's rate allows a take.
func (db DB) rateWait(g *gate) time.Duration {
	return db.tx.store.takes.Wait(db.index, g.name, g.policy, db.tx.Now())
}

// holdsBack reports whether a throttle keeps line's key, which holds a value of the
// given kind, from its waiters. If only time has to pass, the line is reminded then.
func (db DB) holdsBack(line *keyListeners, kind Kind) bool {
	g, gated := db.gateOf(line.key, kind)
	if !gated || g.room == 0 {
		return gated
	}
	wait := db.rateWait(&g)
	if wait > 0 {
		line.remind(db.tx, min(wait, longestNap))
	}
	return wait > 0
}

// remindIfThrottled sees to it that a line which a waiter has just joined is looked at
// again. Another list of the queue may have made room since the waiter was refused.
func (db DB) remindIfThrottled(line *keyListeners) {
	if !db.HasThrottles() {
		return
	}
	if g, gated := db.gateOf(line.key, db.Kind(line.key)); gated && g.room > 0 && g.policy.Rate > 0 {
		line.remind(db.tx, min(max(db.rateWait(&g), time.Millisecond), longestNap))
	}
}

// shardsToServe returns what to hold while line, whose key is held, is served after a
// wait. A waiter must see all the lists of a throttled queue to take from the most urgent.
func (db DB) shardsToServe(line *keyListeners) Shards {
	if db.HasThrottles() && db.Kind(line.key) == KindList {
		return AllShards
	}
	return db.tx.held
}

// controlEffects returns the effects that rebuild the pauses and the recent takes.
func (tx *Tx) controlEffects() (effects []effect.Effect) {
	for db := range Databases {
		for _, name := range tx.DB(db).PausedQueues() {
			effects = append(effects, effect.Effect{Op: effect.Pause, N: int64(db), A: []byte(name)})
		}
	}
	return tx.store.takes.AppendEffects(effects)
}
