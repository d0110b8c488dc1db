package queue

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"testing"
)

func fork(rng *rand.Rand) *rand.Rand { return rand.New(rand.NewPCG(rng.Uint64(), 0)) }

func mustNew[P cmp.Ordered, V any](tb testing.TB, o Options[P, V]) *Queue[P, V] {
	tb.Helper()
	q, err := New(o)
	if err != nil {
		tb.Fatal(err)
	}
	return q
}

// stageIf has even a short queue stage its pushes, as a long one does.
func stageIf[P cmp.Ordered, V any](q *Queue[P, V], staging bool) *Queue[P, V] {
	if staging {
		q.list.stageFrom = 0
	}
	return q
}

func mustPush[P cmp.Ordered, V any](tb testing.TB, q *Queue[P, V], priority P, value V) Key[P] {
	key, _, err := q.Push(priority, value)
	if err != nil {
		tb.Errorf("Push(%v): %v", priority, err)
	}
	return key
}

// checkInvariants checks the structure of a queue at rest, and returns its number of nodes.
func checkInvariants[P cmp.Ordered, V any](t *testing.T, q *Queue[P, V]) (nodes int) {
	t.Helper()
	l := &q.list
	var entries, occupied int
	for n := l.head; n != nil; n = n.next.Load() {
		checkNode(t, l, n)
		for level := 1; level < n.height; level++ {
			checkFan(t, n, level)
		}
		nodes, entries, occupied = nodes+1, entries+n.len(), occupied+min(n.len(), 1)
	}
	if q.Len() != entries || l.total().entries != entries || int(l.occupied.Load()) != occupied || l.shape.Load()%2 != 0 {
		t.Fatalf("Len %d, total %d, occupied %d, shape %d; found %d entries in %d nodes",
			q.Len(), l.total().entries, l.occupied.Load(), l.shape.Load(), entries, occupied)
	}
	return nodes
}

func checkNode[P cmp.Ordered, V any](t *testing.T, l *list[P, V], n *node[P, V]) {
	t.Helper()
	if n.dead() || n.count().entries != n.len() || n != l.head && (n.len() == 0 || int32(n.height) > l.height.Load()) {
		t.Fatalf("linked node: dead %v, height %d, %d entries, tally %d", n.dead(), n.height, n.len(), n.count().entries)
	}
	if n.lo > n.sorted || n.sorted > n.hi {
		t.Fatalf("a run at [%d, %d) is sorted up to %d", n.lo, n.hi, n.sorted)
	}
	for _, e := range n.stage[:n.staged] {
		if k := l.keyOf(e); n != l.head && n.fence.compare(&k) > 0 || !n.owns(&k) {
			t.Fatalf("%v is staged in a node with fence %v", k, n.fence)
		}
	}
	var previous Key[P]
	for pos := int(n.lo); pos < int(n.hi); pos++ {
		k := l.keyOf(n.at(pos))
		if n != l.head && n.fence.compare(&k) > 0 || !n.owns(&k) || k.Seq > n.lastSeq {
			t.Fatalf("%v is in a node with fence %v and last number %d", k, n.fence, n.lastSeq)
		}
		if pos > int(n.lo) && pos < int(n.sorted) && previous.compare(&k) >= 0 {
			t.Fatalf("%v follows %v", k, previous)
		}
		previous = k
	}
}

func checkFan[P cmp.Ordered, V any](t *testing.T, n *node[P, V], level int) {
	t.Helper()
	var want fan[P, V]
	entries, marked := 0, true
	for m := n; m == n || m != nil && m.height <= level; m = m.next.Load() {
		if m.height == level {
			want = append(want, link[P, V]{priority: m.fence.Priority, node: m})
		}
		entries, marked = entries+m.len(), marked && m.tally.Load()&tallyMark != 0
	}
	if !slices.EqualFunc(n.fan(level), want, func(a, b link[P, V]) bool { return a.priority == b.priority && a.node == b.node }) {
		t.Fatalf("a fan on level %d is %v, want %v", level, n.fan(level), want)
	}
	if span := n.tower.spans[level]; n.tower.fresh&(1<<level) != 0 && (span.entries != entries || !marked) {
		t.Fatalf("a fresh span on level %d counts %d of %d entries; all marked: %v", level, span.entries, entries, marked)
	}
}
