package store

import (
	"hash/maphash"
	"sync/atomic"
)

const (
	// Matching this many patterns costs no more than a miss in the cache.
	fewPolicies = 2
	// These two bound the cache at about 1 MB.
	cachedKeys       = 4096
	longestCachedKey = 256
)

// policyCache remembers which policy governs the keys in recent use. It is not
// kept with the key, because a queue's key goes whenever the queue is empty.
//
// Any transaction may fill a slot. The cache is emptied with every shard held.
type policyCache [cachedKeys / 2][2]atomic.Pointer[policyMatch]

type policyMatch struct {
	db     int
	key    string
	policy *Policy
}

func (db DB) cachedPolicy(key []byte) *Policy {
	s := db.tx.store
	ways := &s.policyCache[(maphash.Bytes(s.seed, key)+uint64(db.Number()))%uint64(len(s.policyCache))]
	for i := range ways {
		if m := ways[i].Load(); m != nil && m.db == db.Number() && m.key == string(key) {
			return m.policy
		}
	}
	m := &policyMatch{db: db.Number(), key: string(key)}
	m.policy = matchPolicy(db.Policies(), m.key)
	ways[1].Store(ways[0].Swap(m))
	return m.policy
}

func (db DB) replacePolicies(policies []*Policy) {
	db.tx.store.policies[db.Number()] = policies
	clear(db.tx.store.policyCache[:])
	db.noteControls()
}
