package store

import (
	"skipq/internal/store/effect"
	"skipq/internal/store/rates"
	"skipq/internal/store/value"
	"skipq/internal/store/zset"
)

// Shared is a large sorted set whose key is held shared, so that operations on
// single members run in parallel with those of other goroutines.
//
// Nothing about the key itself changes on this path. Share refuses a key that
// has expired, that has a waiter or a watch, or that a snapshot has yet to
// preserve, that is throttled, or whose policy counts or numbers its members. The set refuses to
// give up its last member. All of those are left to the exclusive path.
//
// Each operation is one record. It takes effect, and is appended to the Log,
// under the set's lock for that member; package zset names the exact points.
type Shared struct {
	tx *Tx
	// shard is the one that is read-locked, or nil.
	shard    *shard
	index    int
	expireAt int64
	key      []byte
	members  *zset.Set
	policy   *Policy
	// in and out count the members that the key's counter has yet to hear of.
	in, out int
	// where is atFront if any of them was popped.
	where rates.Place
	// forecast is nil unless the adds that come next are known.
	forecast *zset.Forecast
}

// Share holds key shared and returns its sorted set, or nil if the caller has
// to take the exclusive path. The key stays held until the Tx calls Release or
// Lock or shares another, so a pipelined run on one key takes one lock.
func (tx *Tx) Share(db int, key []byte) *Shared {
	z := &tx.shared
	if z.shard == nil || z.index != db || string(z.key) != string(key) {
		tx.Release()
		if !z.acquire(db, key) {
			return nil
		}
	}
	if tx.now = 0; tx.hasPassed(z.expireAt) {
		tx.Release()
		return nil
	}
	return z
}

func (z *Shared) acquire(db int, key []byte) bool {
	store := z.tx.store
	index := store.shardIndex(key)
	if !store.tryShare(index) {
		return false
	}
	s := slot{shard: &store.shards[index], index: db, key: key}
	if !store.Busy() {
		s.load()
		z.policy = z.tx.DB(db).Policy(key)
	}
	v, ok := s.value().(value.Sorted)
	if !ok || !v.Members.Concurrent() || store.mustPreserve(s.entry) || s.shard.listeners.any(db, key) ||
		z.policy.FIFO || z.policy.MaxLen > 0 || z.policy.Throttles() || z.tx.DB(db).Paused(key) {
		s.shard.mu.RUnlock()
		return false
	}
	z.shard, z.index, z.expireAt, z.members = s.shard, db, s.expireAt(), v.Members
	z.key = append(z.key[:0], key...)
	return true
}

// Release lets go of the key that is held shared, if there is one. A goroutine
// must call it before it waits for anything.
func (tx *Tx) Release() {
	z := &tx.shared
	if z.shard == nil {
		return
	}
	if grown := z.members.Settle(); grown != 0 {
		z.shard.tables[z.index].bytes.Add(grown)
		tx.grown += grown
	}
	if z.members.WantsCompacting() {
		tx.store.loose.add(z.index, z.key)
	}
	z.forecast.Close()
	z.forecast = nil
	if z.in+z.out > 0 {
		z.shard.rates.Add(z.index, z.key, KindSortedSet, z.where, tx.store.second(), z.in, z.out)
		z.in, z.out, z.where = 0, 0, rates.Inside
	}
	tx.settle()
	z.shard.mu.RUnlock()
	z.shard, z.members = nil, nil
}

// Cold reports whether the set is large enough for a Forecast to pay.
func (z *Shared) Cold() bool { return z.members.Cold() }

// Forecast returns an empty list of the operations that come next, for the caller
// to fill and fetch. Add then takes its places from there, until the key is released.
func (z *Shared) Forecast() *zset.Forecast {
	z.forecast.Close()
	z.forecast = z.members.Forecast()
	return z.forecast
}

// Add is ZADD of one member.
func (z *Shared) Add(member []byte, score float64, only zset.Condition) zset.Outcome {
	outcome := z.members.SharedAddAt(z.forecast.Next(), member, score, only, (*sharedRecorder)(z))
	if outcome == zset.Added {
		z.in++
	}
	return outcome
}

// Remove is ZREM of one member.
func (z *Shared) Remove(member []byte) zset.Outcome {
	return z.members.SharedRemove(member, (*sharedRecorder)(z))
}

// Score returns member's score.
func (z *Shared) Score(member []byte) (float64, bool) { return z.members.SharedScore(member) }

// PopMin takes the first entry or, if pops keep colliding and may relax, one
// near it. relaxed says whether they may, unless the key's policy does. The
// member is valid until the Tx is used again.
func (z *Shared) PopMin(relaxed bool) (member []byte, score float64, how zset.PopKind) {
	if z.policy.Order != OrderDefault {
		relaxed = z.policy.Order == OrderRelaxed
	}
	member, score, how = z.members.SharedPopMin(relaxed, z.tx.popped[:0], (*sharedRecorder)(z))
	if how.OK {
		z.tx.popped, z.where = member, rates.AtFront
	}
	return member, score, how
}

// sharedRecorder logs the changes of the shared path from inside the set's locks.
type sharedRecorder Shared

func (r *sharedRecorder) Put(e zset.Entry) {
	if r.logs() {
		r.log(effect.OfMember(e))
	}
}

func (r *sharedRecorder) Removed(member []byte) {
	if r.out++; r.logs() {
		r.log(effect.Effect{Op: effect.SortedRemove, A: member})
	}
}

// logs reports whether there is a Log. If not, it counts the change instead.
func (r *sharedRecorder) logs() bool {
	if r.tx.store.log.Load() == nil {
		r.tx.changes++
		return false
	}
	return true
}

func (r *sharedRecorder) log(f effect.Effect) {
	tx := r.tx
	tx.effects.On(r.index, r.key)
	tx.record(f)
	tx.store.append(&tx.effects)
	tx.effects.Reset()
}
