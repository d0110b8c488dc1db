package queue

import (
	"bytes"
	"cmp"
)

const (
	// A node this small looks for a neighbour to merge with.
	sparseLen = runCap / 4
	// Nodes merge only if the result is no larger, so as not to split again at once.
	mergedLen = runCap * 3 / 4
)

// put inserts e, whose key is k, at pos in n, which is locked. It returns the
// node that took e, which is then the only one of the two that is locked.
func (l *list[P, V]) put(n *node[P, V], pos int, k *Key[P], e Entry[P, V], pushes uint64) *node[P, V] {
	if n.len() == runCap {
		right := l.split(n, pos)
		if right.fence.compare(k) <= 0 {
			pos -= int(n.hi)
			n, right = right, n
		}
		right.mu.Unlock()
	}
	n.insert(pos, e)
	n.lastSeq = max(n.lastSeq, e.Seq)
	l.publish(n, pushes)
	return n
}

// take removes the entry at pos in n, which is locked.
func (l *list[P, V]) take(n *node[P, V], pos int) {
	n.delete(pos)
	l.publish(n, 0)
}

// split moves the upper part of n, which is locked and full, to a new node, and
// returns that locked. pos is where the next entry goes: keys that arrive in
// order leave nodes nearly full behind them, not half empty.
func (l *list[P, V]) split(n *node[P, V], pos int) *node[P, V] {
	const margin = runCap / 8
	cut := runCap / 2
	switch {
	case pos == runCap, pos > runCap-margin && n.next.Load() == nil:
		cut = runCap - margin
	case pos == 0 && n == l.head:
		cut = margin
	}
	low, high := l.keyOf(n.at(cut-1)), l.keyOf(n.at(cut))
	fence := fenceBetween(&low, &high)
	m := newNode[P, V](l.heightAt(&fence))
	m.fence, m.lastSeq = fence, n.lastSeq
	select {
	case m.run = <-l.spare:
	default:
		m.run = newRun[P, V](l.plain)
	}
	n.moveTail(cut, &m.run)
	m.mu.Lock()
	l.link(n, m)
	return m
}

// fenceBetween returns a short key that is above low and at most high. It shares
// no memory with them, as a fence outlives the entries that it was made from.
func fenceBetween[P cmp.Ordered](low, high *Key[P]) Key[P] {
	switch {
	case low.Priority != high.Priority:
		return Key[P]{Priority: high.Priority}
	case low.Seq != high.Seq:
		return Key[P]{Priority: high.Priority, Seq: high.Seq}
	}
	common := 0
	for common < len(low.Tie) && low.Tie[common] == high.Tie[common] {
		common++
	}
	return Key[P]{high.Priority, high.Seq, bytes.Clone(high.Tie[:common+1])}
}

// link puts m after n, from which it has taken its entries. Both are locked.
func (l *list[P, V]) link(n, m *node[P, V]) {
	m.tally.Store(newTally(m.len(), 0))
	m.next.Store(n.next.Load())
	l.towers.Lock()
	l.raise(m)
	l.shape.Add(1)
	n.next.Store(m)
	n.tally.Store(newTally(n.len(), n.count().pushes))
	l.shape.Add(1)
	l.occupied.Add(1)
	if m.next.Load() == nil {
		l.tail.Store(m)
	}
	l.towers.Unlock()
}

// absorb moves the entries of m to its predecessor n and unlinks m. Both are locked.
func (l *list[P, V]) absorb(n, m *node[P, V]) {
	if n.len() == 0 {
		n.run, m.run = m.run, n.run
		n.announced = m.announced
		n.fetchAll()
	} else if m.len() > 0 {
		m.moveTail(int(m.lo), &n.run)
		n.announced = n.announced && m.announced
		l.occupied.Add(-1)
	}
	n.lastSeq = max(n.lastSeq, m.lastSeq)
	m.dead = true

	l.towers.Lock()
	l.lower(m)
	l.shape.Add(1)
	n.tally.Store(newTally(n.len(), n.count().pushes+m.count().pushes))
	n.next.Store(m.next.Load())
	l.shape.Add(1)
	if n.next.Load() == nil {
		l.tail.Store(n)
	}
	l.towers.Unlock()

	select {
	case l.spare <- run[P, V]{cells: m.cells, seqs: m.seqs, plain: m.plain}:
	default:
	}
	m.run = run[P, V]{}
}

// mergeNext has n, which is locked, absorb its successor if either is empty or
// both are small. It reports whether it did.
func (l *list[P, V]) mergeNext(n *node[P, V]) bool {
	m := n.next.Load()
	if m == nil {
		return false
	}
	m.mu.Lock()
	fits := n.len() == 0 || m.len() == 0 || n.len()+m.len() <= mergedLen
	if fits {
		l.absorb(n, m)
	}
	m.mu.Unlock()
	return fits
}

// refill has n, which is locked, absorb successors until it holds an entry or is last.
func (l *list[P, V]) refill(n *node[P, V]) {
	for n.len() == 0 {
		if !l.mergeNext(n) {
			return
		}
	}
}

// release unlocks n after a removal, and merges it with a neighbour if it has
// become sparse. It tries only at powers of two, to bound the cost of failing.
// The caller holds no other node.
func (l *list[P, V]) release(n *node[P, V]) {
	size := n.len()
	if size > sparseLen || size&(size-1) != 0 {
		n.mu.Unlock()
		return
	}
	l.mergeNext(n)
	l.refill(n)
	sparse := n.len() <= sparseLen
	n.mu.Unlock()
	if sparse && n != l.head {
		before := l.lockBefore(n)
		l.mergeNext(before)
		before.mu.Unlock()
	}
}
