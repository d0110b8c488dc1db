package zset

// Shared operations are linearizable at the moment that they call the Recorder,
// and the ones that change nothing at any moment while they hold the stripe.
//
// An add records after it has entered the queue and a removal before it leaves,
// both under the member's stripe. A pop records while it holds the queue's head
// and the stripe of the first member there. Whatever the records so far put in
// the set is thus in the queue, and if the first member is in the midst of a
// change the pop cannot get its stripe. It then lets go of the queue, waits for
// that stripe and starts again.
//
// Popping first and mending the index afterwards was rejected: a second pop
// could return the next member while a lookup still found the first.

import "skipq/queue"

// Concurrent reports whether the set has the form in which the Shared methods
// do their work. Only exclusive operations change the answer.
func (s *Set) Concurrent() bool { return s.large != nil }

// SharedAdd adds member or changes its score, as c allows. A change keeps the
// member's Arrival and Deliveries. r may be nil, here and below.
func (s *Set) SharedAdd(member []byte, score float64, c Condition, r Recorder) Outcome {
	return s.SharedAddAt(nil, member, score, c, r)
}

// SharedAddAt is SharedAdd with the place that a Forecast found for the score.
func (s *Set) SharedAddAt(at *Place, member []byte, score float64, c Condition, r Recorder) Outcome {
	l := s.large
	if l == nil {
		return NeedExclusive
	}
	hash := hashOf(member)
	st := l.stripe(hash)
	st.mu.Lock()
	defer st.mu.Unlock()
	old, rec := st.find(hash, member)
	if rec == nil {
		if c.XX {
			return Refused
		}
		l.add(st, hash, &Entry{Member: member, Score: score}, l.tuning.now(), at, r)
		return Added
	}
	e := rec.entry()
	switch {
	case c.NX, c.GT && score <= e.Score, c.LT && score >= e.Score:
		return Refused
	case score == e.Score:
		return Unchanged
	}
	e.Score = score
	l.update(st, old, &e, at, r)
	return Updated
}

// SharedRemove removes member, unless it is the last.
func (s *Set) SharedRemove(member []byte, r Recorder) Outcome {
	if s.large == nil {
		return NeedExclusive
	}
	_, outcome := s.large.remove(member, true, r)
	return outcome
}

// SharedScore returns the score of member.
func (s *Set) SharedScore(member []byte) (float64, bool) {
	if s.large == nil {
		e, ok := s.Get(member)
		return e.Score, ok
	}
	hash := hashOf(member)
	st := s.large.stripe(hash)
	st.mu.Lock()
	defer st.mu.Unlock()
	if _, rec := st.find(hash, member); rec != nil {
		return rec.score(), true
	}
	return 0, false
}

// SharedPopMin removes the first member, unless it is the last; if relaxed, one
// near the first as queue.PopRelaxed allows. It appends the member to buf.
func (s *Set) SharedPopMin(relaxed bool, buf []byte, r Recorder) (member []byte, score float64, how PopKind) {
	if s.large == nil {
		return nil, 0, how
	}
	p := popper{set: s.large, recorder: r}
	for {
		p.busy = nil
		popped, result := p.set.queue.PopFunc(relaxed, p.claim)
		how.Collisions += result.Collisions
		if result.OK {
			rec := p.held.slab.record(popped.Value.address())
			score, member = rec.score(), p.set.popped(p.held, popped.Value, rec, buf)
			how.OK, how.Relaxed = true, result.Relaxed
		}
		p.release()
		if result.OK || p.busy == nil {
			return member, score, how
		}
		how.Collisions++
		p.held = p.busy
		p.held.mu.Lock()
	}
}

// popper is a shared pop in progress.
type popper struct {
	set      *large
	recorder Recorder
	// held is the stripe that it has locked, and busy the one that it last failed to.
	held, busy *stripe
}

func (p *popper) claim(e queue.Entry[float64, handle]) bool {
	p.busy = nil
	s := p.set.stripeOf(e.Value)
	if s != p.held {
		p.release()
		if !s.mu.TryLock() {
			p.busy = s
			return false
		}
		p.held = s
	}
	if !p.set.vacate(s, true) {
		return false
	}
	if p.recorder != nil {
		p.recorder.Removed(s.slab.record(e.Value.address()).member())
	}
	return true
}

func (p *popper) release() {
	if p.held != nil {
		p.held.mu.Unlock()
		p.held = nil
	}
}
