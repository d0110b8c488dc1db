package queue

// Counts are kept per node and cached per tower, and a cache is refreshed only
// when a query needs it.
//
// A query, holding list.towers, marks each node that it counts. The next change
// to a marked node clears the mark and invalidates the spans above it before it
// unlocks the node. So a fresh span covers only marked nodes or changes still in
// progress, and a queue that nobody counts pays for none of this.
//
// The first few changes after a query correct the spans instead, and restore the
// mark, so that queries which alternate with changes find nothing to refresh.

// queryCredit is the number of those changes.
const queryCredit = 4

// count is the number of entries in some nodes, and of pushes that they have taken.
type count struct {
	entries int
	pushes  uint64
}

func (c *count) add(other count) {
	c.entries += other.entries
	c.pushes += other.pushes
}

// A tally packs one node's count and its mark in a word.
const (
	tallyEntries = 1<<9 - 1
	tallyMark    = 1 << 9
	tallyShift   = 10
)

func newTally(entries int, pushes uint64) uint64 { return pushes<<tallyShift | uint64(entries) }

func unpackTally(tally uint64) count { return count{int(tally & tallyEntries), tally >> tallyShift} }

func (n *node[P, V]) count() count { return unpackTally(n.tally.Load()) }

// publish updates the tally of n, which is locked, after its run has changed.
func (l *list[P, V]) publish(n *node[P, V], pushes uint64) {
	size := n.len()
	old := n.tally.Swap(newTally(size, n.tally.Load()>>tallyShift+pushes))
	if size == 0 {
		l.occupied.Add(-1)
	} else if old&tallyEntries == 0 {
		l.occupied.Add(1)
	}
	if old&tallyMark != 0 {
		l.recount(n, count{size - unpackTally(old).entries, pushes})
	}
}

// recount tells the spans above n, which is locked and was marked, of a change.
func (l *list[P, V]) recount(n *node[P, V], change count) {
	l.towers.Lock()
	defer l.towers.Unlock()
	above := l.pathTo(n, atOrBelow)
	// If n is marked again, some spans have the change in them already.
	if l.credit == 0 || n.tally.Load()&tallyMark != 0 {
		above.invalidate()
		return
	}
	l.credit--
	n.tally.Or(tallyMark)
	for level := 1; level < levels; level++ {
		above[level].owner.tower.spans[level].add(change)
	}
}

func (p *path[P, V]) invalidate() {
	for level := 1; level < levels; level++ {
		// Reading first keeps the line shared when nobody counts.
		if t, bit := p[level].owner.tower, uint8(1)<<level; t.fresh&bit != 0 {
			t.fresh &^= bit
		}
	}
}

// beginQuery locks l.towers.
func (l *list[P, V]) beginQuery() {
	l.towers.Lock()
	l.credit = queryCredit
}

// span counts n and the nodes under its fan on level, if that is not zero. The
// caller holds list.towers.
func (n *node[P, V]) span(level int) count {
	if level == 0 {
		tally := n.tally.Load()
		if tally&tallyMark == 0 {
			tally = n.tally.Or(tallyMark)
		}
		return unpackTally(tally)
	}
	t := n.tower
	if bit := uint8(1) << level; t.fresh&bit == 0 {
		t.spans[level] = n.sum(level, n.fan(level))
		t.fresh |= bit
	}
	return t.spans[level]
}

// sum counts n and the nodes under f, the start of its fan on level.
func (n *node[P, V]) sum(level int, f fan[P, V]) count {
	total := n.span(level - 1)
	for _, link := range f {
		total.add(link.node.span(level - 1))
	}
	return total
}

func (l *list[P, V]) total() count {
	l.beginQuery()
	defer l.towers.Unlock()
	return l.head.span(int(l.height.Load()))
}

// rank returns the number of entries below k, and whether one is at k.
func (l *list[P, V]) rank(k *Key[P]) (int, bool) {
	for {
		n, rank := l.head, 0
		l.beginQuery()
		for level := int(l.height.Load()); level > 0; level-- {
			f := n.fan(level)
			if passed := f.passed(k, atOrBelow); passed > 0 {
				rank += n.sum(level, f[:passed-1]).entries
				n = f[passed-1].node
			}
		}
		l.towers.Unlock()

		n.mu.Lock()
		if n.owns(k) {
			within, found := n.rank(k, l.tieOf)
			n.mu.Unlock()
			return rank + within, found
		}
		n.mu.Unlock()
	}
}

// lockRank returns, locked and sorted, the node that holds the entry of the given
// rank, and its position there. For a rank beyond the last it returns the last node's end.
func (l *list[P, V]) lockRank(rank int) (*node[P, V], int) {
	for {
		n, rest := l.head, rank
		l.beginQuery()
		for level := int(l.height.Load()); level > 0; level-- {
			for _, link := range n.fan(level) {
				entries := n.span(level - 1).entries
				if entries > rest {
					break
				}
				n, rest = link.node, rest-entries
			}
		}
		l.towers.Unlock()

		n.mu.Lock()
		if !n.dead() {
			n.sort(l.tieOf)
			return n, int(n.lo) + min(rest, n.len())
		}
		n.mu.Unlock()
	}
}

// Len returns the number of entries. Like Rank, it takes logarithmic time, plus
// a step for each node that has changed since it was last counted.
func (q *Queue[P, V]) Len() int {
	if q.bound != nil {
		return q.bound.len()
	}
	return q.list.total().entries
}

// Rank returns the number of entries whose keys are below k, and whether an
// entry has the key k. A Key with only a priority counts the lower priorities.
// No key is below NaN.
func (q *Queue[P, V]) Rank(k Key[P]) (rank int, found bool) {
	if isNaN(k.Priority) {
		return 0, false
	}
	return q.list.rank(&k)
}
