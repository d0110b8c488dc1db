package queue

import (
	"context"
	"errors"
	"math"
	"runtime"
	"slices"
	"testing"
	"time"
	"weak"

	"skipq/internal/testkit/testseed"
)

func TestBadOptions(t *testing.T) {
	for _, o := range []Options[int, int]{
		{Capacity: -1},
		{Overflow: EvictMin},
		{Capacity: 1, Overflow: EvictMax + 1},
		{SprayWidth: -1},
		{SprayWidth: maxSprayWidth + 1},
		{Promotion: -0.1},
		{Promotion: 0.001},
		{Promotion: 0.6},
		{Promotion: math.NaN()},
	} {
		if q, err := New(o); q != nil || !errors.Is(err, ErrOptions) {
			t.Errorf("New(%+v) = %v", o, err)
		}
	}
}

func TestBadArgumentsChangeNothing(t *testing.T) {
	q := mustNew(t, Options[float64, string]{})
	key, nan := mustPush(t, q, 1, "kept"), math.NaN()
	_, _, pushNaN := q.Push(nan, "")
	_, insertNaN := q.Insert(Entry[float64, string]{Priority: nan})
	_, updateNaN := q.Update(key, nan)
	_, hugeSeq := q.Insert(Entry[float64, string]{Seq: 1 << 63})
	_, duplicate := q.Insert(Entry[float64, string]{Priority: 1, Seq: key.Seq})
	for i, test := range [][2]error{
		{pushNaN, ErrNaN},
		{insertNaN, ErrNaN},
		{updateNaN, ErrNaN},
		{hugeSeq, ErrKey},
		{duplicate, ErrExists},
		{q.Replace(Key[float64]{Priority: nan, Seq: key.Seq}, ""), ErrNotFound},
	} {
		if !errors.Is(test[0], test[1]) {
			t.Errorf("case %d: %v, want %v", i, test[0], test[1])
		}
	}
	if rank, found := q.Rank(Key[float64]{Priority: nan, Seq: key.Seq}); rank != 0 || found {
		t.Errorf("Rank(NaN) = %d, %v", rank, found)
	}
	if e, _ := q.Get(key); e.Value != "kept" || q.Len() != 1 || q.Stats().Failures != 6 {
		t.Errorf("left %v among %d; %+v", e, q.Len(), q.Stats())
	}
}

func TestEmptyQueue(t *testing.T) {
	q := mustNew(t, Options[string, int]{})
	for i, op := range []func() (Entry[string, int], bool){q.Pop, q.PopRelaxed, q.PopMax, q.Peek, q.PeekMax, q.Sample} {
		if e, ok := op(); ok {
			t.Errorf("operation %d returned %v", i, e)
		}
	}
	all := slices.Concat(q.PopBatch(nil, 5), slices.Collect(q.All()), slices.Collect(q.Ascend(3, 9)), slices.Collect(q.Descend(-1, 9)))
	if len(all) != 0 || q.Stats() != (Stats{Failures: 4}) {
		t.Errorf("got %v; %+v", all, q.Stats())
	}
}

func TestZeroesAreEqualAndKeepTheirSign(t *testing.T) {
	q := mustNew(t, Options[float64, int]{})
	for i := range 3 * runCap {
		mustPush(t, q, math.Copysign(0, float64(i%2)-0.5), i)
	}
	for i, e := range q.PopBatch(nil, 3*runCap) {
		if e.Value != i || math.Signbit(e.Priority) != (i%2 == 0) {
			t.Fatalf("pop %d = %v", i, e)
		}
	}
}

func TestStaleKeyNamesNoLaterEntry(t *testing.T) {
	q, seen := mustNew(t, Options[string, int]{}), map[uint64]bool{}
	for range 3 {
		for range 3 * runCap {
			mustPush(t, q, "a", 0)
			key := mustPush(t, q, "b", 0)
			if seen[key.Seq] {
				t.Fatalf("%v was given out twice", key)
			}
			seen[key.Seq] = true
		}
		for q.Len() > 0 {
			q.PopMax()
		}
	}
}

func TestReplace(t *testing.T) {
	q := mustNew(t, Options[int, string]{Tie: func(v string) []byte { return []byte(v[:1]) }})
	key := mustPush(t, q, 1, "a1")
	if err := q.Replace(key, "a2"); err != nil {
		t.Fatal(err)
	}
	if err := q.Replace(key, "b3"); !errors.Is(err, ErrKey) {
		t.Errorf("Replace with another tie-break = %v", err)
	}
	if e, _ := q.Pop(); e.Value != "a2" {
		t.Errorf("Pop = %v", e)
	}
}

func TestRefusedClaimPopsNothing(t *testing.T) {
	q := mustNew(t, Options[int, int]{Capacity: 1})
	mustPush(t, q, 1, 1)
	if _, result := q.PopFunc(true, func(Entry[int, int]) bool { return false }); result.OK || q.Len() != 1 {
		t.Errorf("%+v left %d entries", result, q.Len())
	}
}

func TestUpcomingAnnouncesEachValueBeforeItLeaves(t *testing.T) {
	const size = 1000
	shown := map[int]int{}
	q := mustNew(t, Options[int, int]{Upcoming: func(values []int) {
		for _, value := range values {
			shown[value]++
		}
	}})
	for _, i := range testseed.Rand(t).Perm(size) {
		mustPush(t, q, i, i)
	}
	q.Prefetch(size / 2)
	for i := range size {
		if e, _ := q.Pop(); e.Value != i || shown[i] != 1 || len(shown) > i+runCap {
			t.Fatalf("pop %d took %d, shown %d times among %d", i, e.Value, shown[i], len(shown))
		}
	}
}

func TestSampleCoversTheSprayWidth(t *testing.T) {
	const width = 5
	q, seen := filled(t, testseed.Rand(t), 100, width), map[int]bool{}
	for range 500 {
		e, _ := q.Sample()
		seen[e.Value] = true
	}
	if len(seen) != width || !seen[0] || !seen[width-1] {
		t.Errorf("sampled %v", seen)
	}
}

func TestTraceSeesEveryChange(t *testing.T) {
	type traced struct {
		op    Op
		value string
		err   error
	}
	var got []traced
	var q *Queue[int, string]
	latest := time.Now()
	q = mustNew(t, Options[int, string]{Capacity: 5, Trace: func(e Event[int, string]) {
		q.Peek() // no lock is held
		if e.Start.Before(latest) && e.Op != OpPop || e.End.Before(e.Start) {
			t.Errorf("%+v follows an event that ended at %v", e, latest)
		}
		got, latest = append(got, traced{e.Op, e.Entry.Value, e.Err}), e.End
	}})
	var want []traced
	var key Key[int]
	for _, value := range []string{"a", "b", "c", "d", "e"} {
		key = mustPush(t, q, 1, value)
		want = append(want, traced{OpPush, value, nil})
	}
	_, _, full := q.Push(1, "f")
	key, moved := q.Update(key, 0)
	q.Remove(key)
	q.PopMax()
	_, waited := q.PopWait(context.Background())
	q.PopBatch(nil, 9)
	q.Pop()
	want = append(want, traced{OpPush, "f", full}, traced{OpUpdate, "e", moved}, traced{OpRemove, "e", nil},
		traced{OpPopMax, "d", nil}, traced{OpPop, "a", waited}, traced{OpPop, "b", nil}, traced{OpPop, "c", nil},
		traced{OpPop, "", ErrNotFound})
	if !slices.Equal(got, want) {
		t.Errorf("traced %v, want %v", got, want)
	}
}

func liveHeap() int {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return int(stats.HeapAlloc)
}

func TestMemoryComesBack(t *testing.T) {
	const size = 50_000
	rng, keys := testseed.Rand(t), make([]Key[int], size)
	before, q := liveHeap(), mustNew(t, Options[int, int]{})
	for i := range keys {
		keys[i] = mustPush(t, q, rng.Int(), i)
	}
	full := liveHeap() - before
	for _, key := range keys[size/20:] {
		q.Remove(key)
	}
	if nodes := checkInvariants(t, q); nodes > q.Len()/sparseLen {
		t.Errorf("%d scattered survivors keep %d nodes", q.Len(), nodes)
	}
	for q.Len() > 0 {
		q.Pop()
	}
	if drained := liveHeap() - before; drained > full/20 {
		t.Errorf("the queue took %d bytes full and %d drained", full, drained)
	}
	runtime.KeepAlive(q)
	runtime.KeepAlive(keys)
}

func TestValuesThatLeftAreNotKept(t *testing.T) {
	rng, q := testseed.Rand(t), mustNew(t, Options[int, *[32]byte]{})
	q.list.stageFrom = 3
	values := make([]weak.Pointer[[32]byte], 1000)
	for i := range values {
		value := new([32]byte)
		values[i] = weak.Make(value)
		mustPush(t, q, rng.IntN(100), value)
	}
	for q.Len() > 10 {
		q.Pop()
		q.PopMax()
	}
	runtime.GC()
	if kept := slices.DeleteFunc(values, func(p weak.Pointer[[32]byte]) bool { return p.Value() == nil }); len(kept) != q.Len() {
		t.Errorf("%d values are reachable from a queue of %d", len(kept), q.Len())
	}
}

func TestPushAndPopRarelyAllocate(t *testing.T) {
	const rounds = 5000
	rng := testseed.Rand(t)
	q := filled(t, rng, 5000, 0)
	allocations := testing.AllocsPerRun(3, func() {
		for range rounds {
			e, _ := q.PopRelaxed()
			mustPush(t, q, e.Priority+rng.IntN(5000), 0)
		}
	})
	if each := allocations / (2 * rounds); each >= 0.1 {
		t.Errorf("%.2f allocations an operation", each)
	}
}
