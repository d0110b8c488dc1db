package store

import (
	"cmp"
	"encoding/binary"
	"slices"
	"strings"
	"time"

	"skipq/internal/glob"
)

// PopOrder says whether a set's pops may relax.
type PopOrder uint8

// The orders of a policy. The numbers are stored on disk.
const (
	OrderDefault PopOrder = iota // as the server is set
	OrderExact
	OrderRelaxed
)

// Policy governs the sorted sets of one database whose keys match a pattern, and
// perhaps its lists. It is a setting and not data: a flush or a swap leaves it where it is.
type Policy struct {
	Pattern string
	Order   PopOrder
	// FIFO makes members of equal scores leave in order of arrival.
	FIFO bool
	// MaxLen is 0 for no limit. A full set refuses new members, unless
	// DropLeastUrgent is set.
	MaxLen          int
	DropLeastUrgent bool
	// MaxDeliveries is 0 for no limit. A member that has had them all goes to
	// DeadLetter, or to the set's key and DeadSuffix if that is empty.
	MaxDeliveries int
	DeadLetter    string

	// Lists makes the pattern govern queues of lists too. Only such a policy throttles.
	Lists bool
	// Rate is how many jobs may be taken in any Period, and InFlight how many may be out
	// at once. Each is 0 for no limit.
	Rate, InFlight int
	Period         time.Duration
}

func (p *Policy) throttles() bool { return p.Rate > 0 || p.InFlight > 0 }

// DeadSuffix follows a queue's key in the usual name of its dead letters.
const DeadSuffix = ":dead"

// DeadLetterKey names the dead-letter set of key.
func (p *Policy) DeadLetterKey(key []byte) []byte {
	if p.DeadLetter != "" {
		return []byte(p.DeadLetter)
	}
	return append(slices.Clip(key), DeadSuffix...)
}

// noPolicy governs the keys that no pattern matches.
var noPolicy Policy

// Policy returns the policy that governs key, which is never nil. If several
// patterns match, the one that is the key itself wins, and then the longest.
func (db DB) Policy(key []byte) *Policy {
	policies := db.Policies()
	switch {
	case len(policies) == 0:
		return &noPolicy
	case len(policies) <= fewPolicies || len(key) > longestCachedKey:
		return matchPolicy(policies, string(key))
	}
	return db.cachedPolicy(key)
}

// PolicyFor is Policy for the named queue, which is a sorted set or made of lists.
func (db DB) PolicyFor(name []byte, kind Kind) *Policy {
	if kind != KindList {
		return db.Policy(name)
	}
	policies := db.tx.store.controls[db.Number()].listPolicies
	if len(policies) == 0 {
		return &noPolicy
	}
	if p := db.Policy(name); p.Lists || p == &noPolicy {
		return p
	}
	return matchPolicy(policies, string(name))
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
		if matchPolicy(*policies, name[:end]) != &noPolicy {
			return true
		}
	}
	return false
}

func (s *Store) noteListBounds() {
	var bounding []*Policy
	for db := range s.controls {
		for _, p := range s.controls[db].listPolicies {
			if i, found := findPolicy(bounding, p.Pattern); p.MaxLen > 0 && !found {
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

func matchPolicy(policies []*Policy, name string) *Policy {
	if i, found := findPolicy(policies, name); found {
		return policies[i]
	}
	for _, p := range policies {
		if glob.Match(p.Pattern, name) {
			return p
		}
	}
	return &noPolicy
}

// Policies returns the database's policies, longest pattern first. They are
// immutable. The transaction may hold any key.
func (db DB) Policies() []*Policy { return db.tx.store.policies[db.Number()] }

// PolicyNamed returns the policy that was set for exactly this pattern, or nil.
func (db DB) PolicyNamed(pattern string) *Policy {
	if i, found := findPolicy(db.Policies(), pattern); found {
		return db.Policies()[i]
	}
	return nil
}

func findPolicy(policies []*Policy, pattern string) (int, bool) {
	return slices.BinarySearchFunc(policies, pattern, func(p *Policy, pattern string) int {
		return cmp.Or(cmp.Compare(len(pattern), len(p.Pattern)), strings.Compare(p.Pattern, pattern))
	})
}

// SetPolicy adds p, or replaces the policy with its pattern. The transaction must hold AllShards.
func (db DB) SetPolicy(p Policy) {
	db.tx.mustHold(AllShards)
	policies := slices.Clone(db.Policies())
	i, found := findPolicy(policies, p.Pattern)
	if found {
		policies[i] = &p
	} else {
		policies = slices.Insert(policies, i, &p)
	}
	db.replacePolicies(policies)
	db.tx.record(p.effect(db.Number()))
}

// DeletePolicy removes the policy with this pattern, and reports whether there
// was one. The transaction must hold AllShards.
func (db DB) DeletePolicy(pattern string) bool {
	db.tx.mustHold(AllShards)
	i, found := findPolicy(db.Policies(), pattern)
	if found {
		db.replacePolicies(slices.Delete(slices.Clone(db.Policies()), i, i+1))
		db.tx.record(effect{op: opPolicyDelete, n: int64(db.Number()), a: []byte(pattern)})
	}
	return found
}

// The bits of a stored policy's first number, above those of its order.
const (
	policyOrderMask = 3
	policyFIFO      = 4
	policyDrop      = 8
)

func (p *Policy) effect(db int) effect {
	bits := int64(p.Order)
	if p.FIFO {
		bits |= policyFIFO
	}
	if p.DropLeastUrgent {
		bits |= policyDrop
	}
	how, numbers := opPolicySet, []int64{bits, int64(p.MaxLen), int64(p.MaxDeliveries)}
	if p.Lists {
		how, numbers = opQueuePolicySet, append(numbers, int64(p.Rate), p.Period.Milliseconds(), int64(p.InFlight))
	}
	var rules []byte
	for _, n := range numbers {
		rules = binary.AppendVarint(rules, n)
	}
	return effect{op: how, n: int64(db), a: []byte(p.Pattern), b: append(rules, p.DeadLetter...)}
}

func decodePolicy(f *effect) (Policy, error) {
	d := decoder{rest: f.b}
	bits := d.varint()
	p := Policy{
		Pattern:         string(f.a),
		Order:           min(PopOrder(bits&policyOrderMask), OrderRelaxed),
		FIFO:            bits&policyFIFO != 0,
		DropLeastUrgent: bits&policyDrop != 0,
	}
	p.MaxLen = int(d.varint())
	p.MaxDeliveries = int(d.varint())
	if p.Lists = f.op == opQueuePolicySet; p.Lists {
		p.Rate, p.Period, p.InFlight = int(d.varint()), time.Duration(d.varint())*time.Millisecond, int(d.varint())
	}
	p.DeadLetter = string(d.rest)
	return p, d.err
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
