package queue

import "math/rand/v2"

// put inserts e, whose key is k, at pos in n, which is locked. It returns the
// node that took e, which is then the only one of the two that is locked.
func (l *list[P, V]) put(n *node[P, V], pos int, k *Key[P], e Entry[P, V], pushes uint64) *node[P, V] {
	if n.len() == runCap {
		right := l.split(n, pos)
		if right.reaches(k) {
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
	case pos == runCap, pos > runCap-margin && n.next[0].Load() == nil:
		cut = runCap - margin
	case pos == 0 && n == l.head:
		cut = margin
	}
	low, high := l.keyOf(n.at(cut-1)), l.keyOf(n.at(cut))
	m := &node[P, V]{lastSeq: n.lastSeq, height: 1}
	m.fenceBetween(&low, &high)
	for m.height < maxHeight && rand.Float64() < l.promotion {
		m.height++
	}
	select {
	case m.run = <-l.spare:
	default:
		m.run = newRun[P, V]()
	}
	n.moveTail(cut, &m.run)
	m.mu.Lock()
	l.link(n, m)
	return m
}

// fenceBetween gives n the shortest fence that is above low and at most high.
func (n *node[P, V]) fenceBetween(low, high *Key[P]) {
	n.priority = high.Priority
	if low.Priority != high.Priority {
		return
	}
	n.seq = high.Seq
	if low.Seq != high.Seq {
		return
	}
	common := 0
	for common < len(low.Tie) && low.Tie[common] == high.Tie[common] {
		common++
	}
	n.tie = string(high.Tie[:common+1])
}

// link puts m after n, from which it has taken its entries. Both are locked.
func (l *list[P, V]) link(n, m *node[P, V]) {
	var before path[P, V]
	l.towers.Lock()
	l.pathTo(m, &before)
	l.shape.Add(1)
	m.tally.Store(newTally(m.len(), 0))
	for level := range m.height {
		m.next[level].Store(before[level].next[level].Load())
		before[level].next[level].Store(m)
	}
	n.tally.Store(newTally(n.len(), n.count().pushes))
	if int32(m.height) > l.height.Load() {
		l.height.Store(int32(m.height))
	}
	l.occupied.Add(1)
	l.shape.Add(1)
	before.invalidate()
	l.towers.Unlock()
}

// absorb moves the entries of m to its predecessor n and unlinks m. Both are locked.
func (l *list[P, V]) absorb(n, m *node[P, V]) {
	if n.len() == 0 {
		n.run, m.run = m.run, n.run
	} else if m.len() > 0 {
		m.moveTail(int(m.lo), &n.run)
		l.occupied.Add(-1)
	}
	n.lastSeq = max(n.lastSeq, m.lastSeq)
	m.dead = true

	var before path[P, V]
	l.towers.Lock()
	l.pathTo(m, &before)
	l.shape.Add(1)
	n.tally.Store(newTally(n.len(), n.count().pushes+m.count().pushes))
	for level := int(m.height) - 1; level >= 0; level-- {
		before[level].next[level].Store(m.next[level].Load())
	}
	l.shape.Add(1)
	before.invalidate()
	l.towers.Unlock()

	select {
	case l.spare <- run[P, V]{cells: m.cells, seqs: m.seqs}:
	default:
	}
	m.run = run[P, V]{}
}

// mergeNext has n, which is locked, absorb its successor if either is empty or
// both are small. It reports whether it did.
func (l *list[P, V]) mergeNext(n *node[P, V]) bool {
	m := n.next[0].Load()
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
