package store

import (
	"slices"

	"skipq/internal/store/effect"
	"skipq/internal/store/policy"
)

// Policy returns the policy that governs key, which is never nil. If several
// patterns match, the one that is the key itself wins, and then the longest.
func (db DB) Policy(key []byte) *Policy {
	return db.tx.store.policyCache.Match(db.Number(), db.Policies(), key)
}

// PolicyFor is Policy for the named queue, which is a sorted set or made of lists.
func (db DB) PolicyFor(name []byte, kind Kind) *Policy {
	if kind != KindList {
		return db.Policy(name)
	}
	policies := db.tx.store.controls[db.Number()].listPolicies
	if len(policies) == 0 {
		return &policy.None
	}
	if p := db.Policy(name); p.Lists || p == &policy.None {
		return p
	}
	return policy.Match(policies, string(name))
}

// BoundsLists reports whether any policy gives lists a MaxLen. It needs no key to be held.
func (s *Store) BoundsLists() bool { return s.listBounds.Load() != nil }

// MayBoundList reports whether a policy of any database may give a MaxLen to the queue
// of the list key, whose name may be followed by a separator and a digit of priority. It needs no key to be held, and so helps to choose which to hold.
func (s *Store) MayBoundList(key []byte) bool {
	policies := s.listBounds.Load()
	if policies == nil {
		return false
	}
	const longestStep = 9
	name, shortest := string(key), len(key)
	if last := len(key) - 1; last > 0 && key[last] >= '1' && key[last] <= '9' {
		shortest = max(len(key)-longestStep, 0)
	}
	for end := len(name); end >= shortest; end-- {
		if policy.Match(*policies, name[:end]) != &policy.None {
			return true
		}
	}
	return false
}

func (s *Store) noteListBounds() {
	var bounding []*Policy
	for db := range s.controls {
		for _, p := range s.controls[db].listPolicies {
			if i, found := policy.Find(bounding, p.Pattern); p.MaxLen > 0 && !found {
				bounding = slices.Insert(bounding, i, p)
			}
		}
	}
	if bounding == nil {
		s.listBounds.Store(nil)
	} else {
		s.listBounds.Store(&bounding)
	}
}

// Policies returns the database's policies, longest pattern first. They are
// immutable. The transaction may hold any key.
func (db DB) Policies() []*Policy { return db.tx.store.policies[db.Number()] }

// PolicyNamed returns the policy that was set for exactly this pattern, or nil.
func (db DB) PolicyNamed(pattern string) *Policy {
	if i, found := policy.Find(db.Policies(), pattern); found {
		return db.Policies()[i]
	}
	return nil
}

// SetPolicy adds p, or replaces the policy with its pattern. The transaction must hold AllShards.
func (db DB) SetPolicy(p Policy) {
	db.tx.mustHold(AllShards)
	policies := slices.Clone(db.Policies())
	i, found := policy.Find(policies, p.Pattern)
	if found {
		policies[i] = &p
	} else {
		policies = slices.Insert(policies, i, &p)
	}
	db.replacePolicies(policies)
	db.tx.record(p.Effect(db.Number()))
}

// DeletePolicy removes the policy with this pattern, and reports whether there
// was one. The transaction must hold AllShards.
func (db DB) DeletePolicy(pattern string) bool {
	db.tx.mustHold(AllShards)
	i, found := policy.Find(db.Policies(), pattern)
	if found {
		db.replacePolicies(slices.Delete(slices.Clone(db.Policies()), i, i+1))
		db.tx.record(effect.Effect{Op: effect.PolicyDelete, N: int64(db.Number()), A: []byte(pattern)})
	}
	return found
}

// Arrival returns what a member takes as its zset.Entry.Arrival if it gets its
// score now under policy p.
func (db DB) Arrival(p *Policy) uint64 {
	if !p.FIFO {
		return 0
	}
	return db.tx.nextArrival()
}

// nextArrival is above every arrival in the store, replayed ones included.
func (tx *Tx) nextArrival() uint64 { return tx.store.lastArrival.Add(1) }

// noteArrival follows a replayed arrival. Only the replayer writes meanwhile.
func (s *Store) noteArrival(arrival uint64) {
	if arrival > s.replayedArrival.Load() {
		s.replayedArrival.Store(arrival)
		s.lastArrival.Store(max(arrival, s.lastArrival.Load()))
	}
}

func (db DB) replacePolicies(policies []*Policy) {
	db.tx.store.policies[db.Number()] = policies
	db.tx.store.policyCache.Clear()
	db.noteControls()
}
