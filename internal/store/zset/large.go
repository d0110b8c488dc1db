package zset

// The large form keeps each member once, as a record in the slab of the stripe
// that its hash chooses. The stripe's index finds the record by member, and the
// queue keeps references to all the records in order.
//
// Invariants:
//
//  1. A member changes only under its stripe's lock, which is held across the
//     change to the queue. So under that lock, index and queue agree about it.
//  2. A record is written before its reference enters the queue, and freed after
//     that has left. So the queue may read it to break a tie, with no stripe held.
//  3. While a member is being added, moved or removed, the queue shows it at
//     every place where it is before or after the change is recorded. Those places
//     have different keys, so the queue need never look for a duplicate.
//
// Locks are taken in this order: one stripe, then the queue's. A pop learns its
// member only inside the queue, so there it only tries the stripe: see shared.go.

import (
	"bytes"
	"fmt"
	"math"
	"slices"
	"sync"
	"sync/atomic"

	"skipq/queue"
)

const maxSprayWidth = 1 << 28

// stripe fills whole cache lines, of which the first has the lock and the counts.
type stripe struct {
	mu      sync.Mutex
	members int
	bytes   int64 // the total length of the members
	ages    ages
	// counted is the stripe's part of large.held.
	counted int

	index  index
	slab   slab
	frozen frozen
	_      [40]byte
}

type large struct {
	queue   *queue.Queue[float64, handle]
	stripes []stripe
	tuning  *Tuning
	// occupied counts the stripes that have a member. It may lag behind an
	// addition, and runs ahead of a removal.
	occupied atomic.Int32
	// held is the memory of the stripes, and settled what Set.Bytes returns.
	held, settled atomic.Int64
	compaction    compaction
}

func newLarge(t *Tuning) *large {
	l := &large{stripes: make([]stripe, 1<<stripeBits), tuning: t}
	for i := range l.stripes {
		l.stripes[i].index.init()
		l.count(&l.stripes[i])
	}
	var err error
	l.queue, err = queue.New(queue.Options[float64, handle]{
		Tie:        func(h handle) []byte { return l.record(h).member() },
		Distinct:   true,
		Upcoming:   l.fetch,
		SprayWidth: int(min(max(t.SprayWidth.Load(), 0), maxSprayWidth)),
	})
	must(err)
	return l
}

// must stops the process rather than let index and queue disagree.
func must(err error) {
	if err != nil {
		panic(fmt.Errorf("zset: %w", err))
	}
}

func (l *large) stripe(hash uint32) *stripe { return &l.stripes[hash>>(32-stripeBits)] }

func (l *large) stripeOf(h handle) *stripe { return l.stripe(uint32(h)) }

// record is for a caller that holds h's node, or has the set to itself.
func (l *large) record(h handle) record { return l.stripeOf(h).slab.sharedRecord(h.address()) }

func keyOf(e *Entry) queue.Key[float64] {
	return queue.Key[float64]{Priority: e.Score, Seq: e.Arrival, Tie: e.Member}
}

// find returns the member's ref and record, or zero and nil.
func (s *stripe) find(hash uint32, member []byte) (ref, record) {
	g := s.index.segment(hash)
	for i := g.home(hash); g.slots[i] != 0; i = g.after(i) {
		if r := g.slots[i]; r.hash() == hash {
			if rec := s.slab.record(r.address()); bytes.Equal(rec.member(), member) {
				return r, rec
			}
		}
	}
	return 0, nil
}

func (s *stripe) write(hash uint32, e *Entry, born uint32) ref {
	a, rec := s.slab.alloc(recordSize(e))
	rec.encode(e, born)
	s.settle(a)
	return newRef(hash, a)
}

// add adds a new member to s, which is locked.
func (l *large) add(s *stripe, hash uint32, e *Entry, born uint32, at *Place, r Recorder) {
	added := s.write(hash, e, born)
	s.index.add(added)
	l.enqueue(e, added, at)
	if r != nil {
		r.Put(*e)
	}
	s.ages.add(born)
	s.bytes += int64(len(e.Member))
	l.count(s)
	if s.members++; s.members == 1 {
		l.occupied.Add(1)
	}
}

func (l *large) enqueue(e *Entry, r ref, at *Place) {
	_, err := l.queue.InsertAt(at, queue.Entry[float64, handle]{Priority: e.Score, Seq: e.Arrival, Value: r.handle()})
	must(err)
}

func (l *large) dequeue(e *Entry) {
	if _, ok := l.queue.Remove(keyOf(e)); !ok {
		must(queue.ErrNotFound)
	}
}

// update gives the member at old, in s, which is locked, the entry e.
func (l *large) update(s *stripe, old ref, e *Entry, at *Place, r Recorder) {
	rec := s.slab.record(old.address())
	was := rec.entry()
	updated := s.write(old.hash(), e, rec.born())
	s.index.replace(old, updated)
	moves := was.Score != e.Score || was.Arrival != e.Arrival
	if moves {
		l.enqueue(e, updated, at)
	} else {
		must(l.queue.Replace(keyOf(&was), updated.handle()))
	}
	if r != nil {
		r.Put(*e)
	}
	if moves {
		l.dequeue(&was)
	}
	l.free(s, old.address())
}

// vacate accounts for a member that is about to leave s, which is locked. If
// that would empty the set and keepOne is true, it refuses.
func (l *large) vacate(s *stripe, keepOne bool) bool {
	for s.members == 1 {
		occupied := l.occupied.Load()
		if keepOne && occupied == 1 {
			return false
		}
		if l.occupied.CompareAndSwap(occupied, occupied-1) {
			break
		}
	}
	return true
}

// forget removes from s, which is locked, a member that has left the queue.
func (l *large) forget(s *stripe, r ref, rec record) {
	s.index.remove(r)
	s.ages.remove(rec.born())
	s.bytes -= int64(len(rec.member()))
	s.members--
	l.free(s, r.address())
}

// free gives back a record that has left the queue.
func (l *large) free(s *stripe, a address) {
	s.preserve(a)
	s.slab.free(a)
	l.count(s)
	if !l.compaction.due.Load() && s.slab.loose() {
		l.compaction.due.Store(true)
	}
}

// The rest of this file is for callers that have the set to themselves. They
// lock a stripe to change it all the same, because an image may be reading it.

func (l *large) get(member []byte) (Entry, bool) {
	hash := hashOf(member)
	if _, rec := l.stripe(hash).find(hash, member); rec != nil {
		return rec.entry(), true
	}
	return Entry{}, false
}

func (l *large) put(e *Entry, born uint32) (old Entry, existed bool) {
	hash := hashOf(e.Member)
	s := l.stripe(hash)
	s.mu.Lock()
	defer s.mu.Unlock()
	r, rec := s.find(hash, e.Member)
	if rec == nil {
		l.add(s, hash, e, born, nil, nil)
		return Entry{}, false
	}
	old = rec.entry()
	l.update(s, r, e, nil, nil)
	l.unpin(s, r.address().page())
	return old, true
}

func (l *large) remove(member []byte, shared bool, r Recorder) (Entry, Outcome) {
	hash := hashOf(member)
	s := l.stripe(hash)
	s.mu.Lock()
	defer s.mu.Unlock()
	found, rec := s.find(hash, member)
	if rec == nil {
		return Entry{}, Missing
	}
	if !l.vacate(s, shared) {
		return Entry{}, NeedExclusive
	}
	e := rec.entry()
	if r != nil {
		r.Removed(e.Member)
	}
	l.dequeue(&e)
	if l.forget(s, found, rec); !shared {
		l.unpin(s, found.address().page())
	}
	return e, Removed
}

func (l *large) pop(last bool, buf []byte) (Entry, bool) {
	end, ok := l.end(last)
	if !ok {
		return Entry{}, false
	}
	s := l.stripeOf(end)
	s.mu.Lock()
	defer s.mu.Unlock()
	if last {
		l.queue.PopMax()
	} else {
		l.queue.Pop()
	}
	l.vacate(s, false)
	rec := s.slab.record(end.address())
	e := rec.entry()
	e.Member = l.popped(s, end, rec, buf)
	l.unpin(s, end.address().page())
	return e, true
}

// removeFrom removes up to limit entries from a rank on, and returns how many.
func (l *large) removeFrom(rank, limit int) int {
	var room [fetchBatch]handle
	batch := room[:0]
	for e := range l.queue.Ascend(rank, rank+min(limit, len(room))) {
		batch = append(batch, e.Value)
	}
	l.fetch(batch)
	// A removal may move other records. That spoils their handles, but not these
	// bytes: the page that a record leaves is dropped, and never written again.
	var members [fetchBatch][]byte
	for i, h := range batch {
		members[i] = l.record(h).member()
	}
	for _, member := range members[:len(batch)] {
		l.remove(member, false, nil)
	}
	return len(batch)
}

// popped forgets a member that has left the queue, and appends it to buf.
func (l *large) popped(s *stripe, h handle, rec record, buf []byte) []byte {
	member := rec.member()
	l.forget(s, newRef(hashOf(member), h.address()), rec)
	return append(buf, member...)
}

func (l *large) end(last bool) (handle, bool) {
	if last {
		e, ok := l.queue.PeekMax()
		return e.Value, ok
	}
	e, ok := l.queue.Peek()
	return e.Value, ok
}

func (l *large) len() (members int) {
	for i := range l.stripes {
		members += l.stripes[i].members
	}
	return members
}

// length sums the lengths of the members.
func (l *large) length() (length int64) {
	for i := range l.stripes {
		length += l.stripes[i].bytes
	}
	return length
}

func (l *large) oldest() uint32 {
	born := uint32(math.MaxUint32)
	for i := range l.stripes {
		if cohorts := l.stripes[i].ages.cohorts; len(cohorts) > 0 {
			born = min(born, cohorts[0].born)
		}
	}
	return born
}

func (l *large) scan(cursor uint64, count int, yield func(Entry)) uint64 {
	for count > 0 && cursor <= math.MaxUint32 {
		s := l.stripe(uint32(cursor))
		cursor = s.index.scan(cursor, count, func(r ref) {
			yield(s.slab.record(r.address()).entry())
			count--
		})
	}
	if cursor > math.MaxUint32 {
		return 0
	}
	return cursor
}

func (l *large) clone() *large {
	c := newLarge(l.tuning)
	c.occupied.Store(l.occupied.Load())
	for i := range l.stripes {
		from, to := &l.stripes[i], &c.stripes[i]
		from.mu.Lock()
		to.members, to.bytes = from.members, from.bytes
		to.ages = ages{slices.Clone(from.ages.cohorts), from.ages.empty}
		to.index = from.index.clone()
		to.slab.copyFrom(&from.slab)
		from.mu.Unlock()
		c.count(to)
	}
	for e := range l.queue.All() {
		_, err := c.queue.Insert(e)
		must(err)
	}
	c.settle()
	return c
}
