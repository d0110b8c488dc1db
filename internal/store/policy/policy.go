// Package policy has the rules that operators set for queues: how they are stored,
// which of them governs a key, and the recent takes that a rate is judged by.
package policy

import (
	"cmp"
	"encoding/binary"
	"slices"
	"strings"
	"time"

	"skipq/internal/glob"
	"skipq/internal/store/effect"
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

// Throttles reports whether p may hold consumers back.
func (p *Policy) Throttles() bool { return p.Rate > 0 || p.InFlight > 0 }

// DeadSuffix follows a queue's key in the usual name of its dead letters.
const DeadSuffix = ":dead"

// DeadLetterKey names the dead-letter set of key.
func (p *Policy) DeadLetterKey(key []byte) []byte {
	if p.DeadLetter != "" {
		return []byte(p.DeadLetter)
	}
	return append(slices.Clip(key), DeadSuffix...)
}

// None governs the keys that no pattern matches.
var None Policy

// Match returns the policy that governs name, of some that are in the order of Find.
func Match(policies []*Policy, name string) *Policy {
	if i, found := Find(policies, name); found {
		return policies[i]
	}
	for _, p := range policies {
		if glob.Match(p.Pattern, name) {
			return p
		}
	}
	return &None
}

// Find searches policies that are sorted with the longest pattern first.
func Find(policies []*Policy, pattern string) (int, bool) {
	return slices.BinarySearchFunc(policies, pattern, func(p *Policy, pattern string) int {
		return cmp.Or(cmp.Compare(len(pattern), len(p.Pattern)), strings.Compare(p.Pattern, pattern))
	})
}

// The bits of a stored policy's first number, above those of its order.
const (
	policyOrderMask = 3
	policyFIFO      = 4
	policyDrop      = 8
)

// Effect returns the effect that sets p in a database.
func (p *Policy) Effect(db int) effect.Effect {
	bits := int64(p.Order)
	if p.FIFO {
		bits |= policyFIFO
	}
	if p.DropLeastUrgent {
		bits |= policyDrop
	}
	how, numbers := effect.PolicySet, []int64{bits, int64(p.MaxLen), int64(p.MaxDeliveries)}
	if p.Lists {
		how, numbers = effect.QueuePolicySet, append(numbers, int64(p.Rate), p.Period.Milliseconds(), int64(p.InFlight))
	}
	var rules []byte
	for _, n := range numbers {
		rules = binary.AppendVarint(rules, n)
	}
	return effect.Effect{Op: how, N: int64(db), A: []byte(p.Pattern), B: append(rules, p.DeadLetter...)}
}

// Decode undoes Effect.
func Decode(f *effect.Effect) (Policy, error) {
	d := effect.Decoder{Rest: f.B}
	bits := d.Varint()
	p := Policy{
		Pattern:         string(f.A),
		Order:           min(PopOrder(bits&policyOrderMask), OrderRelaxed),
		FIFO:            bits&policyFIFO != 0,
		DropLeastUrgent: bits&policyDrop != 0,
	}
	p.MaxLen = int(d.Varint())
	p.MaxDeliveries = int(d.Varint())
	if p.Lists = f.Op == effect.QueuePolicySet; p.Lists {
		p.Rate, p.Period, p.InFlight = int(d.Varint()), time.Duration(d.Varint())*time.Millisecond, int(d.Varint())
	}
	p.DeadLetter = string(d.Rest)
	return p, d.Err
}
