package queue

import (
	"cmp"
	"context"
	"errors"
	"math/rand/v2"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/anishathalye/porcupine"

	"skipq/internal/testkit/testseed"
)

func inParallel(rng *rand.Rand, workers int, work func(worker int, rng *rand.Rand)) {
	var wg sync.WaitGroup
	for worker := range workers {
		own := fork(rng)
		wg.Go(func() { work(worker, own) })
	}
	wg.Wait()
}

// item is a priority and a value of one byte, which is also its tie-break.
type item struct {
	priority int
	value    byte
}

func compareItems(a, b item) int {
	return cmp.Or(cmp.Compare(a.priority, b.priority), cmp.Compare(a.value, b.value))
}

func (it item) key() Key[int] { return Key[int]{Priority: it.priority, Tie: []byte{it.value}} }

// yieldingTie gives other goroutines a turn while the queue holds its locks.
func yieldingTie(v byte) []byte {
	runtime.Gosched()
	return []byte{v}
}

type call struct {
	op string
	item
	to int
}

type answer struct {
	items []item
	err   error
}

func itemsOf(e Entry[int, byte], ok bool) answer {
	if !ok {
		return answer{}
	}
	return answer{items: []item{{e.Priority, e.Value}}}
}

func (c call) apply(q *Queue[int, byte]) (a answer) {
	switch c.op {
	case "push":
		_, evicted, err := q.Push(c.priority, c.value)
		if evicted != nil {
			return itemsOf(*evicted, true)
		}
		a.err = err
	case "update":
		_, a.err = q.Update(c.key(), c.to)
	case "batch":
		for _, e := range q.PopBatch(nil, 3) {
			a.items = append(a.items, item{e.Priority, e.Value})
		}
	case "pop":
		return itemsOf(q.Pop())
	case "popmax":
		return itemsOf(q.PopMax())
	case "peek":
		return itemsOf(q.Peek())
	case "get":
		return itemsOf(q.Get(c.key()))
	case "remove":
		return itemsOf(q.Remove(c.key()))
	}
	return a
}

// expect is apply on a sorted slice, which it leaves as it is.
func (c call) expect(o Options[int, byte], items []item) (answer, []item) {
	at, found := slices.BinarySearchFunc(items, c.item, compareItems)
	cut := func(from, to int) (answer, []item) {
		from, to = max(from, 0), min(to, len(items))
		return answer{items: items[from:to]}, slices.Concat(items[:from], items[to:])
	}
	switch c.op {
	case "push":
		return c.expectPush(o, items)
	case "update":
		if !found {
			return answer{err: ErrNotFound}, items
		}
		_, rest := cut(at, at+1)
		a, moved := call{item: item{c.to, c.value}}.expectPush(o, rest)
		if a.err != nil {
			return a, items
		}
		return a, moved
	case "batch":
		return cut(0, 3)
	case "pop":
		return cut(0, 1)
	case "popmax":
		return cut(len(items)-1, len(items))
	case "peek":
		return answer{items: items[:min(1, len(items))]}, items
	case "get":
		return answer{items: items[at : at+oneIf(found)]}, items
	}
	return cut(at, at+oneIf(found))
}

func (c call) expectPush(o Options[int, byte], items []item) (answer, []item) {
	full := o.Capacity > 0 && len(items) == o.Capacity
	if full && o.Overflow == Refuse {
		return answer{err: ErrFull}, items
	}
	at, found := slices.BinarySearchFunc(items, c.item, compareItems)
	if o.Tie == nil {
		at, found = slices.BinarySearchFunc(items, c.priority, func(it item, p int) int { return cmp.Or(it.priority-p, -1) })
	}
	if found {
		return answer{err: ErrExists}, items
	}
	items = slices.Concat(items[:at], []item{c.item}, items[at:])
	if full {
		return answer{items: items[:1]}, items[1:]
	}
	return answer{}, items
}

func TestExactModeIsLinearizable(t *testing.T) {
	unkeyed := []string{"push", "push", "push", "push", "pop", "popmax", "peek", "batch"}
	keyed := append([]string{"get", "remove", "update", "update"}, unkeyed...)
	for name, test := range map[string]struct {
		options Options[int, byte]
		ops     []string
	}{
		"fifo":   {Options[int, byte]{}, unkeyed},
		"tie":    {Options[int, byte]{Tie: yieldingTie, Promotion: 0.5}, keyed},
		"refuse": {Options[int, byte]{Tie: yieldingTie, Capacity: runCap + 4}, keyed},
		"evict":  {Options[int, byte]{Tie: yieldingTie, Capacity: runCap + 4, Overflow: EvictMin}, keyed},
	} {
		t.Run(name, func(t *testing.T) {
			rng := testseed.Rand(t)
			for round := range 40 {
				// Start empty, or about to split, or with a node about to go.
				checkLinearizable(t, rng, test.options, test.ops, []int{0, runCap, runCap + 2}[round%3])
			}
		})
	}
}

func checkLinearizable(t *testing.T, rng *rand.Rand, o Options[int, byte], ops []string, size int) {
	t.Helper()
	const workers, calls, priorities, values = 3, 30, runCap/4 + 4, 4
	q := stageIf(mustNew(t, o), rng.IntN(2) == 0)
	var initial []item
	for i := range size {
		initial = append(initial, item{i / values, byte(i % values)})
		mustPush(t, q, i/values, byte(i%values))
	}
	var clock atomic.Int64
	history := make([]porcupine.Operation, workers*calls, workers*calls+1)
	inParallel(rng, workers, func(worker int, rng *rand.Rand) {
		for i := range calls {
			c := call{ops[rng.IntN(len(ops))], item{rng.IntN(priorities), byte(rng.IntN(values))}, rng.IntN(priorities)}
			start := clock.Add(1)
			got := c.apply(q)
			history[worker*calls+i] = porcupine.Operation{ClientId: worker, Input: c, Call: start, Output: got, Return: clock.Add(1)}
			runtime.Gosched()
		}
	})
	spec := porcupine.Model{
		Init:  func() any { return initial },
		Equal: func(a, b any) bool { return slices.Equal(a.([]item), b.([]item)) },
		Step: func(state, in, out any) (bool, any) {
			want, next := in.(call).expect(o, state.([]item))
			got := out.(answer)
			return errors.Is(got.err, want.err) && slices.Equal(got.items, want.items), next
		},
	}
	if !porcupine.CheckOperations(spec, history) {
		t.Fatalf("not linearizable from %d entries: %+v", size, history)
	}
	checkInvariants(t, q)
}

func TestEveryEntryLeavesOnce(t *testing.T) {
	const workers, each = 8, 3000
	q := mustNew(t, Options[int, int]{SprayWidth: 64, Promotion: 0.4})
	q.list.stageFrom = 10 // so that pushes stage for a part of the time
	left := make([]atomic.Int32, workers*each)
	leave := func(e Entry[int, int], ok bool) {
		if ok {
			left[e.Value].Add(1)
		}
	}
	inParallel(testseed.Rand(t), workers, func(worker int, rng *rand.Rand) {
		keys := make([]Key[int], each)
		for i := range keys {
			keys[i] = mustPush(t, q, rng.IntN(200), worker*each+i)
			// The queue grows for the first half, and then shrinks.
			for range rng.IntN(2 + 5*oneIf(i > each/2)) {
				switch key := &keys[rng.IntN(i+1)]; rng.IntN(6) {
				case 0:
					leave(q.PopMax())
				case 1:
					leave(q.Remove(*key))
				case 2:
					*key, _ = q.Update(*key, rng.IntN(200))
				case 3:
					q.Rank(*key)
					q.Sample()
				default:
					heatUp(q)
					leave(q.PopRelaxed())
				}
			}
		}
	})
	checkInvariants(t, q)
	for _, e := range q.PopBatch(nil, len(left)) {
		leave(e, true)
	}
	for value := range left {
		if times := left[value].Load(); times != 1 {
			t.Fatalf("%d left %d times", value, times)
		}
	}
	if pushes := q.Stats().Pushes; pushes != workers*each {
		t.Fatalf("Stats counts %d pushes", pushes)
	}
}

func TestIterationSurvivesChanges(t *testing.T) {
	const size, stride = 3000, 50
	for _, descending := range []bool{false, true} {
		rng, q := testseed.Rand(t), mustNew(t, Options[int, int]{})
		var transient []Key[int]
		for i := range size {
			if key := mustPush(t, q, i, i); i%stride != 0 {
				transient = append(transient, key)
			}
		}
		rng.Shuffle(len(transient), func(i, j int) { transient[i], transient[j] = transient[j], transient[i] })
		entries := q.All()
		if descending {
			entries = q.Descend(0, size)
		}
		var seen []int
		for e := range entries {
			seen = append(seen, e.Value)
			for ; len(transient) > max(size-40*len(seen), 0); transient = transient[1:] {
				q.Remove(transient[0])
			}
		}
		if descending {
			slices.Reverse(seen)
		}
		staying := slices.DeleteFunc(slices.Clone(seen), func(v int) bool { return v%stride != 0 })
		if !slices.IsSorted(seen) || len(staying) != size/stride || len(slices.Compact(staying)) != size/stride {
			t.Fatalf("descending %v: saw %v", descending, seen)
		}
	}
}

func TestPopWaitWakesEveryWaiter(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const waiters = 20
		q := mustNew(t, Options[int, int]{})
		var sum atomic.Int64
		for range waiters {
			go func() {
				if e, err := q.PopWait(t.Context()); err == nil {
					sum.Add(int64(e.Value))
				}
			}()
		}
		synctest.Wait()
		for i := range waiters {
			mustPush(t, q, 0, 1<<i)
		}
		synctest.Wait()
		if sum.Load() != 1<<waiters-1 {
			t.Fatalf("the waiters took %b", sum.Load())
		}
	})
}

func TestPopWaitEndsWithItsContext(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		q := mustNew(t, Options[int, int]{})
		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		defer cancel()
		start := time.Now()
		if _, err := q.PopWait(ctx); !errors.Is(err, context.DeadlineExceeded) || time.Since(start) != time.Minute {
			t.Fatalf("PopWait = %v after %v", err, time.Since(start))
		}
		mustPush(t, q, 1, 1)
		if _, err := q.PopWait(ctx); err == nil || q.Len() != 1 {
			t.Fatalf("with its context over, PopWait = %v and left %d entries", err, q.Len())
		}
	})
}

func TestPopWaitLosesNoWakeUp(t *testing.T) {
	// Tokens pass between two queues; a lost wake-up is a deadlock, which synctest reports.
	synctest.Test(t, func(t *testing.T) {
		queues := [2]*Queue[int, int]{mustNew(t, Options[int, int]{}), mustNew(t, Options[int, int]{})}
		mustPush(t, queues[0], 0, 0)
		mustPush(t, queues[0], 0, 0)
		inParallel(testseed.Rand(t), 8, func(worker int, _ *rand.Rand) {
			for range 500 {
				e, err := queues[worker%2].PopWait(t.Context())
				if err != nil {
					t.Error(err)
				}
				mustPush(t, queues[1-worker%2], 0, e.Value+1)
			}
		})
		if tokens := queues[0].PopBatch(nil, 3); len(tokens) != 2 || tokens[0].Value+tokens[1].Value != 8*500 {
			t.Fatalf("the tokens ended as %v", tokens)
		}
	})
}
