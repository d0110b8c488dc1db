package store

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"sync"

	"skipq/internal/store/zset"
)

// MaxStringSize is the longest that a patch may make a string.
const MaxStringSize = math.MaxInt32

var (
	errMismatch   = errors.New("it does not fit the data that it is applied to")
	errNoDatabase = errors.New("no such database")
)

// replayer is the Tx that applies records. It logs nothing, and no key
// expires for it.
type replayer struct {
	mu sync.Mutex
	tx Tx
}

// Apply makes the changes of a record from the Log or a Snapshot, atomically.
// A malformed record changes nothing. One that is well formed but does not fit
// the data, which means that records were lost or reordered, is applied up to
// the effect that the error names.
func (s *Store) Apply(record []byte) error {
	keys, err := s.keysOf(record)
	if err != nil {
		return fmt.Errorf("malformed record: %w", err)
	}
	s.replay.mu.Lock()
	defer s.replay.mu.Unlock()
	tx := &s.replay.tx
	tx.LockWhenFree(keys)
	defer tx.Unlock()

	var subject slot
	var f effect
	expected := 0
	for d := (decoder{rest: record}); d.next(&f); {
		switch f.op {
		case opFormat:
		case opKey:
			subject = tx.DB(int(f.n)).find(f.a)
		case opFlush:
			tx.DB(int(f.n)).Flush()
			subject.reload()
		case opSwap:
			tx.DB(int(f.n)).Swap(tx.DB(int(f.m)))
			subject.reload()
		case opPause, opResume:
			tx.DB(int(f.n)).SetPaused(f.a, f.op == opPause)
		case opTake:
			tx.replayTake(&f)
		case opPolicySet, opQueuePolicySet:
			p, _ := decodePolicy(&f) // keysOf has checked it
			tx.DB(int(f.n)).SetPolicy(p)
		case opPolicyDelete:
			tx.DB(int(f.n)).DeletePolicy(string(f.a))
		default:
			if expected--; expected < 0 && f.putsMember() {
				expected = subject.expectMembers(d)
			}
			if !subject.Exists() {
				subject.load() // a move or a copy may have made the key since
			}
			if !subject.apply(&f) {
				return fmt.Errorf("effect %d on key %.64q: %w", f.op, subject.key, errMismatch)
			}
		}
	}
	return nil
}

// expectMembers looks at the effects that come next, as in a snapshot, and warns
// the slot's sorted set of those that put members. It returns how many they are.
func (s *slot) expectMembers(ahead decoder) (n int) {
	v, ok := s.value().(sortedValue)
	if !ok || !v.members.Concurrent() || len(ahead.rest) == 0 {
		return 0
	}
	var members [32][]byte
	var f effect
	for ; n < len(members) && ahead.next(&f) && f.putsMember(); n++ {
		members[n] = f.a
	}
	v.members.Expect(members[:n])
	return n
}

// Reset empties the store without logging it, ready for a snapshot's records.
func (s *Store) Reset() {
	s.replay.mu.Lock()
	defer s.replay.mu.Unlock()
	tx := &s.replay.tx
	tx.LockWhenFree(AllShards)
	defer tx.Unlock()
	for db := range Databases {
		tx.DB(db).Flush()
		s.controls[db].paused = nil
		tx.DB(db).replacePolicies(nil)
	}
}

// reload looks the key up again, if the slot has one.
func (s *slot) reload() {
	if s.shard != nil {
		s.load()
	}
}

// keysOf checks the form of a record, and returns the keys that it changes.
func (s *Store) keysOf(record []byte) (Shards, error) {
	var keys Shards
	var f effect
	d, named := decoder{rest: record}, false
	for d.next(&f) {
		switch f.op {
		case opFormat:
			if err := checkFormat(&f); err != nil {
				return 0, err
			}
			continue
		case opTake:
			if _, _, _, err := decodeTake(&f); err != nil || uint64(f.n) >= Databases {
				return 0, cmp.Or(err, errNoDatabase)
			}
			keys |= s.ShardOf(f.a)
			continue
		case opFlush, opSwap, opPolicySet, opQueuePolicySet, opPolicyDelete, opPause, opResume:
			if uint64(f.n) >= Databases || uint64(f.m) >= Databases {
				return 0, errNoDatabase
			}
			if f.op == opPolicySet || f.op == opQueuePolicySet {
				if _, err := decodePolicy(&f); err != nil {
					return 0, err
				}
			}
			keys = AllShards
			continue
		case opKey, opMove, opCopy:
			if uint64(f.n) >= tableCount {
				return 0, errors.New("no such table")
			}
			keys |= s.ShardOf(f.a)
			named = named || f.op == opKey
		}
		if !named {
			return 0, fmt.Errorf("effect %d names no key", f.op)
		}
		if math.IsNaN(f.score) {
			return 0, errors.New("score is not a number")
		}
	}
	return keys, d.err
}

// apply makes one change to the slot's key, and reports whether it fitted.
func (s *slot) apply(f *effect) bool {
	switch f.op {
	case opDelete:
		return s.remove()
	case opExpire:
		if !s.Exists() || f.n < 0 || s.index >= Databases {
			return false
		}
		s.setExpiry(f.n)
		return true
	case opMove, opCopy:
		to := s.tx.DB(int(f.n)).find(f.a)
		if !s.Exists() || to.Exists() || to.index/Databases != s.index/Databases {
			return false
		}
		s.transfer(f.op, to)
		return true
	case opStringSet, opStringPatch:
		return s.mayHold(KindString) && (&String{*s}).replay(f)
	case opHashSet, opHashDelete:
		return s.mayHold(KindHash) && (&Hash{*s}).replay(f)
	case opSetAdd, opSetRemove:
		return s.mayHold(KindSet) && (&Set{*s}).replay(f)
	case opSortedPut, opSortedPutFull, opSortedRemove, opSortedRemoveRange:
		return s.mayHold(KindSortedSet) && (&SortedSet{*s}).replay(f)
	case opStreamAdd, opStreamDrop, opStreamDelete, opStreamHistory, opStreamGroupSet, opStreamGroupDelete,
		opStreamConsumerSet, opStreamConsumerDelete, opStreamPendingSet, opStreamPendingDelete:
		return s.mayHold(KindStream) && (&Stream{*s}).replay(f)
	default:
		return s.mayHold(KindList) && (&List{*s}).replay(f)
	}
}

func (s *slot) mayHold(kind Kind) bool {
	if _, timed := timedKind(s.index); timed {
		return kind == KindSortedSet
	}
	if s.index >= Databases {
		return kind == KindHash
	}
	return !s.Exists() || s.value().kind() == kind
}

func (s *String) replay(f *effect) bool {
	switch {
	case f.op == opStringSet:
		s.Set(f.a)
	case f.n >= 0 && f.n <= int64(MaxStringSize-len(f.a)):
		s.Patch(int(f.n), f.a)
	default:
		return false
	}
	return true
}

func (h *Hash) replay(f *effect) bool {
	if f.op == opHashDelete {
		return h.Delete(f.a)
	}
	h.Set(f.a, f.b)
	return true
}

func (s *Set) replay(f *effect) bool {
	if f.op == opSetRemove {
		return s.Remove(f.a)
	}
	return s.Add(f.a)
}

func (z *SortedSet) replay(f *effect) bool {
	if f.op == opSortedRemove {
		return z.Remove(f.a)
	}
	if f.op == opSortedRemoveRange {
		within := f.n >= 0 && f.m > 0 && f.m <= int64(z.Len())-f.n
		if within {
			z.removeRange(int(f.n), int(f.n+f.m))
		}
		return within
	}
	z.tx.store.noteArrival(uint64(f.n))
	z.Put(zset.Entry{Member: f.a, Score: f.score, Arrival: uint64(f.n), Deliveries: uint32(f.m)})
	return true
}

func (l *List) replay(f *effect) bool {
	n, within := int(f.n), f.n >= 0 && f.n <= int64(l.Len())
	switch {
	case f.op == opListPushFront:
		l.Push(Front, f.a)
	case f.op == opListPushBack:
		l.Push(Back, f.a)
	case f.op == opListRank:
		l.putRanked(Rank{Value: f.score, Deliveries: uint32(f.m)}, f.n, f.a)
	case f.op == opListDropFront && within:
		l.Drop(Front, n)
	case f.op == opListDropBack && within:
		l.Drop(Back, n)
	case f.op == opListSet && within && n < l.Len():
		l.Set(n, f.a)
	case f.op == opListInsert && within:
		l.Insert(n, f.a)
	case f.op == opListRemove && n > 0:
		return l.Remove(Front, f.a, n) == n
	case f.op == opListRemove:
		return l.Remove(Back, f.a, -n) == -n
	default:
		return false
	}
	return true
}
