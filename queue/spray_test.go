package queue

import (
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"skipq/internal/testkit/testseed"
)

// heatUp makes it seem that pops have kept colliding until now.
func heatUp[V any](q *Queue[int, V]) {
	q.contention.latest.Store(math.MaxInt64)
	q.contention.heat.Store(maxHeat)
}

// filled returns a queue of the priorities 0 to size-1, pushed in random order.
func filled(t *testing.T, rng *rand.Rand, size, width int) *Queue[int, int] {
	t.Helper()
	q := mustNew(t, Options[int, int]{SprayWidth: width})
	for _, i := range rng.Perm(size) {
		mustPush(t, q, i, i)
	}
	return q
}

// popBehindRival runs a pop that is certain to collide, while the test stands in
// for a pop at the head. The rival leaves, taking nothing, once the pop has
// either finished or fallen back to waiting for the head.
func popBehindRival(q *Queue[int, int], relaxed bool) (e Entry[int, int], result PopResult) {
	collisions := q.contention.collisions.Load()
	q.gate.Lock()
	done := make(chan struct{})
	go func() {
		defer close(done)
		e, result = q.PopFunc(relaxed, nil)
	}()
	// A pop decides whether to spray by its collision alone, not by the gate.
	for q.contention.collisions.Load() == collisions {
		runtime.Gosched()
	}
	q.gate.Unlock()
	<-done
	return e, result
}

func TestSpraySkipsAtMostItsWidth(t *testing.T) {
	for _, width := range []int{1, 16, 100, DefaultSprayWidth} {
		const size = 2500
		q := filled(t, testseed.Rand(t), size, width)
		model := slices.Collect(q.All())
		sprays, furthest := 0, 0
		for len(model) > 0 {
			heatUp(q)
			e, result := popBehindRival(q, true)
			rank := slices.Index(model, e)
			switch {
			case !result.OK || rank < 0:
				t.Fatalf("with %d entries left, got %v, %+v", len(model), e, result)
			case rank > width, rank > 0 && !result.Relaxed:
				t.Fatalf("width %d: skipped %d entries, %+v", width, rank, result)
			case result.Relaxed && len(model) < shallowWidths*width:
				t.Fatalf("width %d: relaxed with only %d entries", width, len(model))
			}
			model = slices.Delete(model, rank, rank+1)
			sprays, furthest = sprays+oneIf(result.Relaxed), max(furthest, rank)
			if len(model)%3 == 0 && len(model) > 0 {
				q.Pop() // the rival's share
				model = model[1:]
			}
		}
		if stats := q.Stats(); furthest < (width+1)/2 || stats.RelaxedPops != uint64(sprays) || stats.Pops != size {
			t.Errorf("width %d: %d sprays skipped up to %d; %+v", width, sprays, furthest, stats)
		}
		checkInvariants(t, q)
	}
}

func TestPopIsExactUnlessPopsKeepColliding(t *testing.T) {
	q, next := filled(t, testseed.Rand(t), 5000, 0), 0
	expectExact := func(when string, e Entry[int, int], result PopResult) {
		t.Helper()
		if result.Relaxed || e.Priority != next {
			t.Fatalf("%s: got %d, %+v, want %d", when, e.Priority, result, next)
		}
		next++
	}
	collide := func(when string, relaxed bool) {
		t.Helper()
		e, result := popBehindRival(q, relaxed)
		expectExact(when, e, result)
	}
	for range 100 {
		q.contention.latest.Store(math.MaxInt64)
		collide("a collision now and then", true)
		for range collisionHeat {
			e, result := q.PopFunc(true, nil)
			expectExact("no rival", e, result)
		}
	}
	heatUp(q)
	q.contention.latest.Store(int64(time.Since(epoch) - 2*calm))
	collide("the first collision after a calm", true)
	for range sprayHeat/collisionHeat - 1 {
		q.contention.latest.Store(math.MaxInt64)
		collide("a short burst", true)
	}
	q.contention.latest.Store(math.MaxInt64)
	sprayed, result := popBehindRival(q, true)
	if !result.Relaxed || result.Collisions != 1 {
		t.Fatalf("after sustained collisions: %+v", result)
	}
	next += oneIf(sprayed.Priority == next) // behind an empty head, a spray skips nothing
	heatUp(q)
	collide("an exact pop", false)
}

func TestWaitingPopSortsTheNextNode(t *testing.T) {
	for _, relaxed := range []bool{false, true} {
		q := filled(t, testseed.Rand(t), 40*runCap, 0)
		next := q.head.next.Load()
		before := next.len()
		// Two entries change places, so that the node is out of order for certain.
		next.sort(nil)
		first, last := next.at(int(next.lo)), next.at(int(next.hi)-1)
		next.set(int(next.lo), last)
		next.set(int(next.hi)-1, first)
		next.sorted = next.lo
		if e, result := popBehindRival(q, relaxed); e.Priority != 0 || result.Collisions != 1 {
			t.Fatalf("got %v, %+v", e, result)
		}
		if next.unsorted() != 0 || next.len() != before {
			t.Errorf("%d of the next node's %d entries are unsorted; it had %d", next.unsorted(), next.len(), before)
		}
		checkInvariants(t, q)
	}
}

func TestHeadIsLeftOnlyToAnotherPop(t *testing.T) {
	q := filled(t, testseed.Rand(t), 5000, 0)
	heatUp(q)
	q.list.head.mu.Lock() // as a push would
	popped := make(chan int)
	go func() {
		e, _ := q.PopRelaxed()
		popped <- e.Priority
	}()
	for q.contention.heat.Load() == maxHeat {
		runtime.Gosched()
	}
	q.list.head.mu.Unlock()
	if got := <-popped; got != 0 || q.Stats().Collisions != 0 {
		t.Fatalf("behind a push, a pop took %d; %+v", got, q.Stats())
	}

	var wg sync.WaitGroup
	claimed, resume := make(chan struct{}), make(chan struct{})
	wg.Go(func() {
		q.PopFunc(true, func(Entry[int, int]) bool {
			close(claimed)
			<-resume
			return true
		})
	})
	<-claimed
	heatUp(q)
	behind, _ := q.PopRelaxed()
	close(resume)
	wg.Wait()
	if first, _ := q.Peek(); behind.Priority <= 2 || first.Priority != 2 {
		t.Fatalf("behind a pop, a pop took %d and the minimum became %d", behind.Priority, first.Priority)
	}
}

func TestFailedSprayDoesNotReportEmpty(t *testing.T) {
	q := filled(t, testseed.Rand(t), 5000, 0)
	for n := q.list.head.next.Load(); n != nil; n = n.next.Load() {
		n.mu.Lock()
	}
	heatUp(q)
	if e, result := popBehindRival(q, true); !result.OK || e.Priority != 0 {
		t.Fatalf("with every candidate busy: %v, %+v", e, result)
	}
}

func TestSpraysGoOnWhileTheHeadIsHeld(t *testing.T) {
	const size = 40 * runCap
	q := filled(t, testseed.Rand(t), size, 0)
	q.PopBatch(nil, q.head.len()-1) // so that several nodes are within reach, and drain together
	q.head.mu.Lock()
	defer q.head.mu.Unlock()
	sprays := make(chan int, 1)
	go func() {
		done := 0
		for range size / 2 {
			_, ok := q.spray(maxHeat/sprayHeat, nil)
			done += oneIf(ok)
		}
		sprays <- done
	}()
	select {
	case done := <-sprays:
		if done != size/2 {
			t.Errorf("%d sprays of %d took an entry", done, size/2)
		}
	case <-time.After(time.Minute):
		t.Error("a spray waits for the head")
	}
}

func TestSpraysLetThePopAtTheHeadRun(t *testing.T) {
	q := filled(t, testseed.Rand(t), 40*runCap, 0)
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	var ran atomic.Bool
	q.gate.Lock()
	go func() { // a pop that has the head, and no processor
		ran.Store(true)
		q.gate.Unlock()
	}()
	for sprays := 0; !ran.Load(); sprays++ {
		if sprays == 20*spraysPerYield {
			t.Fatalf("it has not run after %d sprays", sprays)
		}
		heatUp(q)
		q.PopRelaxed()
	}
}

// Each pop stamps its entry, in its claim, so the stamps order the pops exactly.
func TestRelaxedContractUnderContention(t *testing.T) {
	const size, width, workers = 16000, 100, 8
	rng := testseed.Rand(t)
	q := filled(t, rng, size, width)
	var clock atomic.Int64
	order := make([]int, size)
	inParallel(rng, workers, func(int, *rand.Rand) {
		for range size / workers {
			heatUp(q)
			_, result := q.PopFunc(true, func(e Entry[int, int]) bool {
				order[clock.Add(1)-1] = e.Value
				runtime.Gosched()
				return true
			})
			if !result.OK {
				t.Error("a pop reported empty too soon")
			}
		}
	})
	gone, lowest := make([]bool, size), 0
	for _, value := range order {
		if gone[value] {
			t.Fatalf("%d left twice", value)
		}
		skipped := 0
		for _, isGone := range gone[lowest:value] {
			skipped += oneIf(!isGone)
		}
		if skipped > width {
			t.Fatalf("%d left ahead of %d entries", value, skipped)
		}
		for gone[value] = true; lowest < size && gone[lowest]; {
			lowest++
		}
	}
	if stats := q.Stats(); stats.RelaxedPops == 0 || checkInvariants(t, q) != 1 {
		t.Fatalf("%+v with %d entries left", stats, q.Len())
	}
}
