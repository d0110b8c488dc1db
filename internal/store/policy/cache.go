package policy

import (
	"hash/maphash"
	"sync/atomic"
)

const (
	// Matching this many patterns costs no more than a miss in the cache.
	fewPolicies = 2
	// These two bound the cache at about 1 MB.
	CachedKeys       = 4096
	LongestCachedKey = 256
)

// Cache remembers which policy governs the keys in recent use. It is not
// kept with the key, because a queue's key goes whenever the queue is empty.
//
// Any transaction may fill a slot. The cache is emptied with every shard held.
type Cache [CachedKeys / 2][2]atomic.Pointer[policyMatch]

type policyMatch struct {
	db     int
	key    string
	policy *Policy
}

var seed = maphash.MakeSeed()

// Match is the function Match for the policies of database db.
func (c *Cache) Match(db int, policies []*Policy, key []byte) *Policy {
	switch {
	case len(policies) == 0:
		return &None
	case len(policies) <= fewPolicies || len(key) > LongestCachedKey:
		return Match(policies, string(key))
	}
	ways := &c[(maphash.Bytes(seed, key)+uint64(db))%uint64(len(c))]
	for i := range ways {
		if m := ways[i].Load(); m != nil && m.db == db && m.key == string(key) {
			return m.policy
		}
	}
	m := &policyMatch{db: db, key: string(key)}
	m.policy = Match(policies, m.key)
	ways[1].Store(ways[0].Swap(m))
	return m.policy
}

// Clear must follow every change of the policies, with nobody else using the cache.
func (c *Cache) Clear() { clear(c[:]) }
