package queue

import (
	"math/rand/v2"
	"runtime"
	"testing"

	"skipq/internal/testkit/testseed"
)

// The queue is long enough for tall towers, and places go stale as others split and merge its nodes.
func TestInsertAtWithPlacesOldAndWrong(t *testing.T) {
	const size, workers, batch = coldNodes * runCap, 4, 40
	rng := testseed.Rand(t)
	q, other := mustNew(t, Options[int, int]{Promotion: 0.5, Distinct: true}), filled(t, rng, size, 0)
	q.list.stageFrom = 2 * coldNodes
	entry := func(i int) Entry[int, int] { return Entry[int, int]{i / 8, uint64(i % 8), i} }
	insert := func(at *Place[int, int], i int) {
		if _, err := q.InsertAt(at, entry(i)); err != nil {
			t.Error(err)
		}
	}
	for _, i := range rng.Perm(size) {
		insert(nil, 2*i)
	}
	if at := q.Locate(nil, size/16)[0]; at.node == nil || q.list.height.Load() < 3 {
		t.Fatalf("a list of height %d gave the place %+v", q.list.height.Load(), at)
	}
	odd := rng.Perm(size)
	inParallel(rng, workers, func(worker int, rng *rand.Rand) {
		for mine := odd[worker*size/workers:][:size/workers]; len(mine) > 0; mine = mine[min(batch, len(mine)):] {
			var priorities []int
			for _, i := range mine[:min(batch, len(mine))] {
				priorities = append(priorities, entry(2*i+1).Priority)
			}
			places := []*Queue[int, int]{q, q, q, other}[rng.IntN(4)].Locate(nil, priorities...)
			runtime.Gosched()
			for j, i := range mine[:len(places)] {
				insert(&places[max(j-oneIf(rng.IntN(10) == 0), 0)], 2*i+1)
				if i < size/2 { // the lower half thins out
					q.Remove(q.Key(entry(2 * i)))
					q.Remove(q.Key(entry(2*i + 1)))
				}
			}
		}
	})
	checkInvariants(t, q)
	next := size
	for e := range q.All() {
		if rank, found := q.Rank(q.Key(e)); e != entry(next) || rank != next-size || !found {
			t.Fatalf("got %v of rank %d, %v, want %v", e, rank, found, entry(next))
		}
		next++
	}
	if next != 2*size {
		t.Fatalf("%d entries are missing", 2*size-next)
	}
}

func TestBytesFollowTheHeap(t *testing.T) {
	const size = 60_000
	before := liveHeap()
	q := filled(t, testseed.Rand(t), size, 0)
	for _, left := range []int{size, size / 5} {
		for q.Len() > left {
			q.Pop()
		}
		if held := int64(liveHeap() - before); q.Bytes() < held*9/10 || q.Bytes() > held*11/10 {
			t.Errorf("%d entries hold %d bytes, and Bytes = %d", left, held, q.Bytes())
		}
	}
}
