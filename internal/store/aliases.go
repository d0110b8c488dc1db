package store

import (
	"skipq/internal/store/effect"
	"skipq/internal/store/policy"
	"skipq/internal/store/value"
)

// These are declared in the packages below the store, and are part of its interface.

// Kind is the type of a key's value.
type Kind = value.Kind

// The kinds of value. A missing key has KindNone.
const (
	KindNone      = value.KindNone
	KindString    = value.KindString
	KindList      = value.KindList
	KindHash      = value.KindHash
	KindSet       = value.KindSet
	KindSortedSet = value.KindSortedSet
	KindStream    = value.KindStream
)

// End is one end of a list.
type End = value.End

// The ends of a list. The front is Redis's left, at index 0.
const (
	Front = value.Front
	Back  = value.Back
)

// Rank is what a ranked list knows of an element.
type Rank = value.Rank

// Policy governs the queues whose keys match a pattern.
type Policy = policy.Policy

// PopOrder says whether a set's pops may relax.
type PopOrder = policy.PopOrder

// The orders of a policy.
const (
	OrderDefault = policy.OrderDefault
	OrderExact   = policy.OrderExact
	OrderRelaxed = policy.OrderRelaxed
)

// DeadSuffix follows a queue's key in the usual name of its dead letters.
const DeadSuffix = policy.DeadSuffix

// Format is the newest format of the data that this release reads and writes.
const Format = effect.NewestFormat
