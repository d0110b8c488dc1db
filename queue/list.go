package queue

// The queue is an unrolled skip list whose nodes are sorted lazily. A node owns
// the keys from its fence up to the next node's fence, and holds their entries in
// one run (run.go). The head owns everything below the second node's fence and
// is never unlinked.
//
// An operation descends the towers (tower.go) without locks, locks the node
// where it ends up, and checks that the node is alive and still owns the key.
// It takes effect while it holds that lock. A push appends to the run, and a full
// run is partitioned. Only a pop, a peek or an iteration needs order within a
// node, and sorts the one that it holds. A pop that has to wait for the head sorts
// the next node meanwhile.
//
// Invariants:
//
//  1. Fences never change, and rise strictly along the list.
//  2. A node's run and its next change only under its mu. So whoever holds a
//     live node knows exactly which keys it owns.
//  3. Sorting moves no entry to another node and changes no count, so nobody who
//     does not hold the node can tell. A position is good only until the next
//     sort, and staged entries have none until a sort or a lookup gives them one.
//  4. Towers and next change only under list.towers, with the node that comes or
//     goes and its predecessor locked. A search without list.towers may end too
//     early or on a dead node, but never beyond its key.
//  5. A node dies by being absorbed by its predecessor. It keeps its links, so a
//     search that stands on it goes on, and it is left to the collector. Only
//     its run is reused, which nobody reads without mu.
//  6. Whoever empties a node other than the head gets it refilled or unlinked
//     before returning.
//
// Locks are taken in this order: Queue.bound, Queue.gate, nodes from left to
// right, list.towers.
//
// Two designs were rejected, as both lose to a heap under a mutex. In a lock-free
// list with one entry a node, each step of a search is a cache miss. With nodes
// that are always sorted, each push searches and shifts cold memory, for an
// order that nobody will read for a long time.

import (
	"cmp"
	"runtime"
	"sync"
	"sync/atomic"
)

const cacheLine = 64

// node fills five cache lines if P and V take 8 bytes each. A pop or a push touches
// the first, the stage has the next three, and a search that passes through reads the last.
type node[P cmp.Ordered, V any] struct {
	next atomic.Pointer[node[P, V]]
	// lastSeq is at least every Seq that was ever put among the keys owned here.
	lastSeq uint64
	mu      sync.Mutex
	// tally publishes the length of the run to those who do not hold mu.
	tally atomic.Uint64
	run[P, V]

	// fence is at most every key here and above every key in earlier nodes.
	// The head's means nothing.
	fence Key[P]
	// tower is nil if height is 1.
	tower  *tower[P, V]
	height int
	// lowFan is the fan on level 1, kept out of the tower to save a cache miss.
	lowFan atomic.Pointer[fan[P, V]]
}

type list[P cmp.Ordered, V any] struct {
	head      *node[P, V]
	tieOf     tieFunc[V]
	upcoming  *upcoming[V]
	promotion float64
	longFan   int
	stageFrom int64
	runs      runPool[P, V]
	// height is that of the tallest node so far, the head aside.
	height atomic.Int32
	// tail is the last node, and changes under towers. Keys that rise go there
	// with no search.
	tail atomic.Pointer[node[P, V]]

	_      [cacheLine]byte
	towers sync.Mutex
	// credit is how many more changes will keep the spans fresh. towers guards it.
	credit int
	// shape is odd during a split or a merge, and grows with each.
	shape atomic.Uint64
	// occupied counts the nodes that hold an entry.
	occupied atomic.Int64
	_        [cacheLine]byte
}

func (l *list[P, V]) init(o *Options[P, V], head *node[P, V]) {
	l.runs.init()
	head.run, head.height, head.tower = l.runs.get(), levels, new(tower[P, V])
	l.head = head
	l.tieOf, l.promotion = o.Tie, cmp.Or(o.Promotion, defaultPromotion)
	if o.Upcoming != nil {
		l.upcoming = &upcoming[V]{hook: o.Upcoming}
	}
	l.stageFrom = stagingNodes
	l.longFan = int(1.5 / l.promotion)
	l.tail.Store(l.head)
	l.height.Store(1)
}

func (l *list[P, V]) keyOf(e Entry[P, V]) Key[P] { return keyOf(e, l.tieOf) }

// dead reports whether n, which is locked, has been absorbed and so has no cells.
func (n *node[P, V]) dead() bool { return n.cells == nil }

// owns reports whether n, which is locked and whose fence is at most k, owns k.
func (n *node[P, V]) owns(k *Key[P]) bool {
	next := n.next.Load()
	return !n.dead() && (next == nil || next.fence.compare(k) > 0)
}

// lock returns the node that owns k, locked.
func (l *list[P, V]) lock(k *Key[P]) *node[P, V] {
	n := l.tail.Load()
	if p := n.fence.Priority; (n == l.head || p < k.Priority || p == k.Priority && n.fence.compare(k) <= 0) && n.lockIfBefore(nil) {
		return n
	}
	for {
		n, next := l.search(k, atOrBelow)
		if l.staging() {
			runtime.KeepAlive(n.touchStage())
		}
		if n.lockIfBefore(next) {
			return n
		}
	}
}

// lockIfBefore locks n if it is alive and next follows it.
func (n *node[P, V]) lockIfBefore(next *node[P, V]) bool {
	n.mu.Lock()
	if !n.dead() && n.next.Load() == next {
		return true
	}
	n.mu.Unlock()
	return false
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
	for {
		// A search that ended too early would take locks out of order.
		l.towers.Lock()
		n, next := l.search(b, atOrBelow)
		l.towers.Unlock()
		if n.lockIfBefore(next) {
			return ownsA, n
		}
	}
}

// lockBefore returns, locked, the last node whose fence is below that of m,
// which is not the head.
func (l *list[P, V]) lockBefore(m *node[P, V]) *node[P, V] {
	for {
		n, next := l.search(&m.fence, below)
		if n.lockIfBefore(next) {
			return n
		}
	}
}

// lockFirst returns the head, locked and sorted. It is empty only if the list is.
func (l *list[P, V]) lockFirst() *node[P, V] {
	l.head.mu.Lock()
	l.prepareHead()
	return l.head
}

// prepareHead brings the minimum to the front of the head, which is locked.
func (l *list[P, V]) prepareHead() {
	l.refill(l.head)
	l.head.sort(l.tieOf)
}

// lockLast returns the last node, locked and sorted. It is empty only if the list is.
func (l *list[P, V]) lockLast() *node[P, V] {
	for {
		n := l.tail.Load()
		if !n.lockIfBefore(nil) {
			continue
		}
		if n.len() > 0 || n == l.head {
			n.sort(l.tieOf)
			return n
		}
		l.release(n)
	}
}
