package queue

// The queue is an unrolled skip list. A node owns the keys from its fence up to
// the next node's fence, and holds their entries in one sorted run. The head
// owns everything below the second node's fence and is never unlinked.
//
// An operation follows tower pointers without locks, locks the node where it
// ends up, and checks that the node is alive and still owns the key. It takes
// effect while it holds that lock.
//
// Invariants:
//
//  1. Fences never change, and rise strictly along every level.
//  2. A node's run and its next[0] change only under its mu. So whoever holds a
//     live node knows exactly which keys it owns.
//  3. Towers change only under list.towers. Links go in bottom-up and come out
//     top-down, so each level is a sublist of the one below.
//  4. A node dies by being absorbed by its predecessor, with both locked. It
//     keeps its links, so a search that stands on it goes on, and it is left to
//     the collector. Only its run is reused, which nobody reads without mu.
//  5. Whoever empties a node other than the head gets it refilled or unlinked
//     before returning.
//
// Locks are taken in this order: Queue.bound, Queue.gate, nodes from left to
// right, list.towers.
//
// A lock-free list with one entry a node was rejected: each step of its search
// is a cache miss, and it loses to a heap under a mutex.

import (
	"cmp"
	"sync"
	"sync/atomic"
)

const (
	maxHeight = 12
	// A node this small looks for a neighbour to merge with.
	sparseLen = runCap / 4
	// Nodes merge only if the result is no larger, so as not to split again at once.
	mergedLen = runCap * 3 / 4
	spareRuns = 8
	cacheLine = 64
)

// node is laid out so that, with 8-byte priorities, a search reads its first
// cache line and a change writes only its third.
type node[P cmp.Ordered, V any] struct {
	// priority, seq and tie are the fence.
	priority P
	next     [maxHeight]atomic.Pointer[node[P, V]]
	seq      uint64
	tie      string

	mu sync.Mutex
	run[P, V]
	// lastSeq is at least every Seq that was ever put among the keys owned here.
	lastSeq uint64
	// tally publishes the length of the run to those who do not hold mu.
	tally atomic.Uint64
	// spans and fresh cache the counts under the tower, guarded by list.towers.
	spans  *[maxHeight]count
	fresh  uint16
	height uint8
	dead   bool
}

type list[P cmp.Ordered, V any] struct {
	head      *node[P, V]
	tieOf     func(V) []byte
	promotion float64
	spare     chan run[P, V]
	// height is that of the tallest tower so far, the head's aside.
	height atomic.Int32

	_      [cacheLine]byte
	towers sync.Mutex
	// shape is odd during a split or a merge, and grows with each.
	shape atomic.Uint64
	// occupied counts the nodes that hold an entry.
	occupied atomic.Int64
	_        [cacheLine]byte
}

func (l *list[P, V]) init(tie func(V) []byte, promotion float64) {
	l.head = &node[P, V]{run: newRun[P, V](), height: maxHeight}
	l.tieOf, l.promotion = tie, promotion
	l.spare = make(chan run[P, V], spareRuns)
	l.height.Store(1)
}

func (l *list[P, V]) keyOf(e Entry[P, V]) Key[P] {
	k := Key[P]{Priority: e.Priority, Seq: e.Seq}
	if l.tieOf != nil {
		k.Tie = l.tieOf(e.Value)
	}
	return k
}

// reaches reports whether the fence of n, which is not the head, is at most k.
func (n *node[P, V]) reaches(k *Key[P]) bool {
	if n.priority != k.Priority {
		return n.priority < k.Priority
	}
	if n.seq != k.Seq {
		return n.seq < k.Seq
	}
	return n.tie <= string(k.Tie)
}

// precedes reports whether the fence of n is below that of m. Neither is the head.
func (n *node[P, V]) precedes(m *node[P, V]) bool {
	if n.priority != m.priority {
		return n.priority < m.priority
	}
	if n.seq != m.seq {
		return n.seq < m.seq
	}
	return n.tie < m.tie
}

func (n *node[P, V]) fence() Key[P] { return Key[P]{n.priority, n.seq, []byte(n.tie)} }

// owns reports whether n, which is locked and whose fence is at most k, owns k.
func (n *node[P, V]) owns(k *Key[P]) bool {
	next := n.next[0].Load()
	return !n.dead && (next == nil || !next.reaches(k))
}

// lock returns the node that owns k, locked.
func (l *list[P, V]) lock(k *Key[P]) *node[P, V] {
	p := k.Priority
	for {
		n := l.head
		var next *node[P, V]
		for level := int(l.height.Load()) - 1; level >= 0; level-- {
			for {
				next = n.next[level].Load()
				if next == nil || next.priority > p || next.priority == p && !next.reaches(k) {
					break
				}
				n = next
			}
		}
		n.mu.Lock()
		if !n.dead && n.next[0].Load() == next {
			return n
		}
		n.mu.Unlock()
	}
}

// lockPair returns the owners of a and b, locked. They may be one node.
func (l *list[P, V]) lockPair(a, b *Key[P]) (ownsA, ownsB *node[P, V]) {
	if a.compare(b) > 0 {
		ownsB, ownsA = l.lockPair(b, a)
		return ownsA, ownsB
	}
	ownsA = l.lock(a)
	if ownsA.owns(b) {
		return ownsA, ownsA
	}
	// The successor of a locked node stays linked, so this search passes it.
	return ownsA, l.lock(b)
}

// path is the last node before some place in the list, on each level.
type path[P cmp.Ordered, V any] [maxHeight]*node[P, V]

// pathTo finds the nodes before m, or before the end if m is nil. m is not the
// head. The result is certain only under l.towers.
func (l *list[P, V]) pathTo(m *node[P, V], before *path[P, V]) {
	n := l.head
	for level := maxHeight - 1; level >= 0; level-- {
		for {
			next := n.next[level].Load()
			if next == nil || next == m || m != nil && !next.precedes(m) {
				break
			}
			n = next
		}
		before[level] = n
	}
}

// lockBefore returns, locked, the last node whose fence is below m's, or the
// last of all if m is nil.
func (l *list[P, V]) lockBefore(m *node[P, V]) *node[P, V] {
	var before path[P, V]
	for {
		l.pathTo(m, &before)
		n := before[0]
		n.mu.Lock()
		if next := n.next[0].Load(); !n.dead && (next == nil || m != nil && !next.precedes(m)) {
			return n
		}
		n.mu.Unlock()
	}
}

// lockFirst returns the head, locked. It is empty only if the list is.
func (l *list[P, V]) lockFirst() *node[P, V] {
	l.head.mu.Lock()
	if l.head.len() == 0 {
		l.refill(l.head)
	}
	return l.head
}

// lockLast returns the last node, locked. It is empty only if the list is.
func (l *list[P, V]) lockLast() *node[P, V] {
	for {
		n := l.lockBefore(nil)
		if n.len() > 0 || n == l.head {
			return n
		}
		l.release(n)
	}
}
