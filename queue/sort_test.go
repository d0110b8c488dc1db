package queue

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"

	"skipq/internal/testkit/testseed"
)

// checkDrainsInOrder pushes priorities and expects a stable sort of them back.
func checkDrainsInOrder[P cmp.Ordered](t *testing.T, name string, priority func(*rand.Rand) P) {
	t.Run(name, func(t *testing.T) {
		rng := testseed.Rand(t)
		for _, size := range []int{2, 40, runCap - 1, runCap, 12 * runCap} {
			q, want := mustNew(t, Options[P, int]{}), make([]Entry[P, int], size)
			for i := range want {
				key := mustPush(t, q, priority(rng), i)
				want[i] = Entry[P, int]{key.Priority, key.Seq, i}
			}
			checkInvariants(t, q)
			slices.SortStableFunc(want, func(a, b Entry[P, int]) int { return cmp.Compare(a.Priority, b.Priority) })
			if got := q.PopBatch(nil, size); !slices.Equal(got, want) {
				t.Fatalf("%d entries left as %v", size, got)
			}
		}
	})
}

func TestEveryKindOfPriorityIsSorted(t *testing.T) {
	extremes := []float64{math.Inf(-1), -math.MaxFloat64, -1, 0, math.SmallestNonzeroFloat64, math.MaxFloat64, math.Inf(1)}
	checkDrainsInOrder(t, "even", (*rand.Rand).Float64)
	checkDrainsInOrder(t, "crowded", func(rng *rand.Rand) float64 { return math.Exp(500 * rng.Float64()) })
	checkDrainsInOrder(t, "outlying", func(rng *rand.Rand) float64 { return rng.Float64() + 1e9*float64(oneIf(rng.IntN(100) == 0)) })
	checkDrainsInOrder(t, "extreme", func(rng *rand.Rand) float64 { return extremes[rng.IntN(len(extremes))] })
	checkDrainsInOrder(t, "tiny", func(rng *rand.Rand) float64 { return math.SmallestNonzeroFloat64 * float64(rng.IntN(900)) })
	checkDrainsInOrder(t, "wide", func(rng *rand.Rand) int64 { return int64(rng.Uint64()) })
	checkDrainsInOrder(t, "high", func(rng *rand.Rand) uint64 { return math.MaxUint64 - rng.Uint64N(900) })
	checkDrainsInOrder(t, "often tied", func(rng *rand.Rand) int { return rng.IntN(60) })
	checkDrainsInOrder(t, "mostly one", func(rng *rand.Rand) int { return rng.IntN(20) * oneIf(rng.IntN(4) == 0) })
	checkDrainsInOrder(t, "narrow", func(rng *rand.Rand) int8 { return int8(rng.Uint32()) })
	checkDrainsInOrder(t, "text", func(rng *rand.Rand) string { return strconv.Itoa(rng.IntN(3000)) })
}

func TestRadixSortCountsAFullRunOfOneDigit(t *testing.T) {
	rng := testseed.Rand(t)
	for _, step := range []int{1, radix} { // all share their high digit, and then their low one
		var digests [runCap]uint16
		for pos := range digests {
			digests[pos] = uint16(rng.IntN(radix) * step)
		}
		got, want := inPlace, inPlace
		radixSort(&digests, got[:])
		slices.SortStableFunc(want[:], func(a, b uint8) int { return cmp.Compare(digests[a], digests[b]) })
		if got != want {
			t.Errorf("digests %v gave the order %v", digests, got)
		}
	}
}

func TestSortingKeepsEachZerosSign(t *testing.T) {
	rng, q := testseed.Rand(t), mustNew(t, Options[float64, float64]{})
	for range 4 * runCap {
		p := math.Copysign(float64(rng.IntN(3)), rng.Float64()-0.5)
		mustPush(t, q, p, p)
	}
	for e := range q.All() {
		if math.Float64bits(e.Priority) != math.Float64bits(e.Value) {
			t.Fatalf("%v came back with the priority %v", e.Value, e.Priority)
		}
	}
}

func unsortedEntries[P cmp.Ordered, V any](q *Queue[P, V]) (entries int) {
	for n := q.list.head; n != nil; n = n.next.Load() {
		entries += n.unsorted()
	}
	return entries
}

func TestOnlyWhatIsReadInOrderIsSorted(t *testing.T) {
	const size = 40 * runCap
	rng := testseed.Rand(t)
	q := filled(t, rng, size, 0)
	before := unsortedEntries(q)
	for i := range size {
		if rank, _ := q.Rank(Key[int]{Priority: i}); rank != i {
			t.Fatalf("the rank of %d is %d", i, rank)
		}
	}
	q.Pop()
	if after := unsortedEntries(q); before < size/2 || after < before-runCap {
		t.Errorf("of %d entries, %d were unsorted, and %d after ranks and a pop", size, before, after)
	}
}

func TestKeysInOrderFillTheirNodesAndStaySorted(t *testing.T) {
	const size = 100 * runCap
	rng := testseed.Rand(t)
	for name, priority := range map[string]func(i int) int{
		"rising":  func(i int) int { return i },
		"falling": func(i int) int { return -i },
		"equal":   func(int) int { return 0 },
		"few":     func(int) int { return rng.IntN(3) },
	} {
		q := mustNew(t, Options[int, int]{})
		for i := range size {
			mustPush(t, q, priority(i), i)
		}
		if nodes, unsorted := checkInvariants(t, q), unsortedEntries(q); nodes > size/runCap*5/4 || unsorted > 2*runCap {
			t.Errorf("%s: %d entries take %d nodes, and %d are unsorted", name, size, nodes, unsorted)
		}
	}
}
